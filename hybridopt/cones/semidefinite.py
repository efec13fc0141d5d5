"""The cones of real and of complex positive semidefinite matrices, with the barrier `-log det S`.

Nesterov and Todd's scaling is `H Z = W Z W`, where `W = R R*` and `R* Z R = R^-1 S R^-*` is the diagonal Lambda.
The kernels hold a complex matrix as pairs of doubles, and Fortran sees the conjugate of each. That does no harm,
since it sees all of them so.
"""

from typing import Any

import numpy as np

from ..arrays import EPSILON, Floats, Ints, pointers
from ..errors import InputError
from ..linalg import hermitian
from ..linalg.hermitian import COMPLEX, REAL, multiply
from ..linalg.lapack import ADJOINT, PLAIN
from ..runtime.jit import inner, kernel
from ..validate import hermitian_matrix, is_sparse, real_vector, symmetric_matrix
from .base import Cone, Scaling, fill, ratio
from .kinds import Kind
from .product import Product

ROOT_TWO = 2**0.5
_FEW = 6  # rows for each eigenvalue wanted, from which bisection beats finding them all


class PSD(Cone):
    """`PSD(n)`: a symmetric matrix of order n that is positive semidefinite. It is its own dual.

    The coordinates are the lower triangle, row by row, with the entries off the diagonal times `sqrt(2)`.
    """

    kind = Kind.PSD

    def pack(self, matrix: Any) -> Floats:
        """Return the coordinates of a matrix, which is symmetric or Hermitian up to rounding."""
        matrix = (
            hermitian_matrix(matrix, "the matrix")
            if self.kind == Kind.HERMITIAN
            else symmetric_matrix(matrix, "the matrix")
        )
        if matrix.shape != (self.size, self.size):
            raise InputError(f"the matrix has shape {matrix.shape}, but the cone has order {self.size}")
        row, col, imaginary = self.product.entries()
        values = (matrix.toarray() if is_sparse(matrix) else matrix)[row, col]
        return np.where(imaginary, values.imag, values.real) * np.where(row == col, 1.0, ROOT_TWO)

    def unpack(self, coordinates: Any) -> np.ndarray:
        """Return the matrix that has these coordinates."""
        row, col, imaginary = self.product.entries()
        values = real_vector(coordinates, "the vector of coordinates", self.length) * np.where(
            row == col, 0.5, 1 / ROOT_TWO
        )
        lower = np.zeros((self.size, self.size), dtype=complex if self.kind == Kind.HERMITIAN else float)
        np.add.at(lower, (row, col), np.where(imaginary, 1j * values, values) if imaginary.any() else values)
        return lower + lower.conj().T

    @staticmethod
    @inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        """The units of the diagonal scale each row and column.

        A row whose diagonal entry is zero and cannot move must be zero, each entry in its own unit.
        """
        n, parts = cones.sizes[k], COMPLEX if cones.kinds[k] == Kind.HERMITIAN else REAL
        scales, at, stray, squares = np.empty(n), 0, 0.0, 0.0
        for i in range(n):
            diagonal = at + parts * i
            unit = units[diagonal] or max(point[diagonal], 0.0)
            scales[i] = 1 / np.sqrt(unit) if unit > 0 else 0.0
            for j in range(parts * i + 1):
                scale = scales[i] * scales[j >> (parts - 1)]
                out[at] = point[at] * scale if scale else 1.0 * (at == diagonal)
                if not scale:
                    stray = max(stray, ratio(abs(point[at]), units[at]))
                squares, at = squares + out[at] ** 2, at + 1
        distance, matrix = np.inf, np.empty(parts * n * n)
        if EPSILON * np.sqrt(squares) <= resolution:
            _unpack(n, parts, out, matrix)
            distance = 0.0 if hermitian.cholesky(n, parts, matrix) else np.inf
        if distance and squares < np.inf:
            _unpack(n, parts, out, matrix)
            distance = -hermitian.least_eigenvalue(n, parts, matrix)
        fill(out, stray if stray > max(distance, 0.0) else distance)


class HermitianPSD(PSD):
    """`HermitianPSD(n)`: a complex Hermitian matrix of order n that is positive semidefinite. It is its own dual.

    The coordinates are as for `PSD`, with a real and then an imaginary part for each entry below the diagonal.
    """

    kind = Kind.HERMITIAN


