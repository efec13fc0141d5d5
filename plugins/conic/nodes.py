"""The nodes of a search, in compiled code: a warm start, and an end as soon as a verified bound is enough."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats
from hybridopt.cones import scalings
from hybridopt.cones.kinds import Kind
from hybridopt.conic.faces.review import MODERATE
from hybridopt.conic.integer.bound import Box, proved_bound, proves_empty
from hybridopt.conic.integer.heads import Heads
from hybridopt.conic.integer.nodes import BOUNDED, CLOSED, SEEMS_EMPTY, SOLVED, UNKNOWN, Goals, Nodes, Relaxation
from hybridopt.conic.newton.program import multiply
from hybridopt.conic.newton.sides import choose_sides
from hybridopt.conic.newton.system import Assembly, factor, load, solve
from hybridopt.conic.nonzeros import Nonzeros, Triplets
from hybridopt.conic.repeated.subject import subject_with
from hybridopt.conic.transforms.scale import balanced
from hybridopt.conic.verify.measures import Subject, judge_conic, subject_of
from hybridopt.engine.monitor import WORTH_GOING_ON
from hybridopt.linalg.vectors import add_scaled, copy
from hybridopt.runtime.jit import inlined, inner, kernel

from . import ConicOptions
from .embedding import KAPPA, TAU, Line
from .estimate import STEPS
from .loading import Loading, Scales, load_scaled, mix, plan_loading
from .loop import Follower
from .newton import balance, solve_along_tau
from .path import COLUMNS, follow
from .state import BY_MULTIPLIERS, BY_VARIABLES, FACTORED, MEASURED, NEW, SINGULAR, STALLED, START, Path

_ITERATIONS = 80
_COLD_SHARE = 0.02  # of the centre, that is added to a parent's iterate
_ROUGH_GAP = 0.05  # of the way to the cutoff: a gap at which a fractional node is known well enough to split
_ROUGH_ERROR = 1e-2  # and its residuals
_FRACTIONAL = 0.02  # a distance from a whole number that a rough solution shows reliably
_FINE = 0.01  # of the tolerance: the gap to go on towards when a node may hold the optimum
_NARROW = 100.0  # an integer variable's range, up to which its residual costs the bound little
_CORRECTIONS = 2  # the second takes out the rounding of the first
_ERROR, _OBJECTIVE, _BOUND, _PRIMAL, _DUAL, _GAIN = map(
    Line._fields.index, ("error", "objective", "dual_objective", "primal_error", "dual_error", "gain")
)


class _Engine(NamedTuple):
    path: Path
    assembly: Assembly
    loading: Loading
    first: Subject
    heads: Heads
    is_integer: Flags


class _Node(NamedTuple):
    problem: Nonzeros
    box: Box
    scales: Scales
    x: Floats
    y: Floats
    slopes: Floats


class Bounder:
    """The method as a `NodeSolver`."""

    def __init__(self, relaxation: Relaxation) -> None:
        working, loading = plan_loading(relaxation.pattern)
        of_line, of_col = balanced(relaxation.data, trusts_user=True)
        follower = Follower(working, ConicOptions(), stays_compiled=True)
        self.work = STEPS * follower.work
        self._engine = _Engine(
            follower.path,
            follower.system.assembly,
            loading._replace(of_line=of_line, of_col=of_col),
            subject_of(relaxation.pattern),
            relaxation.heads,
            relaxation.is_integer,
        )

    def solve(self, nodes: Nodes, goals: Goals, first: int, stride: int) -> None:
        _solve_nodes(self._engine, nodes, goals, first, stride)


def prepare(relaxation: Relaxation, most_work: float) -> Bounder | None:
    if STEPS * choose_sides(relaxation.pattern).flops > most_work:
        return None
    return bounder if (bounder := Bounder(relaxation)).work <= most_work else None


@inlined
def _parts(node: _Node, point: Floats) -> tuple[Floats, Floats, Floats]:
    n, m = len(node.x), len(node.y)
    return point[:n], point[n : n + m], point[n + m : n + 2 * m]


@inlined
def _load(engine: _Engine, nodes: Nodes, k: int) -> _Node:
    path, old, program = engine.path, engine.first.problem, engine.path.equations.program
    A, P = Triplets(old.A.row, old.A.col, nodes.A[k]), Triplets(old.P.row, old.P.col, nodes.P[k])
    problem = Nonzeros(
        old.cones, old.coordinates, old.cone, old.first, old.second, old.copies, A, nodes.b[k], P, nodes.q[k]
    )
    scales = load_scaled(engine.loading, old, problem, A.value, P.value, program, path.units)
    room = nodes.room[k].copy()
    mix(engine.loading.heads, room)
    add_scaled(1.0, room, program.b)
    for at, j in enumerate(P.row):
        if j == P.col[at] and nodes.is_fixed[k, j]:  # its column has nothing else
            program.P.value[at] = 1.0
    load(path.equations, engine.assembly)
    box, n = Box(nodes.lower[k], nodes.upper[k], engine.is_integer), len(old.q)
    return _Node(problem, box, scales, np.empty(n), np.empty(len(old.b)), np.empty(n))


@inlined
def _start(engine: _Engine, node: _Node, nodes: Nodes, k: int) -> None:
    """The parent's iterate is too near the boundary, so some of the centre is added (Skajaa, Andersen and Ye)."""
    path, scales, start, centre = engine.path, node.scales, engine.path.vectors[START], node.y
    (x, s, z), (old_x, old_s, old_y) = _parts(node, start), _parts(node, nodes.iterate[k])
    path.state.stage, path.state.has_searched, path.state.goal = NEW, True, 0.0
    path.state.is_warm = not np.isnan(nodes.iterate[k, 0])
    if not path.state.is_warm:
        return
    for j in range(len(x)):
        x[j] = 0.0 if nodes.is_fixed[k, j] else (old_x[j] - nodes.origin[k, j]) / scales.of_col[j]
    for i in range(len(s)):
        is_void = nodes.room[k, i] != 0
        s[i] = nodes.room[k, i] + (0.0 if is_void else old_s[i] * scales.of_row[i])
        z[i] = old_y[i] / (scales.unit * scales.of_row[i])
        if is_void and engine.first.problem.cones.kinds[engine.first.problem.cone[i]] == Kind.NONNEGATIVE:
            z[i] = 0.0
    scalings.centre(path.equations.scalings, centre)
    for part in (s, z):
        mix(engine.loading.heads, part)
        add_scaled(_COLD_SHARE, centre, part)
    start[TAU], start[KAPPA] = 1.0 + _COLD_SHARE, 0.0


