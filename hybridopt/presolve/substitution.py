"""Eliminating equalities `E x = f` by the substitution `x = x_0 + N z`."""

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Ints, largest
from ..problems.entries import Entries
from ..problems.factored import FactoredPoint, products
from ..problems.point import Point, Ray
from ..problems.sdp import SDP
from .elimination import Elimination
from .sparse import clean_product, require_product, without_noise
from .step import CANCELLATION, Step


class Substitution(Step):
    """The rows of the equalities stay behind, empty, for the next split to drop."""

    def __init__(self, before: SDP, rows: "_Equalities", elimination: Elimination) -> None:
        count, layout = len(before.c), before._layout
        self._rows, self._elimination = rows, elimination
        self.kept, self._origin, self._null = elimination.solutions()
        places, column = np.unique(before._places[0], return_inverse=True)
        value = before._entries.value * ~np.isin(places, rows.places)[column]
        data = sp.csr_array((value, (before._entries.matrix, column)), shape=(count + 1, len(places)))
        constant = sp.csr_array(np.r_[1.0, -self._origin][None])
        weights = sp.vstack([constant, sp.hstack([sp.csr_array((len(self.kept), 1)), self._null.T])]).tocsr()
        require_product(weights, data, "eliminating the equalities")
        reduced = clean_product(weights, data).tocoo()
        entries = Entries.of(reduced.row, *layout.locate(places[reduced.col]), reduced.data).tidied()
        c = clean_product(sp.csr_array(before.c[None]), self._null).toarray().ravel()
        self._link(before, c, layout.sizes, entries, self.kept)
        units = self.after._units
        self.after._units = units._replace(offset=units.offset + float(before.c @ self._origin))

    def _with_multipliers(self, dual: Floats, c: Floats | float) -> Floats:
        dual = dual.copy()
        dual[self._rows.places] = 0
        return self._rows.place(self._elimination.multipliers(c - self.before._products(dual)[1:]), dual)

    def reduce(self, point: Point) -> Point:
        return Point(point.x[self.kept], point.dual, point.slack)

    def restore(self, point: Point) -> Point:
        x = self._origin + self._null @ point.x
        return Point(x, self._with_multipliers(point.dual, self.before.c), point.slack)

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        return FactoredPoint(point.x[self.kept], point.factor)

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        layout, factor = self.before._layout, point.factor.copy()
        rows = self._rows.places - layout.length + layout.order  # they lie in the last, diagonal block
        factor[rows] = 0
        multipliers = self._elimination.multipliers(self.before.c - products(self.before, factor)[1:])
        factor[rows, 0] = np.sqrt(self._rows.duals(multipliers))
        return FactoredPoint(self._origin + self._null @ point.x, factor)

    def restore_ray(self, ray: Ray) -> Ray:
        x = clean_product(self._null, sp.csr_array(ray.x[:, None])).toarray().ravel()
        dual = self._with_multipliers(ray.dual, 0.0)
        noise = np.abs(dual[self._rows.places]) < CANCELLATION * largest(dual)
        dual[self._rows.places[noise]] = 0
        return Ray(x, dual)


class _Equalities:
    """`matrix @ x = target`, from those candidate pairs of rows that are truly opposite."""

    def __init__(self, problem: SDP, plus: Ints, minus: Ints) -> None:
        layout = problem._layout
        entries = problem._entries.take(problem._entries.block == len(layout.sizes) - 1)
        shape = (-int(layout.sizes[-1]), len(problem.c) + 1)
        rows = sp.csr_array((entries.value, (entries.row, entries.matrix)), shape=shape)
        peaks = abs(rows[:, 1:]).max(axis=1).toarray().ravel()
        rows = (sp.diags_array(1 / peaks) @ rows).tocsr()
        opposite = np.diff(without_noise(rows[plus] + rows[minus], 0.1 * abs(rows[plus])).indptr) == 0
        plus, minus = plus[opposite], minus[opposite]
        self.matrix, self.target = rows[plus][:, 1:], rows[plus][:, [0]].toarray().ravel()
        self.places, self._peaks = layout.offsets[-2] + np.r_[plus, minus], peaks[np.r_[plus, minus]]

    def duals(self, multipliers: Floats) -> Floats:
        """Give each multiplier to the dual of the one inequality that has its sign."""
        return np.maximum(np.r_[multipliers, -multipliers], 0) / self._peaks

    def place(self, multipliers: Floats, dual: Floats) -> Floats:
        dual[self.places] = self.duals(multipliers)
        return dual


def substitute(problem: SDP, plus: Ints, minus: Ints) -> Substitution | Ray | None:
    rows = _Equalities(problem, plus, minus)
    if len(rows.target) == 0:
        return None
    elimination = Elimination(rows.matrix, rows.target)
    if (multipliers := elimination.contradiction()) is not None:
        return Ray(np.zeros(len(problem.c)), rows.place(multipliers, np.zeros(problem._layout.length)))
    return Substitution(problem, rows, elimination)
