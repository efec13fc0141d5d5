"""The nodes of a search, in compiled code: a warm start, and an end as soon as a verified bound is enough."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints
from hybridopt.cones import scalings
from hybridopt.cones.kinds import Kind
from hybridopt.conic.faces.pinch import suspect_heads
from hybridopt.conic.faces.review import MODERATE
from hybridopt.conic.integer.bound import Box, proved_bound, proves_empty
from hybridopt.conic.integer.heads import Heads
from hybridopt.conic.integer.nodes import BOUNDED, CLOSED, SEEMS_EMPTY, SOLVED, UNKNOWN, Goals, Nodes, Relaxation
from hybridopt.conic.newton.program import Program, multiply, parts
from hybridopt.conic.newton.sides import choose_sides
from hybridopt.conic.newton.system import Assembly, load, solve
from hybridopt.conic.nonzeros import Nonzeros, Triplets
from hybridopt.conic.repeated.subject import subject_with
from hybridopt.conic.transforms.equilibrate import Scales
from hybridopt.conic.transforms.scale import balanced
from hybridopt.conic.verify.measures import Subject, judge_conic, subject_of
from hybridopt.engine.monitor import WORTH_GOING_ON
from hybridopt.linalg.vectors import add_scaled, copy, largest
from hybridopt.runtime.jit import inlined, inner, kernel, signed, tight_inner, tight_routine

from . import ConicOptions
from .embedding import KAPPA, TAU, Line
from .estimate import STEPS
from .loading import Loading, load_scaled, mix, plan_loading, restore
from .loop import Follower
from .path import COLUMNS, follow
from .state import (
    BY_MULTIPLIERS,
    FACTORED,
    MEASURED,
    MOVED,
    NEW,
    NO_RAY,
    OTHER,
    POINT,
    RHS,
    STALLED,
    START,
    Path,
)

_ITERATIONS = 80
_COLD_SHARE = 0.04  # of the centre, that is added to a parent's iterate
_ROUGH_GAP = 0.05  # of the way to the cutoff: a gap at which a fractional node is known well enough to split
_ROUGH_ERROR = 1e-2  # and its residuals
_FRACTIONAL = 0.02  # a distance from a whole number that a rough solution shows reliably
_FINE = 0.01  # of the tolerance: the gap to go on towards when a node may hold the optimum
_NARROW = 100.0  # an integer variable's range, up to which its residual costs the bound little
_ITERATE, _OPTIMUM, _RAY = range(3)  # what a bound is sought from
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
    trail: Floats  # one iterate
    lines: Floats  # and its figures


class _Node(NamedTuple):
    problem: Nonzeros
    box: Box
    scales: Scales
    rotated: Ints  # the first row of each rotated cone
    x: Floats
    y: Floats
    slopes: Floats


class Bounder:
    """The method as a `NodeSolver`."""

    def __init__(self, relaxation: Relaxation) -> None:
        working, loading = plan_loading(relaxation.pattern)
        of_line, of_col = balanced(relaxation.data, trusts_user=True)
        flat = np.flatnonzero((relaxation.pattern.P.diagonal() != 0) & (relaxation.data.P.diagonal() == 0))
        follower = Follower(working, ConicOptions(), stays_compiled=True, flat=flat)
        self.work = STEPS * follower.work
        self._engine = _Engine(
            follower.path,
            follower.system.assembly,
            loading._replace(of_line=of_line, of_col=of_col),
            subject_of(relaxation.pattern),
            relaxation.heads,
            relaxation.is_integer,
            np.empty((1, follower.path.vectors.shape[1])),
            np.empty((1, COLUMNS)),
        )

    def solve(self, nodes: Nodes, goals: Goals, first: int, stride: int) -> None:
        _solve_nodes(self._engine, nodes, goals, first, stride)


def prepare(relaxation: Relaxation, most_work: float) -> Bounder | None:
    if STEPS * choose_sides(relaxation.pattern).flops > most_work:
        return None
    return bounder if (bounder := Bounder(relaxation)).work <= most_work else None


@inlined
def _load(engine: _Engine, nodes: Nodes, k: int) -> _Node:
    old, n, m = engine.first.problem, nodes.q.shape[1], nodes.b.shape[1]
    A, P = Triplets(old.A.row, old.A.col, nodes.A[k]), Triplets(old.P.row, old.P.col, nodes.P[k])
    problem = Nonzeros(
        old.cones, old.coordinates, old.cone, old.first, old.second, old.copies, A, nodes.b[k], P, nodes.q[k]
    )
    program, box = engine.path.equations.program, Box(nodes.lower[k], nodes.upper[k], engine.is_integer)
    scales = load_scaled(engine.loading, old, problem, A.value, P.value, program, engine.path.units)
    return _Node(problem, box, scales, engine.loading.heads, np.empty(n), np.empty(m), np.empty(n))


@tight_routine
def _fill_voids(program: Program, node: _Node, room: Floats, is_fixed: Flags) -> None:
    """Give the empty rows some slack, and the empty columns a pivot."""
    copy(room, node.y)
    mix(node.rotated, node.y)
    add_scaled(1.0, node.y, program.b)
    for at, j in enumerate(node.problem.P.row):
        if j == node.problem.P.col[at] and is_fixed[j]:
            program.P.value[at] = 1.0


@tight_routine
def _start(path: Path, node: _Node, nodes: Nodes, k: int) -> None:
    """The parent's iterate is too near the boundary, so some of the centre is added (Skajaa, Andersen and Ye)."""
    program, scales, start, centre = path.equations.program, node.scales, path.vectors[START], node.y
    (x, s, z), (old_x, old_s, old_y) = parts(program, start), parts(program, nodes.iterate[k])
    path.state.stage, path.state.has_searched, path.state.goal = NEW, True, 0.0
    path.state.is_warm = not np.isnan(nodes.iterate[k, 0])
    for j in range(len(x)):
        x[j] = 0.0 if nodes.is_fixed[k, j] else (old_x[j] - nodes.origin[k, j]) / scales.of_col[j]
    for i, room in enumerate(nodes.room[k]):
        is_gone = room != 0 and node.problem.cones.kinds[node.problem.cone[i]] == Kind.NONNEGATIVE
        s[i] = room if room != 0 else old_s[i] * scales.of_row[i]
        z[i] = 0.0 if is_gone else old_y[i] / (scales.unit * scales.of_row[i])
    scalings.centre(path.equations.scalings, centre)
    for part in (s, z):
        mix(node.rotated, part)
        add_scaled(_COLD_SHARE, centre, part)
    start[TAU], start[KAPPA] = 1.0 + _COLD_SHARE, 0.0