@inner
def _restore(heads: np.ndarray, scales: Scales, point: Floats, x: Floats, y: Floats) -> None:
    for j in range(len(x)):
        x[j] = point[j] / point[TAU] * scales.of_col[j]
    for i in range(len(y)):
        y[i] = point[len(x) + len(y) + i] / point[TAU] * scales.unit * scales.of_row[i]
    mix(heads, y)


@inlined
def _store(engine: _Engine, node: _Node, point: Floats, nodes: Nodes, k: int) -> None:
    x, s, y = _parts(node, nodes.iterate[k])
    _restore(engine.loading.heads, node.scales, point, x, y)
    for j in range(len(x)):
        x[j] = nodes.origin[k, j] + (0.0 if nodes.is_fixed[k, j] else x[j])
    for i in range(len(s)):
        s[i] = point[len(x) + i] / point[TAU] / node.scales.of_row[i]
    mix(engine.loading.heads, s)


@inner
def _correct(path: Path, box: Box, point: Floats, weight: float) -> bool:
    """Take the dual residual out of the columns that have no narrow range, by the step that is least in the cones'
    own norms. The system must be factored. Return whether there is such a column.
    """
    program, is_needed = path.equations.program, False
    n, m = len(program.q), len(program.b)
    rhs, pull, step = np.empty(n + m), np.empty(n), np.empty(n + 2 * m)
    multiply(program, point, pull, rhs)
    for j in range(n + m):
        is_wide = j < n and box.upper[j] - box.lower[j] > _NARROW * box.is_integer[j]
        rhs[j] = -rhs[j] - weight * (pull[j] + point[TAU] * program.q[j]) if is_wide else 0.0
        is_needed = is_needed or is_wide
    if is_needed:
        solve(path.equations, rhs, np.zeros(m), step)
        add_scaled(1.0, step, point[: n + 2 * m])
    return is_needed


@inlined
def _bound(engine: _Engine, node: _Node, point: Floats, is_ray: bool, is_optimal: bool, tol: float) -> float:
    """The box stands in for the rows of the integer variables' bounds, with the best multipliers."""
    _restore(engine.loading.heads, node.scales, point, node.x, node.y)
    last = len(node.y)
    for is_integer in engine.is_integer:
        if is_integer:
            node.y[last - 1], node.y[last - 2], last = 0.0, 0.0, last - 2
    if is_ray:
        return np.inf if proves_empty(node.problem, engine.heads, node.box, node.y, tol) else -np.inf
    return proved_bound(node.problem, engine.heads, node.box, node.x, node.y, is_optimal, node.slopes)