def parts_of(cones: Product) -> Ints:
    """Return the number of doubles in an entry of each cone's matrices."""
    return np.where(cones.kinds == Kind.HERMITIAN, COMPLEX, REAL)


class SemidefiniteScaling(Scaling):
    """`matrices` holds each cone's W from `offsets` on, row by row."""

    def __init__(self, cones: Product) -> None:
        super().__init__(cones)
        self.offsets = pointers(parts_of(cones) * cones.sizes**2)
        self.matrices, self._root, self._inverse_root = np.empty((3, self.offsets[-1]))
        self._shape = cones.sizes, parts_of(cones), cones.starts, self.offsets
        self._spectrum = np.empty(int(cones.sizes.sum()))
        self.is_careful = False  # whether `times` goes by way of R, which loses half as many digits as W
        self._work = np.empty((4, int(np.diff(self.offsets).max())))

    def centre(self) -> Floats:
        row, col, _ = self.cones.entries()
        return (row == col).astype(float)

    def update(self, s: Floats, z: Floats) -> bool:
        return _update(
            self._shape, s, z, self.matrices, self._root, self._inverse_root, self._spectrum, self._work
        )

    def times(self, dz: Floats) -> Floats:
        out = np.empty(len(dz))
        if self.is_careful:
            _times_by_roots(self._shape, self._root, dz, self._work, out)
        else:
            _times(self._shape, self.matrices, dz, self._work, out)
        return out

    def times_root(self, cone: int, vectors: Floats) -> None:
        """Overwrite each row, which has the coordinates of an M in one cone, with those of `R* M R`."""
        n, parts = (int(values[cone]) for values in self._shape[:2])
        _times_root(n, parts, self._root[self.offsets[cone] :], vectors.ravel(), self._work)

    def correction(self, target: float, ds: Floats, dz: Floats) -> Floats:
        out = np.empty(len(ds))
        _correction(self._shape, self._root, self._inverse_root, self._spectrum, target, ds, dz, self._work, out)
        return out

    def step(self, ds: Floats, dz: Floats, most: float) -> float:
        most = _step(self._shape, self._inverse_root, self._spectrum, ds, most, self._work)
        return _step(self._shape, self._root, self._spectrum, dz, most, self._work)


Shape = tuple[Ints, Ints, Ints, Ints]  # each cone's order and parts, and where its coordinates and matrices begin


@inner
def _unpack(n: int, parts: int, coordinates: Floats, matrix: Floats) -> None:
    at = 0
    for i in range(n):
        for j in range(i):
            below, above = np.uint64(parts * (i * n + j)), np.uint64(parts * (j * n + i))
            matrix[below] = matrix[above] = coordinates[np.uint64(at)] * (1 / ROOT_TWO)
            if parts == COMPLEX:
                value = coordinates[np.uint64(at + 1)] * (1 / ROOT_TWO)
                matrix[below + np.uint64(1)], matrix[above + np.uint64(1)] = value, -value
            at += parts
        matrix[parts * (i * n + i + 1) - 1] = 0.0
        matrix[parts * (i * n + i)], at = coordinates[at], at + 1


@inner
def _pack(n: int, parts: int, matrix: Floats, coordinates: Floats) -> None:
    """Read the Hermitian part."""
    at = 0
    for i in range(n):
        for j in range(i):
            below, above = np.uint64(parts * (i * n + j)), np.uint64(parts * (j * n + i))
            coordinates[np.uint64(at)] = (matrix[below] + matrix[above]) * (1 / ROOT_TWO)
            if parts == COMPLEX:
                coordinates[np.uint64(at + 1)] = (matrix[below + np.uint64(1)] - matrix[above + np.uint64(1)]) * (
                    1 / ROOT_TWO
                )
            at += parts
        coordinates[at], at = matrix[parts * (i * n + i)], at + 1


@kernel
def _convert(n: int, parts: int, to_matrix: bool, coordinates: Floats, matrix: Floats) -> None:
    if to_matrix:
        _unpack(n, parts, coordinates, matrix)
    else:
        _pack(n, parts, matrix, coordinates)


