"""Scaling the variables, and the rows and columns within each block, by powers of two."""

import numpy as np

from hybridopt.arrays import Floats, sums

from ..sdp.data import SDPData
from .passes import scaled_extremes
from .row_map import RowMap

# Geometric means undo any scaling of the input; the passes by the largest entry then discount tiny ones.
_GEOMETRIC_PASSES, _MAXIMUM_PASSES = 6, 3
_WELL_SCALED = 4.0  # rows whose largest entries lie within this factor of each other are left alone


def _power_of_two(scale: Floats) -> Floats:
    return np.exp2(np.round(np.log2(scale)))


def _sizes(problem: SDPData, of_matrix: Floats, of_row: Floats, by_row: bool, geometric: bool) -> Floats:
    """Return the typical scaled magnitude in each row, or else in each matrix; 1 where there is none."""
    low = np.full(len(of_row if by_row else of_matrix), np.inf)
    high = np.zeros_like(low)
    scaled_extremes(problem.layout, problem.entries, of_matrix, of_row, by_row, low, high)
    return np.where(high > 0, np.sqrt(np.minimum(low, high)) * np.sqrt(high) if geometric else high, 1.0)


def _row_scale(problem: SDPData) -> Floats:
    of_matrix, of_row = np.ones(len(problem.c) + 1), np.ones(problem.layout.order)
    peaks = _sizes(problem, 1 / _sizes(problem, of_matrix, of_row, False, False), of_row, True, False)
    if peaks.min() * _WELL_SCALED >= 1:
        return of_row
    for geometric in [True] * _GEOMETRIC_PASSES + [False] * _MAXIMUM_PASSES:
        of_matrix /= _sizes(problem, of_matrix, of_row, False, geometric)
        of_row /= np.sqrt(_sizes(problem, of_matrix, of_row, True, geometric))
    return _power_of_two(of_row / np.median(of_row))


def scale_blocks(problem: SDPData) -> RowMap | None:
    """Balance the rows, then give each F_i a Frobenius norm near 1."""
    layout, entries, (row, col) = problem.layout, problem.entries, problem.rows
    if layout.order == 0:
        return None
    of_row = _row_scale(problem)
    peaks = _sizes(problem, np.ones(len(problem.c) + 1), of_row, False, False)
    value = entries.value * of_row[row] * of_row[col] / peaks[entries.matrix]
    norms = (peaks * np.sqrt(sums(entries.matrix, value**2 * entries.multiplicity(), len(peaks))))[1:]
    # Rounding up at 1.5, not at the root of 2, keeps a lone off-diagonal 1 from tipping either way.
    of_variable = 1 / _power_of_two(np.where(norms > 0, norms / 1.06, 1.0))
    if np.all(of_row == 1) and np.all(of_variable == 1):
        return None
    return RowMap(problem, layout, np.arange(layout.order), of_row, of_variable)