@inlined
def _prove(
    engine: _Engine, node: _Node, point: Floats, wanted: float, is_optimal: bool, tol: float, nodes: Nodes, k: int
) -> bool:
    """Raise the node's bound from this iterate, and return whether it reaches the one that is wanted.

    An infinite one is sought as a certificate. The factor that a correction needs serves the next iteration too.
    """
    path, moved, is_ray = engine.path, point.copy(), wanted == np.inf
    for attempt in range(_CORRECTIONS + 1):
        if nodes.bound[k] >= wanted:
            break
        if attempt and path.state.stage == MEASURED:
            is_factored = factor(path.equations, engine.assembly, balance(path))
            path.state.stage = FACTORED if is_factored else SINGULAR
        if attempt and not (path.state.stage == FACTORED and _correct(path, node.box, moved, 1.0 - is_ray)):
            break
        found = nodes.constant[k] + _bound(engine, node, moved, is_ray, is_optimal and not attempt, tol)
        if found > nodes.bound[k]:
            nodes.bound[k] = found
            copy(node.slopes, nodes.slopes[k])
    return nodes.bound[k] >= wanted


@inlined
def _largest_fraction(node: _Node, point: Floats) -> float:
    """It is negative if no integer variable is free."""
    found = -1.0
    for j, is_integer in enumerate(node.box.is_integer):
        if is_integer and node.box.lower[j] < node.box.upper[j]:
            value = min(max(point[j] / point[TAU] * node.scales.of_col[j], node.box.lower[j]), node.box.upper[j])
            found = max(found, abs(value - np.rint(value)))
    return found


@inlined
def _is_optimal(engine: _Engine, node: _Node, point: Floats, tol: float) -> bool:
    problem = node.problem
    _restore(engine.loading.heads, node.scales, point, node.x, node.y)
    subject = subject_with(engine.first, problem.q, problem.b, problem.A.value, problem.P.value)
    judgement = judge_conic(subject, node.x, node.y, tol)
    return judgement.error <= tol and judgement.sizes[0] <= MODERATE


@inlined
def _solve_node(engine: _Engine, nodes: Nodes, k: int, goals: Goals, trail: Floats, lines: Floats) -> int:
    path, node, point, line = engine.path, _load(engine, nodes, k), trail[0], lines[0]
    (cutoff, least, tol), outcome, before = goals, UNKNOWN, np.inf
    _start(engine, node, nodes, k)
    for count in range(_ITERATIONS):
        if path.state.stage == FACTORED:
            solve_along_tau(path)
        if path.state.stage >= STALLED or not follow(path, engine.assembly, trail, lines):
            break
        nodes.iterations[k], fraction = count, _largest_fraction(node, point)
        primal = nodes.constant[k] + node.scales.unit * line[_OBJECTIVE]
        dual = nodes.constant[k] + node.scales.unit * line[_BOUND]
        size = max(abs(primal), abs(primal - nodes.constant[k]), least)
        gap = max(abs(primal - dual), node.scales.unit * path.state.gap / point[TAU] ** 2)
        rough = _ROUGH_GAP * min(cutoff - primal, size)
        is_rough = fraction > _FRACTIONAL and gap <= rough and max(line[_PRIMAL], line[_DUAL]) <= _ROUGH_ERROR
        is_near = line[_ERROR] <= tol or gap <= tol * size
        is_optimal = is_near and _is_optimal(engine, node, point, tol)
        if outcome == SOLVED and not (is_optimal and gap < WORTH_GOING_ON * before):
            break
        wanted = cutoff if dual >= cutoff else primal - 2 * rough if is_rough else -np.inf
        wanted, before = primal - _FINE * tol * size if is_near and dual < cutoff else wanted, gap
        is_reached = False
        for aim in (wanted, np.inf if point[TAU] < point[KAPPA] and line[_GAIN] > 0 else -np.inf):
            if aim > -np.inf and nodes.bound[k] < cutoff:
                is_reached |= _prove(engine, node, point, aim, is_optimal, tol, nodes, k)
        if nodes.bound[k] >= cutoff:
            return CLOSED
        if is_optimal or outcome == UNKNOWN:
            nodes.objective[k] = primal
            _store(engine, node, point, nodes, k)
        if is_optimal:
            outcome = SOLVED
        if is_reached and (is_optimal or is_rough):
            return SOLVED if is_optimal else BOUNDED
        if is_rough and is_optimal:
            return SOLVED
        if outcome == UNKNOWN and path.state.ray == BY_VARIABLES:
            break
        if outcome == UNKNOWN and path.state.ray == BY_MULTIPLIERS:
            return SEEMS_EMPTY
    return outcome


@kernel
def _solve_nodes(engine: _Engine, nodes: Nodes, goals: Goals, first: int, stride: int) -> None:
    trail, lines = np.empty((1, engine.path.vectors.shape[1])), np.empty((1, COLUMNS))
    for k in range(first, len(nodes.state), stride):
        if nodes.state[k] == UNKNOWN:
            nodes.state[k] = _solve_node(engine, nodes, k, goals, trail, lines)
