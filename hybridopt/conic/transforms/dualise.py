"""Handing a method the dual problem, which is the standard form, where that has the smaller Schur matrix.

As an LMI, the Schur matrix has a row for each variable that the equalities leave free. In standard form the slack
is the variable, and there is a row for each of its coordinates that x cannot move freely.
"""

import numpy as np
import scipy.sparse as sp

from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product

from ..data import ConicData
from ..point import ConicPoint
from .chain import ConicTransform


class Dualisation(ConicTransform):
    """The multipliers of `after` are `v = (u, s)`, where u is the part of x that no coordinate of s gives.

    So `x = origin + map @ v`. The variables of `after` are the multipliers of the remaining rows.
    """

    is_dualising = True

    def __init__(self, before: ConicData) -> None:
        A, b, (m, n), cones = before.A, before.b, before.A.shape, before.cones
        self._conic = np.flatnonzero(~before.is_equality)
        lone = self._conic[np.diff(A.indptr)[self._conic] == 1]
        lone = lone[
            np.argsort(-cones.by_row(cones.sizes * cones.is_matrix)[lone], kind="stable")
        ]  # large cones first
        given, first = np.unique(A.indices[A.indptr[lone]], return_index=True)
        pivots, self._free = lone[first], np.setdiff1d(np.arange(n), given)
        self._rest = rest = np.setdiff1d(np.arange(m), pivots)
        inverse = sp.csr_array((1 / A.data[A.indptr[pivots]], (given, pivots)), shape=(n, m))
        slack = sp.eye_array(m, format="csc")[:, self._conic].tocsr()
        self._origin = inverse @ b
        self._map = sp.hstack([sp.eye_array(n, format="csc")[:, self._free], -inverse @ slack], format="csr")
        rows = A[rest] @ self._map + sp.hstack([sp.csr_array((len(rest), len(self._free))), slack[rest]])
        product = Product.joined(Product.of([Kind.ZERO], [len(self._free)]), cones.take(cones.kinds != Kind.ZERO))
        self.before, self._offset = before, float(before.q @ self._origin)
        self.after = ConicData.of((b - A @ self._origin)[rest], -rows.T, self._map.T @ before.q, product)

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        return self._offset - bound, self._offset - objective

    def reduce(self, point: ConicPoint) -> ConicPoint:
        slack = point.weight * self.before.b - self.before.A @ point.x
        return ConicPoint(point.y[self._rest], np.r_[point.x[self._free], slack[self._conic]], point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        y = np.zeros(len(self.before.b))
        y[self._rest] = point.x
        y[self._conic] = (point.weight * self.after.b - self.after.A @ point.x)[len(self._free) :]
        return ConicPoint(point.weight * self._origin + self._map @ point.y, y, point.is_ray)


def dual_problem(data: ConicData) -> ConicData:
    """Return the dual as a minimisation over y. The cones must be their own duals, and P zero."""
    (m, n), is_curved = data.A.shape, data.cones.kinds != Kind.ZERO
    rows = sp.vstack([data.transposed, -sp.eye_array(m, format="csr")[data.cones.rows(is_curved)]])
    cones = Product.joined(Product.of([Kind.ZERO], [n]), data.cones.take(is_curved))
    return ConicData.of(data.b, rows, np.r_[-data.q, np.zeros(cones.length - n)], cones)


def schur_orders(problem: ConicData) -> tuple[int, int]:
    """Return the order of the Schur matrix as an LMI and in standard form."""
    # `X == X.T` gives each equality twice, and empty ones. A random vector tells the distinct ones apart.
    prints = np.abs(problem.A @ np.random.default_rng(0).standard_normal(len(problem.q)))[problem.is_equality]
    equalities, coordinates = np.count_nonzero(np.unique(prints)), np.count_nonzero(~problem.is_equality)
    return int(len(problem.q) - equalities), int(coordinates + equalities - len(problem.q))


def dualise_if_smaller(problem: ConicData) -> Dualisation | None:
    as_lmi, as_standard = schur_orders(problem)
    return Dualisation(problem) if as_standard < as_lmi else None
