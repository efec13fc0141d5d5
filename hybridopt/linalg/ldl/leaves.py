"""The numbers of a factor's short columns. A loop for each would be mostly mispredicted, so these are flat."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.runtime.jit import inner, signed, tight_inner

from .storage import Leaves, Panels, place_of

_WIPED_OUT = 0.25  # of what a shift added; a pivot of known sign that is left with less is replaced


class Updates(NamedTuple):
    """The product of the entries `left` and `right` of one leaf, and of its pivot, is taken off `target`."""

    starts: Ints  # of each level's
    target: Ints
    left: Ints
    right: Ints
    diagonals: Ints  # where each column of the factor has its own
    unscaled: Floats  # each entry times its pivot


@inner
def list_updates(panels: Panels) -> Updates:
    (levels, starts, row, _), count = panels.leaves, 0
    for j in range(levels[-1]):
        count += (starts[j + 1] - starts[j]) * (starts[j + 1] - starts[j] - 1) // 2
    target, left, right = np.empty(count, np.int64), np.empty(count, np.uint32), np.empty(count, np.uint32)
    bounds, diagonals, count = np.zeros(len(levels), np.int64), np.empty(len(panels.of_column), np.int64), 0
    for level in range(len(levels) - 1):
        for j in range(levels[level], levels[level + 1]):
            for a in range(starts[j], starts[j + 1]):
                for b in range(a + 1, starts[j + 1]):
                    target[count] = place_of(panels, signed(row[b]), signed(row[a]))
                    left[count], right[count], count = a, b, count + 1
        bounds[level + 1] = count
    for j in range(len(diagonals)):
        diagonals[j] = place_of(panels, j, j)
    return Updates(bounds, target, left, right, diagonals, np.empty(len(row)))


@tight_inner
def regularised(pivot: float, sign: float, raise_by: float) -> tuple[float, int]:
    """Also return 1 if it had to be replaced."""
    pivot += sign * raise_by
    if sign != 0.0 and sign * pivot <= _WIPED_OUT * raise_by:
        return sign * max(raise_by, abs(pivot)), 1
    return pivot, 0


@tight_inner
def eliminate(
    leaves: Leaves, updates: Updates, signs: Floats, factor: Floats, pivots: Floats, terms: Floats, shift: float
) -> int:
    """Factor the leaves, and take all of their updates off the later columns. Return the replaced pivots."""
    (levels, starts, row, col), unscaled, replaced = leaves, updates.unscaled, 0
    diagonal = factor[len(row) :]
    for level in range(len(levels) - 1):
        for j in range(np.uint64(levels[level]), np.uint64(levels[level + 1])):
            pivots[j], is_new = regularised(diagonal[j], signs[j], shift * terms[j])
            diagonal[j], replaced = 1.0 / pivots[j], replaced + is_new
        for k in range(np.uint64(starts[levels[level]]), np.uint64(starts[levels[level + 1]])):
            entry = factor[k]
            scaled = entry * diagonal[col[k]]
            unscaled[k], factor[k] = entry, scaled
            factor[np.uint64(updates.diagonals[row[k]])] -= entry * scaled
            terms[row[k]] += abs(entry * scaled)
        for k in range(np.uint64(updates.starts[level]), np.uint64(updates.starts[level + 1])):
            factor[np.uint64(updates.target[k])] -= unscaled[updates.left[k]] * factor[updates.right[k]]
    return replaced


@tight_inner
def forward(leaves: Leaves, factor: Floats, x: Floats) -> None:
    for k in range(np.uint64(len(leaves.row))):
        x[leaves.row[k]] -= factor[k] * x[leaves.col[k]]


@tight_inner
def backward(leaves: Leaves, factor: Floats, x: Floats) -> None:
    k = np.uint64(len(leaves.row))
    while k:
        k -= np.uint64(1)
        x[leaves.col[k]] -= factor[k] * x[leaves.row[k]]