@tight_routine
def _restore(node: _Node, point: Floats, x: Floats, y: Floats) -> None:
    restore(node.rotated, node.scales, point, 1 / point[TAU], 1 / point[TAU], x, y)


@tight_routine
def _store(program: Program, node: _Node, point: Floats, nodes: Nodes, k: int) -> None:
    x, s, y = parts(program, nodes.iterate[k])
    _restore(node, point, x, y)
    for j in range(len(x)):
        x[j] = nodes.origin[k, j] + (0.0 if nodes.is_fixed[k, j] else x[j])
    for i in range(len(s)):
        s[i] = point[len(x) + i] / point[TAU] / node.scales.of_row[i]
    mix(node.rotated, s)


@tight_routine
def _correct(path: Path, box: Box, point: Floats, weight: float) -> None:
    """Take the dual residual out of the columns that have no narrow range, by the step that is least in the cones'
    own norms. The system must be factored. `weight` is that of the objective.
    """
    program, rhs, step = path.equations.program, path.vectors[RHS], path.vectors[OTHER]
    n, m = len(program.q), len(program.b)
    multiply(program, point, step, rhs)
    for j in range(len(rhs)):
        is_wide = j < n and _is_wide(box, j)
        rhs[j] = -rhs[j] - weight * (step[j] + point[TAU] * program.q[j]) if is_wide else 0.0
    solve(path.equations, rhs[: n + m], rhs[n + m : TAU], step)
    add_scaled(1.0, step[:TAU], point[:TAU])


@tight_inner
def _is_wide(box: Box, j: int) -> bool:
    return box.upper[j] - box.lower[j] > _NARROW * box.is_integer[j]


@inner
def _bound(node: _Node, heads: Heads, point: Floats, kind: int, tol: float) -> float:
    """The box stands in for the rows of the integer variables' bounds, with the best multipliers."""
    _restore(node, point, node.x, node.y)
    last = len(node.y)
    for is_integer in node.box.is_integer:
        if is_integer:
            node.y[last - 1], node.y[last - 2], last = 0.0, 0.0, last - 2
    if kind == _RAY:
        return np.inf if proves_empty(node.problem, heads, node.box, node.y, tol) else -np.inf
    return proved_bound(node.problem, heads, node.box, node.x, node.y, kind == _OPTIMUM, node.slopes)


@tight_inner
def _raise_bound(node: _Node, found: float, nodes: Nodes, k: int) -> None:
    if nodes.constant[k] + found > nodes.bound[k]:
        nodes.bound[k] = nodes.constant[k] + found
        copy(node.slopes, nodes.slopes[k])


