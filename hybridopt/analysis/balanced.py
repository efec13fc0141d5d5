"""A conic problem in its natural units, in which a slack and a multiplier can be subtracted from each other."""

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats
from ..cones.kinds import Kind
from ..conic.data import ConicData
from ..conic.natural import natural_units
from ..conic.rotated_view import rotated_view
from ..conic.transforms.rotation import mixing


class Balanced:
    """`data` has no rotated cones. With a map T that keeps the cones,

    its slack is `T s`, its multiplier `T^-T y / objective`, and its variables are `x / variables`.
    """

    def __init__(self, problem: ConicData) -> None:
        units, view, cones = natural_units(problem), rotated_view(problem), problem.cones
        self.variables, self.objective, self._rows = units.variables, units.objective, units.rows
        is_rotated, count = view.cones.kinds == Kind.ROTATED, len(problem.b)
        self._into = self._out = None
        values = view.A.value * self.variables[view.A.col] / self._rows[view.A.row]
        b, P = view.b / self._rows, problem.P
        if is_rotated.any():
            heads = cones.starts[:-1]
            self._into = mixing(count, heads[is_rotated & (cones.kinds != Kind.ROTATED)])
            self._out = mixing(count, heads[is_rotated])
            A, b = self._out @ sp.csr_array((values, view.A[:2]), shape=problem.A.shape), self._out @ b
            cones = cones._replace(kinds=np.where(is_rotated, int(Kind.SECOND_ORDER), cones.kinds))
        else:
            A = sp.csr_array((values, problem.A.indices, problem.A.indptr), shape=problem.A.shape)
        if P.nnz:
            values = view.P.value * self.variables[view.P.row] / self.objective * self.variables[view.P.col]
            P = sp.csr_array((values, P.indices, P.indptr), shape=P.shape)
        self.data = ConicData.of(problem.q * self.variables / self.objective, A, b, cones, P)

    def _scaled(self, vector: Floats, scales: Floats, is_inward: bool) -> Floats:
        if self._into is None or self._out is None:
            return vector * scales
        first, last = (self._into, self._out) if is_inward else (self._out, self._into)
        return last @ (scales * (first @ vector))

    def slack(self, s: Floats) -> Floats:
        return self._scaled(s, 1 / self._rows, is_inward=True)

    def multiplier(self, y: Floats) -> Floats:
        return self._scaled(y, self._rows / self.objective, is_inward=True)

    def users_slack(self, s: Floats) -> Floats:
        return self._scaled(s, self._rows, is_inward=False)

    def users_multiplier(self, y: Floats) -> Floats:
        return self._scaled(y, self.objective / self._rows, is_inward=False)
