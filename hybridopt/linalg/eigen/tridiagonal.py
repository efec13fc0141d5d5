"""The greatest eigenpairs of a symmetric tridiagonal matrix T, with one shift in each SIMD lane.

The negative pivots of `T - shift I` count the eigenvalues below the shift. Such counts narrow each eigenvalue down
until it is far nearer to its shift than any other, and inverse iteration then finds its vector.
"""

import numpy as np

from ...arrays import EPSILON, Floats
from ...runtime.jit import inner, tight_inner, tight_routine
from ..lanes import WIDTH, add_times, away_from_zero, is_negative, load, over, store, times
from .reduction import whole_lanes

_BATCH = 2 * WIDTH  # shifts in one pass, which keep the divider busy
_ISOLATION = 1e-5  # an interval's width over its distance from the next; what one inverse iteration gains
_RESOLUTION = 64 * EPSILON  # eigenvalues so close count as equal
_CLOSE = 1e-3  # a relative gap below which vectors are made orthogonal
_RESIDUAL = 2e-13  # that a pair may keep
_LEAST_ITERATIONS, _MOST_ITERATIONS = 3, 6
_LEAST_SQUARE = EPSILON**4  # of an entry beside the diagonal, so that a zero pivot gives no NaN
_BOUND = 1.001  # on the eigenvalues of a normalised matrix
_STARTS = np.random.default_rng(0).standard_normal(1024)  # each row of the start is a window on these


@tight_inner
def normalise(diagonal: Floats, beside: Floats) -> float:
    """Divide by the greatest sum of a row's magnitudes, and return that."""
    size = total = 0.0
    for i in range(len(diagonal)):
        own = abs(diagonal[i]) + beside[i] + beside[i + 1]
        size, total = max(size, own), total + own
    for i in range(len(diagonal) if size > 0 else 0):
        diagonal[i], beside[i] = diagonal[i] / size, beside[i] / size
    return size if total == total else np.nan


@tight_inner
def count_positive(diagonal: Floats, beside: Floats) -> int:
    pivot, count = 1.0, 0
    for i in range(len(diagonal)):
        pivot = diagonal[i] - max(beside[i] ** 2, _LEAST_SQUARE) / pivot
        count += pivot >= 0
    return count


@tight_inner
def _count_below(diagonal: Floats, beside: Floats, shifts: Floats, first: int) -> None:
    """Write the counts of a batch of shifts in the row below them."""
    left, right = times(load(shifts, 0, first), -1.0), times(load(shifts, 0, first + WIDTH), -1.0)
    left_pivots = right_pivots = times(1.0, 1.0)
    left_counts = right_counts = times(0.0, 0.0)
    for i in range(len(diagonal)):
        square = -max(beside[i] ** 2, _LEAST_SQUARE)
        left_pivots = add_times(add_times(left, diagonal[i], 1.0), over(square, left_pivots), 1.0)
        right_pivots = add_times(add_times(right, diagonal[i], 1.0), over(square, right_pivots), 1.0)
        left_counts = add_times(left_counts, is_negative(left_pivots), 1.0)
        right_counts = add_times(right_counts, is_negative(right_pivots), 1.0)
    store(shifts, 1, first, left_counts)
    store(shifts, 1, first + WIDTH, right_counts)


@tight_inner
def _is_open(lower: Floats, upper: Floats, j: int) -> bool:
    gap = min(lower[j] - upper[j + 1], lower[j - 1] - upper[j])
    return upper[j] - lower[j] > max(_ISOLATION * gap, _RESOLUTION)


