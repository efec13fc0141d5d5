"""Dense square matrices that are real or complex, for kernels that serve both.

A matrix is flat, with `parts` doubles an entry: 1, or 2 for a real and an imaginary part. Products and factors
are as Fortran sees them, column by column.
"""

import numpy as np

from ..arrays import Floats
from ..runtime.jit import inlined, inner, tight_routine
from . import dense, small
from .lapack import (
    ADJOINT,
    BY_VALUE,
    LOWER,
    NO_VECTORS,
    PLAIN,
    VECTORS,
    dgemm,
    dsyevr,
    zgemm,
    zheev,
    zheevd,
    zheevr,
    zpotrf,
)

REAL, COMPLEX = 1, 2
_WORK_A_ROW, _WORK_BESIDES = 70, 4200  # complex numbers, for LAPACK's blocked reductions
# The orders up to which plain loops beat the library.
_SMALL_PRODUCT = 4
_SMALL_FACTOR = 14
_SMALL_SPECTRUM = 48


@inlined
def _complex(n: int, matrix: Floats) -> small.Numbers:
    return matrix[: 2 * n * n].view(np.complex128)


@tight_routine
def multiply(
    n: int, parts: int, left_as: np.uint8, left: Floats, right_as: np.uint8, right: Floats, out: Floats
) -> None:
    """Each factor is taken as it is (PLAIN) or as its ADJOINT."""
    turns_left, turns_right = left_as != PLAIN, right_as != PLAIN
    if n <= _SMALL_PRODUCT and parts == REAL:
        small.multiply(n, turns_left, left, turns_right, right, out)
    elif n <= _SMALL_PRODUCT:
        small.multiply(n, turns_left, _complex(n, left), turns_right, _complex(n, right), _complex(n, out))
    elif parts == REAL:
        dgemm(left_as, right_as, n, n, n, 1.0, left, n, right, n, 0.0, out, n)
    else:
        zgemm(left_as, right_as, n, n, n, 1.0, left, n, right, n, 0.0, out, n)


@tight_routine
def cholesky(n: int, parts: int, matrix: Floats) -> bool:
    """Overwrite a Hermitian matrix with L, where `matrix = L L*`, and return whether that exists."""
    if n <= _SMALL_FACTOR:
        exists = small.cholesky(n, matrix) if parts == REAL else small.cholesky(n, _complex(n, matrix))
    elif parts == REAL:
        exists = dense.cholesky(n, matrix)
    else:
        exists = zpotrf(LOWER, n, matrix, n) == 0 and matrix[2 * (n * n - 1)] < np.inf
    for column in range(n):
        for i in range(parts * column):
            matrix[np.uint64(parts * n * column + i)] = 0.0
    return exists


@inner
def least_eigenvalue(n: int, parts: int, matrix: Floats) -> float:
    """Destroy a Hermitian matrix, and return its least eigenvalue, or NaN on failure."""
    values = np.empty(4 * n)
    if n <= _SMALL_SPECTRUM and parts == REAL:
        return small.least_eigenvalue(n, matrix, values[2 * n :], values)
    if n <= _SMALL_SPECTRUM:
        return small.least_eigenvalue(n, _complex(n, matrix), values[2 * n :].view(np.complex128), values)
    if parts == REAL:
        dense.eigenvalues(n, matrix, values)
        return values[0]
    work, real_work = np.empty(2 * _WORK_A_ROW * n), np.empty(3 * n)
    return np.nan if zheev(NO_VECTORS, LOWER, n, matrix, n, values, work, len(work) // 2, real_work) else values[0]


@inner
def eigenvectors(n: int, parts: int, matrix: Floats, values: Floats) -> bool:
    """Overwrite a Hermitian matrix with its eigenvectors, in rising order; return whether that worked."""
    if n <= _SMALL_SPECTRUM:
        room = np.empty(3 * n)
        if parts == REAL:
            return small.eigenvectors(n, matrix, values, room[n:], room)
        return small.eigenvectors(n, _complex(n, matrix), values, room[n:].view(np.complex128), room)
    if parts == REAL:
        return dense.eigenvectors(n, matrix, values)
    if n >= dense.DIVIDES_BELOW:
        return (
            zheev(
                VECTORS,
                LOWER,
                n,
                matrix,
                n,
                values,
                np.empty(2 * _WORK_A_ROW * n),
                _WORK_A_ROW * n,
                np.empty(3 * n),
            )
            == 0
        )
    size = n * n + _WORK_A_ROW * n + _WORK_BESIDES
    work, reals, indices = np.empty(2 * size), np.empty(2 * n * n + 5 * n + 1), np.empty(5 * n + 3, dtype=np.int32)
    return zheevd(VECTORS, LOWER, n, matrix, n, values, work, size, reals, len(reals), indices, len(indices)) == 0


@inner
def positive_eigenvectors(n: int, parts: int, matrix: Floats, values: Floats, vectors: Floats) -> int:
    """Destroy a Hermitian matrix, and return how many eigenvalues are positive, or -1. Only those are computed."""
    bound = 1.001 * np.sqrt(dense.dot(parts * n * n, matrix, matrix))
    if not 0.0 < bound < np.inf:
        return 0 if bound == 0.0 else -1
    size, found, supports = _WORK_A_ROW * n + _WORK_BESIDES, np.zeros(1, np.int32), np.empty(2 * n, np.int32)
    work, reals, indices = np.empty(parts * size), np.empty(24 * n), np.empty(10 * n, np.int32)
    # fmt: off
    if parts == REAL:
        failed = dsyevr(VECTORS, BY_VALUE, LOWER, n, matrix, n, 0.0, bound, 0, 0, 0.0, found, values, vectors, n,
                        supports, work, size, indices, len(indices))
    else:
        failed = zheevr(VECTORS, BY_VALUE, LOWER, n, matrix, n, 0.0, bound, 0, 0, 0.0, found, values, vectors, n,
                        supports, work, size, reals, len(reals), indices, len(indices))
    # fmt: on
    return -1 if failed else found[0]


@inner
def outer(n: int, parts: int, count: int, columns: Floats, out: Floats) -> None:
    """Set `out = columns columns*`."""
    if parts == REAL:
        dgemm(PLAIN, ADJOINT, n, n, count, 1.0, columns, n, columns, n, 0.0, out, n)
    else:
        zgemm(PLAIN, ADJOINT, n, n, count, 1.0, columns, n, columns, n, 0.0, out, n)
