"""Judging whether a point is optimal, however it is stored."""

import math

import numpy as np

from hybridopt.arrays import EPSILON, Floats, for_kernels, largest, norm
from hybridopt.blocks.layout import Layout
from hybridopt.cones.base import ratios
from hybridopt.cones.kinds import Kind
from hybridopt.engine.result import Status
from hybridopt.runtime.jit import kernel, set_up

from ..forms import AnyPoint, Data
from ..point import ConicPoint
from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint, entries_of
from ..sdp.point import Point
from ..verdict import ConicVerdict
from .measures import (
    Cones,
    Given,
    Judgement,
    conclude,
    denominators,
    is_finite,
    judge_conic,
    judge_whole,
    measure,
    subject_of,
)
from .sums import exact_dot

_RESOLVED = 0.01  # of the tolerance: rounding up to this in a slack is ignored
# A factor's slack is always a little outside its cone. Where the objective is a small difference of large terms,
# that may move it by at most this multiple of the tolerance.
_MOST_LEVERAGE = 100.0
_ALIKE = 0.02  # of the DIMACS denominator: the least unit of a row for which one test is tried for both


def verify_point(problem: Data, point: AnyPoint, tol: float) -> ConicVerdict:
    psd_check = None
    if isinstance(point, ConicPoint):
        found = judge_conic(subject_of(problem), for_kernels(point.x), for_kernels(point.y), tol)
    elif isinstance(point, Point) and isinstance(problem, SDPData):
        slack = problem.slack(point.x) if point.slack is None else point.slack
        point, found = Point(point.x, point.dual, slack), _judge_blocks(problem, point, for_kernels(slack), tol)
    else:
        assert isinstance(point, FactoredPoint) and isinstance(problem, SDPData)
        found, psd_check = _judge_factored(problem, point, tol)
    return verdict_of(found, point, tol, psd_check)


def verdict_of(found: Judgement, point: AnyPoint, tol: float, psd_check: str | None = None) -> ConicVerdict:
    error = found.error if found.error == found.error else math.inf
    status = Status.OPTIMAL if error <= tol else None
    return ConicVerdict(
        status, error, point, found.objective, found.dual_objective, found.errors, None, psd_check, found.sizes
    )


@set_up
@kernel
def _pack(layout: Layout, flat: Floats, out: Floats) -> None:
    """Write the coordinates of a flat matrix."""
    at = 0
    for block, kind in enumerate(layout.kinds):
        n, own = layout.orders[block], flat[layout.offsets[block] :]
        for i in range(n):
            if kind == Kind.PSD:
                for j in range(i):
                    out[at + j] = own[i * n + j] * math.sqrt(2.0)
                at += i
            out[at], at = own[i * n + i if kind == Kind.PSD else i], at + 1


def _judge_blocks(data: SDPData, point: Point, slack: Floats, tol: float) -> Judgement:
    subject, layout, dual = subject_of(data), data.layout, for_kernels(point.dual)
    problem, firsts = subject.problem, layout.first_rows[subject.problem.cone]
    places = layout.places(problem.cone, problem.second - firsts, problem.first - firsts)
    found, (s, y) = (
        measure(subject, for_kernels(point.x), dual[places] * problem.copies),
        np.empty((2, data.cones.length)),
    )
    _pack(layout, slack, s)
    _pack(layout, dual, y)
    unlisted, complementarity = s.copy(), exact_dot(slack, dual)
    unlisted[problem.coordinates] = 0.0
    # An equality counts twice, as it does for whoever checks the problem's SDPA file.
    weights = np.sqrt(problem.copies + problem.is_equality)

    def judged(wanted: Floats) -> Judgement:
        given = Given((slack[places] - wanted) * weights, norm(unlisted), complementarity)
        return judge_whole(subject, found, given, s, y, tol)

    # Short of a verdict, the errors are those that any check in double precision finds.
    rounded = (slack if point.slack is None else data.slack(point.x))[places]
    judgement = judged(rounded)
    has_rounding = np.any(np.abs(rounded - found.slack) > _RESOLVED * tol * found.b_scale / len(rounded) ** 0.5)
    return judged(found.slack) if judgement.error <= tol and has_rounding else judgement


def _judge_factored(data: SDPData, point: FactoredPoint, tol: float) -> tuple[Judgement, str | None]:
    """Y is PSD and the slack is exact by construction."""
    from .factored import negativity  # its kernels are of no use to most methods

    subject = subject_of(data)
    problem, first, second = subject.problem, subject.problem.first, subject.problem.second
    y, is_diagonal = entries_of(point, second, first) * problem.copies, first == second
    found = measure(subject, for_kernels(point.x), y)
    lengths = np.sqrt(np.r_[np.einsum("ij,ij->i", point.factor, point.factor), np.abs(point.multipliers)])
    doubt, slack = EPSILON * lengths[first] * lengths[second], found.slack
    doubts = norm(problem.A.value * doubt[problem.A.row]), norm((np.abs(problem.b) + np.abs(slack)) * doubt)
    given = Given(np.zeros(len(y)), 0.0, exact_dot(slack, y), *doubts)
    if not is_finite(found, given):
        return Judgement((math.inf,) * 6, math.inf, found.objective, found.dual_objective, (0.0, 0.0)), None
    terms, objectives = found.terms.rows, abs(found.objective) + abs(found.dual_objective) + found.terms.gap_floor
    terms = terms / max(terms[is_diagonal] @ np.abs(y[is_diagonal]) / (_MOST_LEVERAGE * objectives), 1.0)
    # One test in the least of all units settles the others too, if it passes.
    tested = min(terms[is_diagonal].min(), found.b_scale)
    tested = tested if tested >= _ALIKE * found.b_scale else found.b_scale
    plain, psd_check = negativity(data.layout, second, first, slack, tol * tested)
    if tol * tested < plain <= tol * found.b_scale:
        tested = found.b_scale
        plain, psd_check = negativity(data.layout, second, first, slack, tol * tested)

    def outside(units: Floats) -> float:
        """A row whose diagonal has no unit must be zero. A factorisation has proved `plain` only to its shift."""
        least = units[is_diagonal].min()
        if least >= found.b_scale or (plain <= tol * least and (least >= tested or psd_check == "lanczos")):
            return plain / least if plain else 0.0
        roots = np.sqrt(units[is_diagonal])
        scales = roots[first] * roots[second]
        stray = largest(ratios(slack[scales == 0], units[scales == 0]))
        return max(stray, negativity(data.layout, second, first, ratios(slack * (scales > 0), scales), tol)[0])

    weighted = outside(denominators(found.b_scale, found.terms.row_floors, subject.units))
    of_slack = Cones(plain, weighted, outside(terms) if weighted <= math.sqrt(tol) else weighted)
    return conclude(subject, found, given, of_slack, Cones(0.0, 0.0, 0.0)), psd_check
