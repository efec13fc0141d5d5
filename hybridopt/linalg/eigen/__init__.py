"""Part of the spectrum of a Hermitian matrix that fits in the cache, several times sooner than LAPACK has it.

The pairs serve to build `sum f(value) v v*` for an f with `|f(x)| <= |x|`, such as the positive part. Vectors are
orthogonal only as far as that needs: less so, the nearer their values are to zero.
"""

import numpy as np

from ...arrays import Floats
from ...runtime.jit import inner
from . import reduction, tridiagonal

LEAST_ORDER = 12  # below this the QL method is as fast
GREATEST_ORDER = 320  # above this the matrix leaves the cache, and LAPACK's blocks win
FAILED = -1
ALL, POSITIVE, FEWER = range(3)  # the pairs that are wanted; the last are those on one side of zero


@inner
def eigenpairs(
    n: int, parts: int, matrix: Floats, wanted: int, values: Floats, vectors: Floats
) -> tuple[int, float]:
    """Write the pairs. Return their number, or FAILED, and the side of zero on which they lie.

    The arrays are as in `hermitian`, and `vectors` may be `matrix`.
    """
    reduced = reduction.tridiagonalise(n, parts, matrix)
    diagonal, beside = reduced.diagonal, reduced.beside
    size = tridiagonal.normalise(diagonal, beside)
    if not size < np.inf:
        return FAILED, 1.0
    positives = tridiagonal.count_positive(diagonal, beside)
    side = -1.0 if 2 * positives > n and wanted == FEWER else 1.0
    count = n if wanted == ALL else positives if side > 0 else n - positives
    for i in range(n):
        diagonal[i], beside[i] = side * diagonal[i], side * beside[i]
    columns, has_converged = tridiagonal.greatest_pairs(diagonal, beside, count, values)
    for j in range(count):
        values[j] *= side * size * reduced.unit
    reduction.restore(reduced, parts, count, columns, vectors)
    return count if has_converged else FAILED, side
