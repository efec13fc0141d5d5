"""The verifier's test of a point, as compiled functions on arrays."""

import math
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import EPSILON, Floats
from hybridopt.cones.base import ratio
from hybridopt.cones.catalogue import distances
from hybridopt.cones.kinds import Kind
from hybridopt.runtime.jit import inner, kernel
from hybridopt.runtime.memo import once_per_problem

from ..forms import Data
from ..natural import NaturalUnits, natural_units
from ..nonzeros import Nonzeros, Triplets, nonzeros_of
from ..rotated_view import rotated_vector, rotated_view
from .sums import exact_dot, exact_product
from .terms import Terms, terms_at

_RESOLUTION = 0.1  # of the tolerance: rounding up to this lets a Cholesky factorisation stand for eigenvalues
_REACHABLE = 1e-2  # of its floor: the least denominator that a DIMACS error may have for one row or column
_BEYOND_PRECISION = 1e8  # times that denominator: a floor whose rounding alone exceeds the default tolerance


class Subject(NamedTuple):
    """All that the verifier knows of a problem."""

    problem: Nonzeros
    rotated: Nonzeros  # its `rotated_view`
    units: NaturalUnits


@once_per_problem
def subject_of(problem: Data) -> Subject:
    return Subject(nonzeros_of(problem), rotated_view(problem), natural_units(problem))


class Measures(NamedTuple):
    """What sums tell of a point."""

    slack: Floats  # b - A x
    residual: Floats  # P x + q + A'y
    objective: float
    dual_objective: float
    b_scale: float  # the denominators of the DIMACS errors
    q_scale: float
    view_slack: Floats
    view_y: Floats
    terms: Terms


class Cones(NamedTuple):
    """How far one side of a point is outside its cones."""

    plain: float
    weighted: float  # in the `denominators`
    own: float  # in its own terms


class Given(NamedTuple):
    """What depends on how a point is stored."""

    slack_miss: Floats  # on the rows: what the slack that the user gets differs by from `b - A x`
    other_miss: float  # the norm of the rest of that difference
    complementarity: float  # of that slack
    residual_doubt: float = 0.0  # the rounding in a multiplier that had to be computed
    gap_doubt: float = 0.0


class Judgement(NamedTuple):
    errors: tuple[float, float, float, float, float, float]
    error: float  # the point is optimal if this is within the tolerance
    objective: float
    dual_objective: float
    sizes: tuple[float, float]  # of the slack and the multiplier in the curved cones, in natural units


@inner
def _largest(values: Floats) -> float:
    found = 0.0
    for value in values:
        found = max(found, abs(value))
    return found


@kernel
def measure(subject: Subject, x: Floats, y: Floats) -> Measures:
    """y is on the problem's rows."""
    problem, view, A, minus_x = subject.problem, subject.rotated, subject.problem.A, np.empty(len(x))
    costs, pull = problem.q.copy(), exact_product(np.zeros(len(x)), problem.P, x)
    for j in range(len(x)):
        minus_x[j], costs[j] = -x[j], costs[j] + pull[j]
    slack, curvature = exact_product(problem.b, A, minus_x), exact_dot(x, pull) / 2
    view_slack, view_y = slack, y
    if len(y) and view.first[-1] != problem.first[-1]:
        view_slack, view_y = exact_product(view.b, view.A, minus_x), rotated_vector(problem, view, y)
    return Measures(
        slack,
        exact_product(costs, Triplets(A.col, A.row, A.value), y),
        curvature + exact_dot(problem.q, x),
        -curvature - exact_dot(problem.b, y),
        1 + _largest(problem.b),
        1 + max(_largest(problem.q), _largest(pull)),
        view_slack,
        view_y,
        terms_at(view, subject.units, x, view_y),
    )


@inner
def _is_reachable(scale: float, floors: Floats, units: NaturalUnits) -> bool:
    return _largest(floors) <= scale * (_BEYOND_PRECISION if units.is_plain else 1 / _REACHABLE)


@kernel
def denominators(scale: float, floors: Floats, units: NaturalUnits) -> Floats:
    """Return those of a DIMACS error, raised for the rows whose units are too large for double precision."""
    out, is_kept = np.empty(len(floors)), _is_reachable(scale, floors, units)
    for i in range(len(out)):
        out[i] = scale if is_kept else max(scale, _REACHABLE * floors[i])
    return out


@inner
def _spread(problem: Nonzeros, values: Floats, dual: bool) -> Floats:
    """Return all the coordinates of a slack or a multiplier that has these values on the rows."""
    whole = np.zeros(problem.cones.starts[-1])
    for i, place in enumerate(problem.coordinates):
        root = np.sqrt(problem.copies[i])
        whole[place] = values[i] / root if dual else values[i] * root
    return whole


@inner
def _worst(problem: Nonzeros, whole: Floats, units: Floats, dual: bool, allowance: float) -> float:
    worst = 0.0
    for distance in distances(problem.cones, whole, units, dual, _RESOLUTION * allowance):
        worst = max(worst, distance)
    return worst


