"""Dropping equalities that only define a variable: it stands in no other row, and not in P.

Its cost fixes the row's multiplier. Left in, it is a zero pivot that links all the row's other variables.
"""

import numpy as np

from hybridopt.arrays import Ints, counts_of, spread

from ..data import ConicData
from ..point import ConicPoint
from .chain import CANCELLATION, ConicTransform

_MANY = 50  # such equalities, from which dropping them repays the copy of the problem


class DropDefinitions(ConicTransform):
    def __init__(self, before: ConicData, entries: Ints) -> None:
        """`entries` are those of A that the defined variables have."""
        A, self._rows = before.A, before.entry_rows[entries]
        self._defined, self._pivots, is_dropped = (
            A.indices[entries],
            A.data[entries],
            np.zeros(len(before.b), bool),
        )
        is_dropped[self._rows] = True
        self._rest, self._kept = np.flatnonzero(~is_dropped), np.delete(np.arange(len(before.q)), self._defined)
        self._y = spread(-before.q[self._defined] / self._pivots, self._rows, len(before.b))
        q, kept, units = before.q + before.transposed @ self._y, self._kept, before.units
        q[np.abs(q) < CANCELLATION * before.column_terms(np.abs(self._y))] = 0.0
        offset = units.objective(-float(before.b @ self._y))
        units = units._replace(primal=units.primal[self._rest], dual=units.dual[kept], offset=offset)
        cones, P = before.cones.without_rows(is_dropped), before.P[kept][:, kept] if before.P.nnz else None
        self.before = before
        self.after = ConicData.of(q[kept], A[self._rest][:, kept], before.b[self._rest], cones, P, units)

    def reduce(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x[self._kept], point.y[self._rest], point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        before = self.before
        x, y = spread(point.x, self._kept, len(before.q)), spread(point.y, self._rest, len(before.b))
        x[self._defined] = (point.weight * before.b - before.A @ x)[self._rows] / self._pivots
        return ConicPoint(x, y + point.weight * self._y, point.is_ray)


def drop_definitions(problem: ConicData) -> DropDefinitions | None:
    """A row with two such variables is left, since the second would then stand nowhere."""
    if np.count_nonzero(problem.is_equality) < _MANY or not problem.cones.is_matrix.any():
        return None
    A, rows = problem.A, problem.entry_rows
    is_lone = (np.bincount(A.indices, minlength=len(problem.q)) == 1) & (counts_of(problem.P.indptr) == 0)
    entries = np.flatnonzero(is_lone[A.indices] & problem.is_equality[rows])
    entries = entries[np.bincount(rows[entries])[rows[entries]] == 1]
    return DropDefinitions(problem, entries) if len(entries) >= _MANY else None