def matrix_of(order: int, is_complex: bool, coordinates: Floats) -> np.ndarray:
    matrix = np.empty((order, order), dtype=complex if is_complex else float)
    _convert(int(order), COMPLEX if is_complex else REAL, True, coordinates, matrix.view(float).ravel())
    return matrix


def coordinates_of(matrix: np.ndarray) -> Floats:
    """Return those of a square matrix's Hermitian part."""
    n, parts = len(matrix), COMPLEX if np.iscomplexobj(matrix) else REAL
    _convert(
        n,
        parts,
        False,
        out := np.empty(n + parts * n * (n - 1) // 2),
        np.ascontiguousarray(matrix).view(float).ravel(),
    )
    return out


@inner
def _congruence(n: int, parts: int, factor: Floats, coordinates: Floats, work: Floats, out: Floats) -> None:
    """Set `out = factor* M factor`, for the matrix M with these coordinates."""
    _unpack(n, parts, coordinates, out)
    multiply(n, parts, PLAIN, out, PLAIN, factor, work)
    multiply(n, parts, ADJOINT, factor, PLAIN, work, out)


@inner
def sandwich(n: int, parts: int, matrix: Floats, coordinates: Floats, work: Floats, out: Floats) -> None:
    """Set `out` to the coordinates of `matrix* M matrix`. `work` has two rows."""
    _congruence(n, parts, matrix, coordinates, work[0], work[1])
    _pack(n, parts, work[1], out)


@inner
def project(n: int, parts: int, positives: int, point: Floats, work: Floats, out: Floats) -> int:
    """Write the nearest PSD matrix, and return its rank. `positives` is a guess of that; `work` has two rows.

    It is built from the side of the spectrum that has fewer eigenvalues, and if they are few only they are found.
    """
    matrix, vectors, values, length = work[0], work[1], np.empty(n), n + parts * n * (n - 1) // 2
    sign, first, count = -1.0 if 2 * positives > n else 1.0, 0, -1
    if _FEW * min(positives, n - positives) + _FEW <= n:
        for i in range(length):
            out[i] = sign * point[i]
        _unpack(n, parts, out, matrix)
        count = hermitian.positive_eigenvectors(n, parts, matrix, values, vectors)
    if count < 0:
        _unpack(n, parts, point, vectors)
        if not hermitian.eigenvectors(n, parts, vectors, values):
            values[:] = np.nan
        while first < n and values[first] <= 0.0:
            first += 1
        sign, first, count = (-1.0, 0, first) if 2 * first < n else (1.0, first, n - first)
    for j in range(first, first + count):
        root, column = np.sqrt(abs(values[j])), vectors[parts * n * j :]
        for i in range(parts * n):
            column[i] *= root
    hermitian.outer(n, parts, count, vectors[parts * n * first :], matrix)
    _pack(n, parts, matrix, out)
    if sign > 0:
        return count
    for i in range(length):
        out[i] += point[i]
    return n - count


@kernel
def _update(
    shape: Shape,
    s: Floats,
    z: Floats,
    matrices: Floats,
    roots: Floats,
    inverse_roots: Floats,
    spectra: Floats,
    work: Floats,
) -> bool:
    """With `S = L L*`, `Z = K K*`, `M = K* L` and `M* M = Q Lambda^2 Q*`:

    `R = L Q Lambda^(-1/2)`, and `R^-* = K M Q Lambda^(-3/2)`.
    """
    orders, all_parts, starts, offsets = shape
    of_s, of_z, mixed, basis, first = work[0], work[1], work[2], work[3], 0
    for k, n in enumerate(orders):
        parts, root, inverse_root, spectrum = (
            all_parts[k],
            roots[offsets[k] :],
            inverse_roots[offsets[k] :],
            spectra[first:],
        )
        _unpack(n, parts, s[starts[k] :], of_s)
        _unpack(n, parts, z[starts[k] :], of_z)
        if not (hermitian.cholesky(n, parts, of_s) and hermitian.cholesky(n, parts, of_z)):
            return False
        multiply(n, parts, ADJOINT, of_z, PLAIN, of_s, mixed)
        multiply(n, parts, ADJOINT, mixed, PLAIN, mixed, basis)
        if not (hermitian.eigenvectors(n, parts, basis, spectrum) and spectrum[0] > 0):
            return False
        multiply(n, parts, PLAIN, of_s, PLAIN, basis, root)
        multiply(n, parts, PLAIN, mixed, PLAIN, basis, of_s)
        multiply(n, parts, PLAIN, of_z, PLAIN, of_s, inverse_root)
        for j in range(n):
            spectrum[j] = np.sqrt(spectrum[j])
            scale = 1.0 / np.sqrt(spectrum[j])
            for i in range(parts * n * j, parts * n * (j + 1)):
                root[i], inverse_root[i] = root[i] * scale, inverse_root[i] * scale**3
        multiply(n, parts, PLAIN, root, ADJOINT, root, matrices[offsets[k] :])
        first += n
    return True


@kernel
def _times_root(n: int, parts: int, root: Floats, vectors: Floats, work: Floats) -> None:
    for at in range(0, len(vectors), n + parts * n * (n - 1) // 2):
        sandwich(n, parts, root, vectors[at:], work, vectors[at:])


@kernel
def _times_by_roots(shape: Shape, roots: Floats, vector: Floats, work: Floats, out: Floats) -> None:
    orders, parts, starts, offsets = shape
    for k, n in enumerate(orders):
        root = roots[offsets[k] :]
        _congruence(n, parts[k], root, vector[starts[k] :], work[0], work[1])
        multiply(n, parts[k], PLAIN, root, PLAIN, work[1], work[0])
        multiply(n, parts[k], PLAIN, work[0], ADJOINT, root, work[1])
        _pack(n, parts[k], work[1], out[starts[k] :])


@kernel
def _times(shape: Shape, matrices: Floats, vector: Floats, work: Floats, out: Floats) -> None:
    orders, parts, starts, offsets = shape
    for k, n in enumerate(orders):
        sandwich(n, parts[k], matrices[offsets[k] :], vector[starts[k] :], work, out[starts[k] :])


@kernel
def _correction(
    shape: Shape,
    roots: Floats,
    inverse_roots: Floats,
    spectra: Floats,
    target: float,
    ds: Floats,
    dz: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """It is `R U R*`, where `sym(Lambda U) = sym(R^-1 dS dZ R) - target I`."""
    orders, all_parts, starts, offsets = shape
    left, right, product, first = work[0], work[1], work[2], 0
    for k, n in enumerate(orders):
        parts, root, spectrum = all_parts[k], roots[offsets[k] :], spectra[first:]
        _unpack(n, parts, ds[starts[k] :], product)
        multiply(n, parts, ADJOINT, inverse_roots[offsets[k] :], PLAIN, product, left)
        _unpack(n, parts, dz[starts[k] :], product)
        multiply(n, parts, PLAIN, product, PLAIN, root, right)
        multiply(n, parts, PLAIN, left, PLAIN, right, product)
        for j in range(n):
            product[parts * (j * n + j)] -= target
            for i in range(n):
                for part in range(parts):
                    product[np.uint64(parts * (j * n + i) + part)] *= 2.0 / (spectrum[i] + spectrum[j])
        multiply(n, parts, PLAIN, root, PLAIN, product, left)
        multiply(n, parts, PLAIN, left, ADJOINT, root, product)
        _pack(n, parts, product, out[starts[k] :])
        first += n


@kernel
def _step(shape: Shape, factors: Floats, spectra: Floats, direction: Floats, most: float, work: Floats) -> float:
    """`factors` take the point to Lambda. A factorisation shows cheaply that a cone does not limit the step."""
    orders, all_parts, starts, offsets = shape
    scaled, trial, first = work[0], work[1], 0
    for k, n in enumerate(orders):
        parts, scales = all_parts[k], work[2]
        _congruence(n, parts, factors[offsets[k] :], direction[starts[k] :], trial, scaled)
        for i in range(n):
            scales[i] = 1.0 / np.sqrt(spectra[first + i])
        for j in range(n):
            for i in range(parts * n):
                at = np.uint64(parts * n * j + i)
                scaled[at] *= scales[j] * scales[np.uint64(i >> (parts - 1))]
                trial[at] = most * scaled[at]
            trial[parts * (j * n + j)] += 1.0
        if not hermitian.cholesky(n, parts, trial):
            least = hermitian.least_eigenvalue(n, parts, scaled)
            most = 0.0 if least != least else 1.0 / max(-least, 1.0 / most)
        first += n
    return most
