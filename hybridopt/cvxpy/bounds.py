"""Rigorous bounds for a model.

They are proved on CVXPY's arrays as they are. The solve saw those after averaging, rotating and dropping what
looks like rounding, and that reading supplies only the point to start from.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import Maximize, settings

from ..analysis.bounds.certify import OTHER_CONES, Bounds, checked_size, prove
from ..analysis.bounds.intervals import TINY, Linear
from ..analysis.bounds.proofs import Proof
from ..analysis.bounds.subject import Subject
from ..analysis.solves import Solves
from ..arrays import EPSILON, Floats, Ints, Sparse, pointers
from ..cones.kinds import Kind
from ..cones.product import Product
from ..conic.convention import Convention
from ..conic.data import ConicData
from ..conic.point import ConicPoint
from ..conic.problem import Conic
from ..conic.rotated_view import ROOT_HALF
from ..engine.result import Status
from ..errors import InputError
from .interface import HybridOpt
from .solved import REDUCTIONS_MAP_CHANGES, Solved

_OTHER_READING = "the proof takes the data literally, but in the solve"


def certify(problem: Any, *, size: float | None = None, time_limit: float | None = None) -> Bounds:
    """Return rigorous bounds on the optimal value of a model that hybridopt has solved, in its sign and offset.

    The arguments are those of `hybridopt.certify`, and `size` is of the model's own variables. Of the bounds'
    points, `x` has a value for each variable, and `y` a dual value for each constraint. The model is not changed.
    """
    model, solves, size = Solved(problem, "certify"), Solves(time_limit), checked_size(size)
    verdict, read = model.result.verdict, model.program.problem.conic
    if model.is_geometric:
        raise InputError("certify has no proof for a geometric program, whose logarithms are rounded")
    if not read.lifts:
        nothing = dict.fromkeys("xy", lambda: None)
        return Bounds(-math.inf, math.inf, False if verdict.point.is_ray else None, (OTHER_CONES,), nothing)
    if problem.status == settings.INFEASIBLE and verdict.status is not Status.PRIMAL_INFEASIBLE:
        verdict = solves.solve(Conic.of(read.without_objective())) or replace(verdict, status=None)
    literal, point = _Literal(model.data), verdict.point
    point = ConicPoint(point.x, literal.multipliers(model.program.multipliers(point.y)), point.is_ray)
    sense = -1.0 if isinstance(problem.objective, Maximize) else 1.0
    convention = Convention(sense, sense * float(model.of_solver[settings.OFFSET]))
    proved = prove(literal.subject, replace(verdict, point=point), convention, _sizes(model, size), solves)
    notes = proved.notes + tuple(f"{_OTHER_READING} {note}" for note in model.program.notes if proved.notes)
    points = {"x": partial(_values, model, proved.of_x), "y": partial(_duals, model, literal, proved.of_y)}
    return Bounds(proved.lower, proved.upper, proved.proves_infeasibility, notes, points)


def _sizes(model: Solved, size: float | None) -> Floats | None:
    """The variables that CVXPY adds have no size."""
    if size is None:
        return None
    variables = [item for item in model.problem.variables() if REDUCTIONS_MAP_CHANGES or item.is_real()]
    ones = {item: np.ones(item.shape) for item in variables}
    for item in filter(lambda item: item.is_complex(), variables):
        ones[item] = ones[item] + 1j * (np.triu(ones[item]) if item.is_hermitian() and item.ndim == 2 else 1.0)
    return np.where(model.columns(ones) != 0, size, np.inf)


class _Literal:
    """A matrix constraint holds for the symmetric part. So our row for an entry is the sum of its two copies."""

    def __init__(self, data: Any) -> None:
        dims, A, b, q = data[HybridOpt.DIMS], sp.csr_array(data[settings.A]), data[settings.B], data[settings.C]
        kinds = [Kind.ZERO, Kind.NONNEGATIVE, *[Kind.SECOND_ORDER] * len(dims.soc), *[Kind.PSD] * len(dims.psd)]
        cones = Product.of(kinds, [dims.zero, dims.nonneg, *dims.soc, *dims.psd])
        self._lower, self._upper = _copies(cones)
        self._count, is_void, is_twice = len(b), np.isposinf(b), self._lower != self._upper
        constants = sp.csr_array(np.where(is_void, 1.0, b)[:, None])
        rows = sp.csr_array(sp.hstack([sp.diags_array(-1.0 * ~is_void) @ A, constants]))
        slack = _sum(rows[self._lower], sp.diags_array(1.0 * is_twice) @ rows[self._upper])
        P = sp.csr_array(data[settings.P] if settings.P in data else (len(q), len(q)))
        twice = _sum(P, P.T)
        P = twice._replace(value=twice.value / 2, error=twice.error + TINY * (twice.value / 2 * 2 != twice.value))
        scaled = slack.value * np.where(is_twice, ROOT_HALF, 1.0)[slack.row]
        whole = sp.csr_array((scaled, (slack.row, slack.col)), shape=(cones.length, len(q) + 1))
        squares = sp.csr_array((P.value, (P.row, P.col)), shape=(len(q), len(q)))
        rounded = ConicData.of(q, -whole[:, :-1], whole[:, [-1]].toarray().ravel(), cones, squares)
        self.subject = Subject(rounded, np.arange(cones.length), slack, P, rounded.q.copy(), 0.5, 1.0)

    def multipliers(self, y: Floats) -> Floats:
        """Return those of the subject's `data`, given those of CVXPY's rows."""
        return (y[self._lower] + y[self._upper]) / 2 * self.subject.to_conic

    def spread(self, y: Floats) -> Floats:
        """Return the multipliers of CVXPY's rows, given the subject's."""
        whole = np.zeros(self._count)
        whole[self._lower] = whole[self._upper] = y
        return whole


def _copies(cones: Product) -> tuple[Ints, Ints]:
    """Return CVXPY's two rows for each coordinate, which are the same but off a matrix's diagonal."""
    (i, j, _), width = cones.entries(), cones.by_row(cones.sizes * cones.is_matrix)
    first = cones.by_row(pointers(np.where(cones.is_matrix, cones.sizes**2, cones.sizes))[:-1])
    return first + width * i + j, first + width * j + i


def _sum(first: Sparse, second: Sparse) -> Linear:
    """A sum is exact just if taking either term from it leaves the other."""
    total = sp.csr_array(first + second)
    miss = abs(total - first - second) + abs(total - second - first)
    total.sum_duplicates()
    total.eliminate_zeros()
    listed = total.tocoo()
    exact = Linear.exact(listed.row, listed.col, listed.data, total.shape[0])
    if not miss.count_nonzero():
        return exact
    is_rounded = np.asarray(sp.csr_array(miss)[exact.row, exact.col]).ravel() != 0
    return exact._replace(error=(EPSILON * np.abs(exact.value) + TINY) * is_rounded)


def _values(model: Solved, proof: Proof | None) -> dict[Any, Any] | None:
    if proof is None or proof.pair is None:
        return None
    found = model.solution(proof.pair.x, np.zeros(len(model.data[settings.B]))).primal_vars
    return {item: found[item.id] for item in model.problem.variables()}


def _duals(model: Solved, literal: _Literal, proof: Proof | None) -> dict[Any, Any] | None:
    if proof is None or proof.pair is None:
        return None
    found = model.solution(proof.pair.x, literal.spread(proof.pair.y)).dual_vars
    return {item: found.get(item.id) for item in model.problem.constraints}
