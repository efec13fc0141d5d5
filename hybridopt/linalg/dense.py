"""Operations on one dense n x n matrix, held flat and row by row, for kernels to call."""

import numpy as np

from ..arrays import Floats
from ..runtime.jit import inner
from .lapack import LOWER, NO_VECTORS, PLAIN, VECTORS, dgemm, dpotrf, dsyev, dsyevd

TILE = 16  # transposing in tiles keeps both sides in the cache
DIVIDES_BELOW = 32_700  # from this order, the workspace of divide and conquer overflows LAPACK's integers
_EIGEN_WORK = 66  # LAPACK's workspace per row, enough for its blocked tridiagonal reduction
_EIGEN_BLOCK = 4200  # and what its blocked reflections need besides


@inner
def copy(count: int, source: Floats, target: Floats) -> None:
    for k in range(count):
        target[k] = source[k]


@inner
def clear(count: int, target: Floats) -> None:
    for k in range(count):
        target[k] = 0.0


@inner
def add_scaled(count: int, scale: float, source: Floats, target: Floats) -> None:
    for k in range(count):
        target[k] += scale * source[k]


@inner
def dot(count: int, left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(count):
        total += left[k] * right[k]
    return total


@inner
def multiply(n: int, left: Floats, right: Floats, keep: float, out: Floats) -> None:
    """Set `out = left @ right + keep * out`."""
    dgemm(PLAIN, PLAIN, n, n, n, 1.0, right, n, left, n, keep, out, n)


@inner
def blend_transpose(n: int, upper: float, lower: float, matrix: Floats) -> None:
    """Set both `[i, j]` and `[j, i]` to `upper * [i, j] + lower * [j, i]`, for i < j."""
    for top in range(0, n, TILE):
        for left in range(top, n, TILE):
            for i in range(top, min(top + TILE, n)):
                for j in range(max(left, i + 1), min(left + TILE, n)):
                    above, below = np.uint64(i * n + j), np.uint64(j * n + i)
                    matrix[above] = matrix[below] = upper * matrix[above] + lower * matrix[below]


@inner
def transpose(n: int, source: Floats, target: Floats) -> None:
    for top in range(0, n, TILE):
        for left in range(0, n, TILE):
            for i in range(top, min(top + TILE, n)):
                for j in range(left, min(left + TILE, n)):
                    target[np.uint64(i * n + j)] = source[np.uint64(j * n + i)]


@inner
def cholesky(n: int, matrix: Floats) -> bool:
    """Overwrite the upper triangle with R, where `matrix = R'R`, and return whether that exists."""
    if dpotrf(LOWER, n, matrix, n) != 0:
        return False
    # OpenBLAS lets NaN through.
    trace = 0.0
    for i in range(n):
        trace += matrix[i * n + i]
    return trace < np.inf


@inner
def eigenvalues(n: int, matrix: Floats, values: Floats) -> None:
    """Destroy a symmetric matrix, and put its eigenvalues in rising order into `values`; NaN on failure."""
    work = np.empty(_EIGEN_WORK * n)
    if dsyev(NO_VECTORS, LOWER, n, matrix, n, values, work, len(work)) != 0:
        values[0] = np.nan


@inner
def eigenvectors(n: int, matrix: Floats, values: Floats) -> bool:
    """Overwrite a symmetric matrix with its eigenvectors as rows, in rising order; return whether that worked."""
    if n >= DIVIDES_BELOW:
        return dsyev(VECTORS, LOWER, n, matrix, n, values, np.empty(_EIGEN_WORK * n), _EIGEN_WORK * n) == 0
    work = np.empty(2 * n * n + (_EIGEN_WORK + 4) * n + _EIGEN_BLOCK)
    indices = np.empty(5 * n + 3, dtype=np.int32)
    return dsyevd(VECTORS, LOWER, n, matrix, n, values, work, len(work), indices, len(indices)) == 0
