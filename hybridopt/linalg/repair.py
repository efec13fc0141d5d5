"""Making a symmetric matrix positive definite. Both repairs read and write its upper triangle."""

import numpy as np

from ..arrays import Floats
from ..runtime.jit import kernel
from . import dense
from .lapack import PLAIN, TRANSPOSED, dgemm


@kernel
def shift_eigenvalues(matrix: Floats, least: float) -> float:
    """Add `max(0, least - lambda_min)` to the diagonal, and return it."""
    n = len(matrix)
    work, values = np.empty(n * n), np.empty(n)
    dense.copy(n * n, matrix.reshape(-1), work)
    dense.eigenvalues(n, work, values)
    shift = max(0.0, least - values[0])
    for i in range(n):
        matrix[i, i] += shift
    return shift


@kernel
def replace_eigenvalues(matrix: Floats, least: float) -> int:
    """Raise each eigenvalue below `least` to it, and return how many there were."""
    n = len(matrix)
    vectors, values = np.empty(n * n), np.empty(n)
    dense.copy(n * n, matrix.reshape(-1), vectors)
    if not dense.eigenvectors(n, vectors, values):
        return 0
    # Adding the difference leaves the rest of the matrix as it is, which rebuilding Q D Q' would not.
    count = 0
    while count < n and values[count] < least:
        for i in range(n):
            vectors[count * n + i] *= np.sqrt(least - values[count])
        count += 1
    dgemm(PLAIN, TRANSPOSED, n, n, count, 1.0, vectors, n, vectors, n, 1.0, matrix, n)
    return count
