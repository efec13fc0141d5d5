"""A conic problem in the scales that `scale` finds, with b and the objective near 1."""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, largest

from ..data import ConicData, Units
from ..nonzeros import nonzeros_of
from ..point import ConicPoint
from .chain import ConicTransform
from .scale import balanced, power_of_two


def _scaled(matrix: sp.csr_array, of_row: Floats, of_col: Floats) -> sp.csr_array:
    values = matrix.data * np.repeat(of_row, np.diff(matrix.indptr)) * of_col[matrix.indices]
    return sp.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


class Equilibration(ConicTransform):
    """`x = of_col * x_after`, the rows are multiplied by `of_row`, and the objective is divided by `unit`."""

    def __init__(self, before: ConicData, trusts_user: bool) -> None:
        problem, (of_line, of_col) = nonzeros_of(before), balanced(before, trusts_user)
        of_line = np.sqrt(power_of_two(of_line**2))
        of_row = of_line[problem.first] * of_line[problem.second]
        size = float(power_of_two(largest(of_row * before.b) or 1.0))
        self._of_row, self._of_col = of_row, of_col = of_row / size, power_of_two(of_col) * size
        q, P = of_col * before.q, _scaled(before.P, of_col, of_col) if before.P.nnz else None
        self._unit = unit = float(power_of_two(max(largest(q), 0.0 if P is None else largest(P.data)) or 1.0))
        old = before.units
        units = Units(old.primal / of_row, old.dual * unit / of_col, old.scale * unit, old.offset)
        self.before = before
        A, b = _scaled(before.A, of_row, of_col), of_row * before.b
        self.after = ConicData.of(q / unit, A, b, before.cones, None if P is None else P / unit, units)

    def reduce(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x / self._of_col, point.y / (self._of_row * self._unit), point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x * self._of_col, point.y * (self._of_row * self._unit), point.is_ray)