@tight_routine
def _prove(engine: _Engine, node: _Node, wanted: float, tol: float, nodes: Nodes, k: int) -> None:
    """Raise the node's bound towards the one that is wanted. An infinite one is sought as a certificate.

    The factor that a correction needs serves the next iteration too.
    """
    path, moved, is_ray, attempts = engine.path, engine.path.vectors[MOVED], wanted == np.inf, 1
    for j in range(len(node.x)):
        attempts = _CORRECTIONS + 1 if _is_wide(node.box, j) else attempts
    for attempt in range(attempts):
        if nodes.bound[k] >= wanted:
            return
        if attempt and path.state.stage == MEASURED:
            path.state.pauses = True
            follow(path, engine.assembly, engine.trail, engine.lines)
            path.state.pauses = False
        if attempt and path.state.stage != FACTORED:
            return
        if attempt < 2:  # the factorisation has used this vector
            copy(path.vectors[POINT], moved)
        if attempt:
            _correct(path, node.box, moved, 1.0 - is_ray)
        _raise_bound(node, _bound(node, engine.heads, moved, _RAY if is_ray else _ITERATE, tol), nodes, k)


@tight_routine
def _largest_fraction(node: _Node, point: Floats) -> float:
    """It is negative if no integer variable is free."""
    found = -1.0
    for j, is_integer in enumerate(node.box.is_integer):
        if is_integer and node.box.lower[j] < node.box.upper[j]:
            value = min(max(point[j] / point[TAU] * node.scales.of_col[j], node.box.lower[j]), node.box.upper[j])
            found = max(found, abs(value - np.rint(value)))
    return found


@inner
def _is_optimal(first: Subject, problem: Nonzeros, x: Floats, y: Floats, tol: float) -> bool:
    """Whether the verifier passes the point, with no doubt that needs a further solve."""
    subject = subject_with(first, problem.q, problem.b, problem.A.value, problem.P.value)
    judgement = judge_conic(subject, x, y, tol)
    if not (judgement.error <= tol and judgement.sizes[0] <= MODERATE):
        return False
    return largest(suspect_heads(subject, x, y, judgement.error)) == 0


@tight_routine
def _solve_node(engine: _Engine, node: _Node, nodes: Nodes, k: int, goals: Goals) -> int:
    path, state, point, line, unit = (
        engine.path,
        engine.path.state,
        engine.trail[0],
        engine.lines[0],
        node.scales.unit,
    )
    (cutoff, least, tol), constant, outcome, before = goals, nodes.constant[k], signed(UNKNOWN), np.inf
    _fill_voids(path.equations.program, node, nodes.room[k], nodes.is_fixed[k])
    load(path.equations, engine.assembly)
    _start(path, node, nodes, k)
    for count in range(_ITERATIONS):
        if state.stage >= STALLED or not follow(path, engine.assembly, engine.trail, engine.lines):
            break
        nodes.iterations[k], fraction = count, _largest_fraction(node, point)
        primal, dual = constant + unit * line[_OBJECTIVE], constant + unit * line[_BOUND]
        size = max(abs(primal), abs(primal - constant), least)
        gap, rough = (
            max(abs(primal - dual), unit * state.gap / point[TAU] ** 2),
            _ROUGH_GAP * min(cutoff - primal, size),
        )
        is_rough = fraction > _FRACTIONAL and gap <= rough and max(line[_PRIMAL], line[_DUAL]) <= _ROUGH_ERROR
        is_near = line[_ERROR] <= tol or gap <= tol * size
        enough = primal - 2 * rough if is_rough else primal - _FINE * tol * size if is_near else -np.inf
        _prove(engine, node, cutoff if (primal + dual) / 2 >= cutoff else enough, tol, nodes, k)
        if point[TAU] < point[KAPPA] and line[_GAIN] > 0 and nodes.bound[k] < cutoff:
            _prove(engine, node, np.inf, tol, nodes, k)
        is_known = fraction >= 0 and nodes.bound[k] >= enough > -np.inf
        is_optimal = is_near and not is_known and nodes.bound[k] < cutoff
        if is_optimal:
            _restore(node, point, node.x, node.y)
            is_optimal = _is_optimal(engine.first, node.problem, node.x, node.y, tol)
        if is_optimal:
            _raise_bound(node, _bound(node, engine.heads, point, signed(_OPTIMUM), tol), nodes, k)
        if nodes.bound[k] >= cutoff:
            return CLOSED
        if outcome == SOLVED and not (is_optimal and gap < WORTH_GOING_ON * before):
            break
        nodes.objective[k], before = primal, gap
        outcome = BOUNDED if is_known else SOLVED if is_optimal else UNKNOWN
        _store(path.equations.program, node, point, nodes, k)
        if outcome != UNKNOWN and (is_rough or nodes.bound[k] >= enough):
            break
        if outcome == UNKNOWN and state.ray != NO_RAY:
            return SEEMS_EMPTY if state.ray == BY_MULTIPLIERS else UNKNOWN
    return outcome


@kernel
def _solve_nodes(engine: _Engine, nodes: Nodes, goals: Goals, first: int, stride: int) -> None:
    for k in range(first, len(nodes.state), stride):
        if nodes.state[k] == UNKNOWN:
            nodes.state[k] = _solve_node(engine, _load(engine, nodes, k), nodes, k, goals)
