"""A conic problem in the scales that `scale` finds, with b and the objective near 1."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.runtime.jit import inner, kernel, set_up

from ..data import ConicData, Units, with_entries
from ..nonzeros import Nonzeros, nonzeros_of
from ..point import ConicPoint
from .chain import ConicTransform
from .scale import balanced


class Scales(NamedTuple):
    """`x = of_col * x_scaled`, the rows are multiplied by `of_row`, and the objective is divided by `unit`."""

    of_row: Floats
    of_col: Floats
    unit: float


@inner
def _power_of_two(value: float) -> float:
    return np.exp2(np.rint(np.log2(value))) if value else 1.0


@set_up
@kernel
def rounded_scales(problem: Nonzeros, of_line: Floats, of_col: Floats) -> Scales:
    """Round balanced scales to powers of two, in place, and bring b and the objective near 1."""
    P, of_row, size, unit = problem.P, np.empty(len(problem.b)), 0.0, 0.0
    for line in range(len(of_line)):
        of_line[line] = np.sqrt(_power_of_two(of_line[line] ** 2))
    for i in range(len(of_row)):
        of_row[i] = of_line[problem.first[i]] * of_line[problem.second[i]]
        size = max(size, abs(of_row[i] * problem.b[i]))
    size = _power_of_two(size)
    for i in range(len(of_row)):
        of_row[i] /= size
    for j in range(len(of_col)):
        of_col[j] = _power_of_two(of_col[j]) * size
        unit = max(unit, abs(of_col[j] * problem.q[j]))
    for k, j in enumerate(P.col):
        unit = max(unit, abs(P.value[k] * of_col[P.row[k]] * of_col[j]))
    return Scales(of_row, of_col, _power_of_two(unit))


class Equilibration(ConicTransform):
    def __init__(self, before: ConicData, trusts_user: bool) -> None:
        problem, old, P = nonzeros_of(before), before.units, before.P
        self._of_row, self._of_col, self._unit = of_row, of_col, unit = rounded_scales(
            problem, *balanced(before, trusts_user)
        )
        units = Units(old.primal / of_row, old.dual * unit / of_col, old.scale * unit, old.offset)
        A = with_entries(before.A, problem.A.value * of_row[problem.A.row] * of_col[problem.A.col])
        if len(P.data):
            P = with_entries(P, P.data * of_col[problem.P.row] * of_col[problem.P.col] / unit)
        self.before = before
        self.after = ConicData.of(of_col * before.q / unit, A, of_row * before.b, before.cones, P, units)

    def reduce(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x / self._of_col, point.y / (self._of_row * self._unit), point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x * self._of_col, point.y * (self._of_row * self._unit), point.is_ray)
