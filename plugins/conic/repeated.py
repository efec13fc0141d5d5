"""Whole solves in compiled code, from a problem's values to the verifier's judgement, one after another."""

from collections.abc import Iterator

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.data import ConicData
from hybridopt.conic.faces.pinch import suspect_heads
from hybridopt.conic.newton.sides import choose_sides
from hybridopt.conic.newton.system import Assembly, load
from hybridopt.conic.repeated.answers import ERROR, IS_PINCHED, POINT, RAY, Answers, store
from hybridopt.conic.repeated.subject import subject_with
from hybridopt.conic.repeated.values import Values
from hybridopt.conic.verdict import aim_for
from hybridopt.conic.verify.measures import Subject, judge_conic, subject_of
from hybridopt.engine.monitor import WORTH_GOING_ON
from hybridopt.linalg.vectors import copy, largest
from hybridopt.runtime.jit import inlined, inner, kernel

from . import ConicOptions
from .embedding import TAU, Line
from .estimate import STEPS
from .loading import Loading, load_scaled, plan_loading, restore
from .loop import ITERATIONS, Follower, shown
from .path import COLUMNS, follow
from .state import BY_MULTIPLIERS, BY_VARIABLES, NEW, STALLED, Path

_ROW_WORK = 1e4  # the least operations of a solve for each row and nonzero
_ESTIMATE, _OBJECTIVE, _BOUND = map(Line._fields.index, ("error", "objective", "dual_objective"))
_aim_for = inner(aim_for)


class Repeater:
    """The method as a `Prepared`."""

    def __init__(self, data: ConicData, options: ConicOptions) -> None:
        working, self._loading = plan_loading(data)
        self._follower, self._subject = Follower(working, options, stays_compiled=True), subject_of(data)
        self.work, self.details = STEPS * self._follower.work, self._follower.details
        self._lines = np.empty((ITERATIONS + 1, COLUMNS))

    def solve(self, values: Values, tol: float, aim: float, max_iter: int | None, out: Answers) -> None:
        lines, own = self._lines[: None if max_iter is None else max_iter + 1], self._follower
        _solve_each(own.path, own.system.assembly, self._loading, self._subject, values, tol, aim, lines, out)

    def lines(self, count: int) -> Iterator[tuple[float, float, float, dict[str, float]]]:
        for row in self._lines[:count].tolist():
            yield row[_OBJECTIVE], row[_BOUND], row[_ESTIMATE], shown(Line(*row[:-2]), *row[-2:])


def prepare(data: ConicData, options: ConicOptions, most_work: float) -> Repeater | None:
    """Cheap bounds come first, since the analysis of a large problem is dear."""
    if _ROW_WORK * (len(data.b) + data.A.nnz) > most_work or STEPS * choose_sides(data).flops > most_work:
        return None
    return repeater if (repeater := Repeater(data, options)).work <= most_work else None


@inlined
def _row(table: Floats, k: int) -> Floats:
    return table[min(k, len(table) - 1)]


@kernel
def _solve_each(
    path: Path,
    assembly: Assembly,
    loading: Loading,
    first: Subject,
    values: Values,
    tol: float,
    aim: float,
    lines: Floats,
    out: Answers,
) -> None:
    """Keep each problem's best verified point, or the first iterate that seems a ray."""
    state, trail = path.state, np.empty((1, path.vectors.shape[1]))
    point, x, y = trail[0], np.empty(out.x.shape[1]), np.empty(out.y.shape[1])
    for k in range(len(out.found)):
        A, P, figures = _row(values.A, k), _row(values.P, k), out.figures[k]
        subject = subject_with(first, _row(values.q, k), _row(values.b, k), A, P)
        scales = load_scaled(loading, first.problem, subject.problem, A, P, path.equations.program, path.units)
        load(path.equations, assembly)
        state.stage, state.is_warm, state.has_searched, goal, before = NEW, False, True, aim, np.inf
        for count in range(len(lines)):
            if state.stage >= STALLED or not follow(path, assembly, trail, lines[count : count + 1]):
                break
            line, out.iterations[k] = lines[count], count
            line[_OBJECTIVE], line[_BOUND] = scales.unit * line[_OBJECTIVE], scales.unit * line[_BOUND]
            is_spent = figures[ERROR] <= tol and not line[_ESTIMATE] < WORTH_GOING_ON * before
            if line[_ESTIMATE] <= tol:
                restore(loading.heads, scales, point, 1 / point[TAU], 1 / point[TAU], x, y)
                judgement = judge_conic(subject, x, y, tol)
                if judgement.error < figures[ERROR]:
                    out.found[k], goal = POINT, min(aim, _aim_for(judgement.objective, judgement.dual_objective))
                    store(judgement, figures)
                    copy(x, out.x[k])
                    copy(y, out.y[k])
            elif state.ray and not figures[ERROR] <= tol:
                of_x, of_y, out.found[k] = (
                    1.0 * (state.ray == BY_VARIABLES),
                    1.0 * (state.ray == BY_MULTIPLIERS),
                    RAY,
                )
                restore(loading.heads, scales, point, of_x, of_y, out.x[k], out.y[k])
                break
            if is_spent or (figures[ERROR] <= tol and not goal < line[_ESTIMATE] <= tol):
                break
            before = line[_ESTIMATE]
        if figures[ERROR] <= tol:
            figures[IS_PINCHED] = largest(suspect_heads(subject, out.x[k], out.y[k], figures[ERROR])) > 0
