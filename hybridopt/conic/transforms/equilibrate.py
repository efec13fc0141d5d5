"""Equilibration by powers of two, in the ways that keep each cone."""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints, largest
from hybridopt.runtime.jit import tight_kernel

from ..data import ConicData, Units
from ..point import ConicPoint
from .chain import ConicTransform

_PASSES, _SETTLED = 12, 1.5  # passes end once every largest entry is within this factor of 1


def _power_of_two(scale: Floats) -> Floats:
    return np.exp2(np.round(np.log2(scale)))


@tight_kernel
def _track_peaks(
    starts: Ints, col: Ints, value: Floats, of_row: Floats, of_col: Floats, rows: Floats, cols: Floats
) -> None:
    for i in range(len(of_row)):
        peak = rows[i]
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = np.uint64(col[k])
            size = abs(value[k]) * of_row[i] * of_col[j]
            peak, cols[j] = max(peak, size), max(cols[j], size)
        rows[i] = peak


def _compressed(matrix: sp.csr_array) -> tuple[Ints, Ints, Floats]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


def _balance(problem: ConicData) -> tuple[Floats, Floats]:
    """Ruiz's method: return scales of the rows and the columns that bring each one's largest entry near 1."""
    (first, second), A, P = problem.cones.lines(), _compressed(problem.A), _compressed(problem.P)
    of_line, of_col = np.ones(int(first.max(initial=-1)) + 1), np.ones(len(problem.q))
    for _ in range(_PASSES):
        rows, cols, lines = np.zeros(len(first)), np.zeros(len(of_col)), np.zeros(len(of_line))
        _track_peaks(*A, of_line[first] * of_line[second], of_col, rows, cols)
        _track_peaks(*P, of_col, of_col, cols, cols)
        np.maximum.at(lines, first, rows)
        np.maximum.at(lines, second, rows)
        lines[lines == 0], cols[cols == 0] = 1.0, 1.0
        if max(largest(np.log(lines)), largest(np.log(cols))) < np.log(_SETTLED):
            break
        of_line, of_col = of_line / lines**0.25, of_col / np.sqrt(cols)
    of_line = np.sqrt(_power_of_two(of_line**2))
    return of_line[first] * of_line[second], _power_of_two(of_col)


def _scaled(matrix: sp.csr_array, of_row: Floats, of_col: Floats) -> sp.csr_array:
    values = matrix.data * np.repeat(of_row, np.diff(matrix.indptr)) * of_col[matrix.indices]
    return sp.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


class Equilibration(ConicTransform):
    """`x = of_col * x_after`, the rows are multiplied by `of_row`, and the objective is divided by `unit`."""

    def __init__(self, before: ConicData) -> None:
        of_row, of_col = _balance(before)
        size = float(_power_of_two(np.array(largest(of_row * before.b) or 1.0)))
        self._of_row, self._of_col = of_row, of_col = of_row / size, of_col * size
        q, P = of_col * before.q, _scaled(before.P, of_col, of_col) if before.P.nnz else None
        cost = max(largest(q), 0.0 if P is None else largest(P.data))
        self._unit = unit = float(_power_of_two(np.array(cost or 1.0)))
        old = before.units
        units = Units(old.primal / of_row, old.dual * unit / of_col, old.scale * unit, old.offset)
        self.before = before
        A, b = _scaled(before.A, of_row, of_col), of_row * before.b
        self.after = ConicData.of(q / unit, A, b, before.cones, None if P is None else P / unit, units)

    def reduce(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x / self._of_col, point.y / (self._of_row * self._unit), point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x * self._of_col, point.y * (self._of_row * self._unit), point.is_ray)