@tight_routine
def _enclose(diagonal: Floats, beside: Floats, lower: Floats, upper: Floats, shifts: Floats) -> None:
    """Narrow the greatest eigenvalues' intervals, which count from 1. The ends stand for neighbours."""
    n, count = len(diagonal), len(lower) - 2
    while True:
        waiting = 0
        for j in range(1, count + 1):
            waiting += _is_open(lower, upper, j)
        if waiting == 0:
            return
        each, used, j = max(_BATCH // waiting, 1), 0, 1
        while j <= count:
            sharing = 1
            if _is_open(lower, upper, j):
                while j + sharing <= count and lower[j + sharing] == lower[j] and upper[j + sharing] == upper[j]:
                    sharing += 1
                step = (upper[j] - lower[j]) / (each * sharing + 1)
                for k in range(each * sharing):
                    shifts[0, used], used = lower[j] + (k + 1) * step, used + 1
            j += sharing
        for first in range(0, used, _BATCH):
            _count_below(diagonal, beside, shifts, first)
        for k in range(used):
            above = min(n - int(shifts[1, k]), count)
            lower[above] = max(lower[above], shifts[0, k])
            if above < count:
                upper[above + 1] = min(upper[above + 1], shifts[0, k])
        for j in range(1, count):
            upper[j + 1], lower[count - j] = (
                min(upper[j + 1], upper[j]),
                max(lower[count - j], lower[count - j + 1]),
            )


@tight_inner
def _factor(diagonal: Floats, beside: Floats, shifts: Floats, inverses: Floats) -> None:
    """Row `i + 1` gets the inverses of pivot i."""
    for i in range(len(diagonal)):
        for first in range(0, inverses.shape[1], WIDTH):
            pivots = add_times(times(diagonal[i], 1.0), load(shifts, 0, first), -1.0)
            pivots = add_times(pivots, load(inverses, i, first), -(beside[i] ** 2))
            store(inverses, i + 1, first, over(1.0, away_from_zero(pivots, EPSILON)))


@tight_inner
def _solve(beside: Floats, inverses: Floats, columns: Floats, first: int, squares: Floats) -> None:
    n, entries, total = len(columns), times(0.0, 0.0), times(0.0, 0.0)
    for i in range(n):
        entries = add_times(load(columns, i, first), times(load(inverses, i, first), -beside[i]), entries)
        store(columns, i, first, entries)
    for i in range(n - 1, -1, -1):
        inverse = load(inverses, i + 1, first)
        entries = add_times(times(load(columns, i, first), inverse), times(inverse, -beside[i + 1]), entries)
        store(columns, i, first, entries)
        total = add_times(total, entries, entries)
    store(squares, 0, first, total)


@tight_inner
def _project_out(columns: Floats, j: int, end: int, sums: Floats) -> None:
    """Make the columns after j and before `end` orthogonal to it, and write its square."""
    for first in range(j // WIDTH * WIDTH, end, WIDTH):
        along = times(0.0, 0.0)
        for i in range(len(columns)):
            along = add_times(along, load(columns, i, first), columns[i, j])
        store(sums, 1, first, along)
        sums[0, j] = sums[1, j]
        for k in range(first, first + WIDTH):
            sums[2, k] = -sums[1, k] / sums[0, j] if j < k < end else 0.0
        along = load(sums, 2, first)
        for i in range(len(columns) if end > j + 1 else 0):
            store(columns, i, first, add_times(load(columns, i, first), along, columns[i, j]))


@tight_inner
def _orthonormalise(columns: Floats, shifts: Floats, count: int, sums: Floats) -> None:
    """The first row of `sums` has the columns' squares."""
    end = 0
    for j in range(count):
        was_changed, end = end > j, max(end, j + 1)
        while end < count and shifts[0, j] - shifts[0, end] < _CLOSE * abs(shifts[0, j]) + 16 * _RESOLUTION:
            end += 1
        if was_changed or end > j + 1:
            _project_out(columns, j, end, sums)
    for j in range(columns.shape[1]):
        sums[0, j] = 1 / np.sqrt(sums[0, j]) if j < count else 0.0
    for i in range(len(columns)):
        for first in range(0, columns.shape[1], WIDTH):
            store(columns, i, first, times(load(columns, i, first), load(sums, 0, first)))


@tight_inner
def _have_converged(
    diagonal: Floats, beside: Floats, columns: Floats, shifts: Floats, sums: Floats, values: Floats
) -> bool:
    """Write the Rayleigh quotients. With `r = (T - shift) v`, the residual's square is `r'r - (v'r)^2`."""
    n, are_small = len(diagonal), True
    for first in range(0, len(values), WIDTH):
        along = square = times(0.0, 0.0)
        for i in range(n):
            own = load(columns, i, first)
            image = times(add_times(times(diagonal[i], 1.0), load(shifts, 0, first), -1.0), own)
            image = add_times(image, load(columns, max(i - 1, 0), first), beside[i])
            image = add_times(image, load(columns, min(i + 1, n - 1), first), beside[i + 1])
            along, square = add_times(along, image, own), add_times(square, image, image)
        store(sums, 0, first, along)
        store(sums, 1, first, square)
    for j in range(len(values)):
        values[j] = shifts[0, j] + sums[0, j]
        are_small &= sums[1, j] - sums[0, j] ** 2 <= _RESIDUAL**2 + n * EPSILON * sums[1, j]
    return are_small


@inner
def greatest_pairs(diagonal: Floats, beside: Floats, count: int, values: Floats) -> tuple[Floats, bool]:
    """Write `count` values, falling. Return their vectors as columns, and whether they have converged.

    T is normalised. Unless all are wanted, those that are wanted are the positive ones.
    """
    n, width = len(diagonal), whole_lanes(count)
    lower, upper = np.full(count + 2, 0.0 if count < n else -_BOUND), np.full(count + 2, _BOUND)
    lower[0], upper[-1] = 2 * _BOUND, 0.0 if count < n else -2 * _BOUND
    shifts, sums = np.zeros((2, width + 2 * _BATCH)), np.zeros((3, width))
    _enclose(diagonal, beside, lower, upper, shifts)
    for j in range(count):  # from a little way off, the vectors of equal eigenvalues all grow alike
        shifts[0, j] = (lower[j + 1] + upper[j + 1]) / 2 + _RESOLUTION
    inverses, columns = np.zeros((n + 1, width)), np.empty((n, width))
    _factor(diagonal, beside, shifts, inverses)
    for i in range(n):
        for j in range(width):
            columns[i, j] = _STARTS[np.uint64(i + j)]
    for iteration in range(1, _MOST_ITERATIONS + 1):
        for first in range(0, width, WIDTH):
            _solve(beside, inverses, columns, first, sums)
        _orthonormalise(columns, shifts, count, sums)
        if iteration >= _LEAST_ITERATIONS and _have_converged(
            diagonal, beside, columns, shifts, sums, values[:count]
        ):
            return columns, True
    return columns, False
