"""The step of the spectral terms: w splits into `y - s`, where `-y` is a subgradient of the term at s."""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.cones.base import fill
from hybridopt.cones.semidefinite import pack, unpack
from hybridopt.linalg import eigen, hermitian
from hybridopt.linalg.hermitian import REAL
from hybridopt.linalg.lapack import PLAIN, TRANSPOSED, dgemm
from hybridopt.runtime.jit import inner, signed

from .spectral import Spectra


@inner
def _eigenpairs(n: int, matrix: Floats, wanted: int, values: Floats, vectors: Floats) -> int:
    """There may be more than are wanted."""
    count = eigen.FAILED
    if n <= eigen.GREATEST_ORDER:
        count = eigen.eigenpairs(n, signed(REAL), matrix, wanted, values, vectors)[0]
    if count != eigen.FAILED:
        return count
    for at in range(n * n):
        vectors[at] = matrix[at]
    if not hermitian.eigenvectors(n, signed(REAL), vectors, values):
        fill(values, np.nan)
    return n


@inner
def _combine(n: int, count: int, values: Floats, vectors: Floats, out: Floats) -> None:
    """Set `out = sum value v v'`."""
    scaled = np.empty(n * count)
    for j in range(count):
        for at in range(np.uint64(n * j), np.uint64(n * j + n)):
            scaled[at] = values[j] * vectors[at]
    dgemm(PLAIN, TRANSPOSED, n, n, count, 1.0, scaled, n, vectors, n, 0.0, out, n)


@inner
def _split_log_det(n: int, weight: float, w: Floats, y: Floats) -> None:
    """`Y S = weight I`, so an eigenvalue of Y is `(x + sqrt(x^2 + 4 weight)) / 2` for each x of W."""
    matrix, vectors, values, at_zero = np.empty(n * n), np.empty(n * n), np.empty(n), np.sqrt(weight)
    unpack(n, signed(REAL), w, matrix)
    _eigenpairs(n, matrix, signed(eigen.ALL), values, vectors)
    for j in range(n):
        values[j] = (values[j] + np.sqrt(values[j] ** 2 + 4 * weight)) / 2 - at_zero
    _combine(n, n, values, vectors, matrix)
    for j in range(n):
        matrix[j * n + j] += at_zero
    pack(n, signed(REAL), matrix, y)


@inner
def _split_nuclear(n: int, radius: float, w: Floats, y: Floats) -> None:
    """Y is W with its singular values cut down to the radius. They come from `W W'`, the smaller square."""
    matrix, vectors, values, width = np.empty(n * n), np.empty(n * n), np.empty(n), len(w) // n
    dgemm(TRANSPOSED, PLAIN, n, n, width, 1 / radius**2, w, width, w, width, 0.0, matrix, n)
    for j in range(n):
        matrix[j * n + j] -= 1.0
    count = _eigenpairs(n, matrix, signed(eigen.POSITIVE), values, vectors)
    for j in range(count):
        values[j] = 0.0 if values[j] <= 0 else 1 / np.sqrt(1 + values[j]) - 1
    _combine(n, count, values, vectors, matrix)
    for j in range(n):
        matrix[j * n + j] += 1.0
    dgemm(PLAIN, PLAIN, width, n, n, 1.0, w, width, matrix, n, 0.0, y, width)


@inner
def split(spectra: Spectra, roots: Floats, w: Floats, y: Floats) -> None:
    """The rows are multiplied by `roots`, which are equal within a term."""
    for k, n in enumerate(spectra.orders):
        first, last = spectra.starts[k], spectra.starts[k + 1]
        if spectra.weights[k] > 0:
            _split_log_det(n, spectra.weights[k], w[first:last], y[first:last])
        else:
            _split_nuclear(n, 1 / roots[first], w[first:last], y[first:last])