@inner
def _outside(subject: Subject, found: Measures, whole: Floats, miss: float, dual: bool, tol: float) -> Cones:
    """`whole` has every coordinate of the user's slack or multiplier, and is within `miss` of the exact one."""
    problem, view, terms = subject.problem, subject.rotated, found.terms
    scale, floors = (found.q_scale, terms.multiplier_floors) if dual else (found.b_scale, terms.row_floors)
    plain = _worst(problem, whole, np.ones(len(whole)), dual, tol * scale)
    weighted, units, least = plain / scale, terms.multipliers if dual else terms.rows, np.inf
    if weighted > tol and not _is_reachable(scale, floors, subject.units):
        weighted = _worst(
            problem, whole, _spread(problem, denominators(scale, floors, subject.units), dual), dual, tol
        )
    for i in range(len(units)):
        least = min(least, units[i] if view.first[i] == view.second[i] else np.inf)
    is_turned = len(units) > 0 and view.first[-1] != problem.first[-1]
    miss += 0.0 if dual else EPSILON * _largest(terms.rows)  # the user's slack was rounded
    if not is_turned and plain + miss < tol * least:
        return Cones(plain, weighted, (plain + miss) / least)
    if is_turned or not dual:
        whole = _spread(view, found.view_y if dual else found.view_slack, dual)
    return Cones(plain, weighted, _worst(view, whole, _spread(view, units, dual), dual, tol))


@inner
def _norm(values: Floats, scales: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += (values[i] / scales[i]) ** 2
    return np.sqrt(total)


@kernel
def is_finite(found: Measures, given: Given) -> bool:
    total = found.objective + found.dual_objective + given.complementarity + given.other_miss
    for values in (found.slack, found.residual):
        for value in values:
            total += value * value
    return math.isfinite(total)


@kernel
def conclude(subject: Subject, found: Measures, given: Given, slack: Cones, dual: Cones) -> Judgement:
    view, terms, objectives = (
        subject.rotated,
        found.terms,
        abs(found.objective) + abs(found.dual_objective),
    )
    gap, product = found.objective - found.dual_objective, given.complementarity
    gap, product = gap + math.copysign(given.gap_doubt, gap), product + math.copysign(given.gap_doubt, product)
    errors = (
        (_norm(found.residual, np.ones(len(view.q))) + given.residual_doubt) / found.q_scale,
        dual.plain / found.q_scale,
        math.hypot(_norm(given.slack_miss, np.ones(len(view.b))), given.other_miss) / found.b_scale,
        slack.plain / found.b_scale,
        gap / (1 + objectives),
        product / (1 + objectives),
    )
    error = max(
        _norm(found.residual, denominators(found.q_scale, terms.column_floors, subject.units))
        + given.residual_doubt / found.q_scale,
        math.hypot(
            _norm(given.slack_miss, denominators(found.b_scale, terms.row_floors, subject.units)),
            given.other_miss / found.b_scale,
        ),
        max(abs(gap), abs(product)) / (1 + objectives),
        max(dual.weighted, slack.weighted, slack.own),
    )
    has_objective = _largest(view.q) > 0 or len(view.P.row) > 0
    if has_objective:  # or else any feasible x is optimal
        error = max(error, dual.own)
        for j, residual in enumerate(found.residual):
            error = max(error, ratio(abs(residual), terms.columns[j]))
        if _largest(view.b) > 0 or (_largest(view.q) > 0 and len(view.P.row) > 0):  # or else the optimum is 0
            error = max(error, max(abs(gap), abs(product)) / (objectives + terms.gap_floor))
    return Judgement(errors, error, found.objective, found.dual_objective, _sizes(subject, found))


@inner
def _sizes(subject: Subject, found: Measures) -> tuple[float, float]:
    """In plain data, small numbers that make a row's natural unit tiny do not make the point huge."""
    view, units, of_slack, of_dual = subject.rotated, subject.units, 0.0, 0.0
    least = np.zeros(len(view.b))
    for k, i in enumerate(view.A.row):
        least[i] = max(least[i], min(abs(view.A.value[k]), 1.0) * units.is_plain)
    for i, cone in enumerate(view.cone):
        kind = view.cones.kinds[cone]
        if view.first[i] == view.second[i] and (
            kind == Kind.PSD or kind == Kind.HERMITIAN or kind == Kind.ROTATED
        ):
            of_slack = max(of_slack, found.view_slack[i] / max(units.rows[i], least[i]))
            of_dual = max(of_dual, found.view_y[i] / max(units.objective / units.rows[i], 1.0 * (least[i] == 1)))
    return of_slack, of_dual


@kernel
def judge_whole(subject: Subject, found: Measures, given: Given, s: Floats, y: Floats, tol: float) -> Judgement:
    """s and y have every coordinate."""
    if not is_finite(found, given):
        errors = (np.inf, np.inf, np.inf, np.inf, np.inf, np.inf)
        return Judgement(errors, np.inf, found.objective, found.dual_objective, (0.0, 0.0))
    miss = _norm(given.slack_miss, np.ones(len(found.slack))) + given.other_miss
    sides = [
        _outside(subject, found, y if dual else s, 0.0 if dual else miss, dual, tol) for dual in (False, True)
    ]
    return conclude(subject, found, given, sides[0], sides[1])


@kernel
def judge_conic(subject: Subject, x: Floats, y: Floats, tol: float) -> Judgement:
    """The slack that the user gets is zero in the equalities."""
    found, problem, miss = measure(subject, x, y), subject.problem, np.zeros(len(y))
    s = found.slack.copy()
    for i, cone in enumerate(problem.cone):
        if problem.cones.kinds[cone] == Kind.ZERO:
            miss[i], s[i] = s[i], 0.0
    return judge_whole(subject, found, Given(miss, 0.0, exact_dot(s, y), 0.0, 0.0), s, y, tol)
