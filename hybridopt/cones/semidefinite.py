"""The cones of real and of complex positive semidefinite matrices, with the barrier `-log det S`.

Nesterov and Todd's scaling is `H Z = W Z W`, where `W = R R*` and `R* Z R = R^-1 S R^-*` is the diagonal Lambda.
The kernels hold a complex matrix as pairs of doubles, and Fortran sees the conjugate of each. That does no harm,
since it sees all of them so.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import EPSILON, Floats, Matrix
from ..errors import InputError
from ..linalg import eigen, hermitian
from ..linalg.hermitian import COMPLEX, REAL, multiply
from ..linalg.lapack import ADJOINT, PLAIN
from ..runtime.jit import inner, kernel, signed, tight_inner, tight_routine
from ..validate import hermitian_matrix, is_sparse, real_vector, symmetric_matrix
from .base import ELIMINATED, Cone, Member, Needs, Scaling, fill, ratio
from .kinds import Kind, Traits
from .product import Product

_HERMITIAN = int(Kind.HERMITIAN)
ROOT_TWO = 2**0.5
_FEW = 6  # rows for each eigenvalue wanted, from which bisection beats finding them all


@tight_inner
def parts_of(kind: int) -> int:
    return COMPLEX if kind == _HERMITIAN else REAL


@tight_inner
def _shape(cone: Member) -> tuple[int, int, int]:
    """Return the order, the doubles of an entry, and those of a matrix."""
    return cone.size, parts_of(cone.kind), parts_of(cone.kind) * cone.size * cone.size


@tight_routine
def unpack(n: int, parts: int, coordinates: Floats, matrix: Floats) -> None:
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


@tight_routine
def pack(n: int, parts: int, matrix: Floats, coordinates: Floats) -> None:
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
        unpack(n, parts, coordinates, matrix)
    else:
        pack(n, parts, matrix, coordinates)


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


@tight_routine
def _congruence(n: int, parts: int, factor: Floats, coordinates: Floats, work: Floats, out: Floats) -> None:
    """Set `out = factor* M factor`, for the matrix M with these coordinates."""
    unpack(n, parts, coordinates, out)
    multiply(n, parts, PLAIN, out, PLAIN, factor, work)
    multiply(n, parts, ADJOINT, factor, PLAIN, work, out)


@tight_routine
def sandwich(n: int, parts: int, matrix: Floats, coordinates: Floats, work: Floats, out: Floats) -> None:
    """Set `out` to the coordinates of `matrix* M matrix`. `work` has room for two matrices."""
    _congruence(n, parts, matrix, coordinates, work, work[parts * n * n :])
    pack(n, parts, work[parts * n * n :], out)


@tight_routine
def _project(cone: Member, point: Floats, out: Floats) -> None:
    """The state is the rank of the last projection.

    It is built from the side of the spectrum that has fewer eigenvalues, and if they are few only they are found.
    """
    (n, parts, room), positives, length = _shape(cone), int(cone.state[0]), len(point)
    matrix, vectors, values = cone.work, cone.work[room:], cone.work[2 * room : 2 * room + n]
    sign, first, count = -1.0 if 2 * positives > n else 1.0, 0, -1
    if eigen.LEAST_ORDER <= n <= eigen.GREATEST_ORDER:
        unpack(n, parts, point, matrix)
        count, sign = eigen.eigenpairs(n, parts, matrix, signed(eigen.FEWER), values, vectors)
    elif _FEW * min(positives, n - positives) + _FEW <= n:
        for i in range(length):
            out[i] = sign * point[i]
        unpack(n, parts, out, matrix)
        count = hermitian.positive_eigenvectors(n, parts, matrix, values, vectors)
    if count < 0:
        unpack(n, parts, point, vectors)
        if not hermitian.eigenvectors(n, parts, vectors, values):
            fill(values, np.nan)
        while first < n and values[first] <= 0.0:
            first += 1
        sign, first, count = (-1.0, 0, first) if 2 * first < n else (1.0, first, n - first)
    for j in range(first, first + count):
        root, column = np.sqrt(abs(values[j])), vectors[parts * n * j :]
        for i in range(parts * n):
            column[i] *= root
    hermitian.outer(n, parts, count, vectors[parts * n * first :], matrix)
    pack(n, parts, matrix, out)
    cone.state[0] = count if sign > 0 else n - count
    for i in range(length if sign < 0 else 0):
        out[i] += point[i]


@tight_inner
def _state(cone: Member) -> tuple[Floats, Floats, Floats, Floats]:
    """Return W, R, `R^-*` and Lambda."""
    state, room = cone.state, _shape(cone)[2]
    return state, state[room:], state[2 * room :], state[3 * room :]


@tight_routine
def _centre(cone: Member, out: Floats) -> None:
    fill(out, 0.0)
    for i in range(cone.size):
        out[i + parts_of(cone.kind) * i * (i + 1) // 2] = 1.0


@tight_routine
def _update(cone: Member, s: Floats, z: Floats) -> bool:
    """With `S = L L*`, `Z = K K*`, `M = K* L` and `M* M = Q Lambda^2 Q*`:

    `R = L Q Lambda^(-1/2)`, and `R^-* = K M Q Lambda^(-3/2)`.
    """
    (n, parts, room), (matrix, root, inverse_root, spectrum) = _shape(cone), _state(cone)
    of_s, of_z, mixed, basis = cone.work, cone.work[room:], cone.work[2 * room :], cone.work[3 * room :]
    unpack(n, parts, s, of_s)
    unpack(n, parts, z, of_z)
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
        for i in range(np.uint64(parts * n * j), np.uint64(parts * n * (j + 1))):
            root[i], inverse_root[i] = root[i] * scale, inverse_root[i] * scale**3
    multiply(n, parts, PLAIN, root, ADJOINT, root, matrix)
    return True


@tight_routine
def _times(cone: Member, dz: Floats, is_careful: bool, out: Floats) -> None:
    """Going by way of R loses half as many digits as W does."""
    (n, parts, room), (matrix, root, _, _) = _shape(cone), _state(cone)
    half, whole = cone.work, cone.work[room:]
    _congruence(n, parts, root if is_careful else matrix, dz, half, whole)
    if is_careful:
        multiply(n, parts, PLAIN, root, PLAIN, whole, half)
        multiply(n, parts, PLAIN, half, ADJOINT, root, whole)
    pack(n, parts, whole, out)


@tight_routine
def _correction(cone: Member, z: Floats, target: float, ds: Floats, dz: Floats, out: Floats) -> None:
    """It is `R U R*`, where `sym(Lambda U) = sym(R^-1 dS dZ R) - target I`."""
    (n, parts, room), (_, root, inverse_root, spectrum) = _shape(cone), _state(cone)
    left, right, product = cone.work, cone.work[room:], cone.work[2 * room :]
    unpack(n, parts, ds, product)
    multiply(n, parts, ADJOINT, inverse_root, PLAIN, product, left)
    unpack(n, parts, dz, product)
    multiply(n, parts, PLAIN, product, PLAIN, root, right)
    multiply(n, parts, PLAIN, left, PLAIN, right, product)
    for j in range(n):
        product[parts * (j * n + j)] -= target
        for i in range(parts * n):
            product[np.uint64(parts * j * n + i)] *= 2.0 / (spectrum[np.uint64(i >> (parts - 1))] + spectrum[j])
    multiply(n, parts, PLAIN, root, PLAIN, product, left)
    multiply(n, parts, PLAIN, left, ADJOINT, root, product)
    pack(n, parts, product, out)


@tight_routine
def _side_step(cone: Member, factor: Floats, direction: Floats, most: float) -> float:
    """`factor` takes the point to Lambda. A factorisation shows cheaply that the cone does not limit the step."""
    (n, parts, room), spectrum = _shape(cone), _state(cone)[3]
    scaled, trial, scales = cone.work, cone.work[room:], cone.work[2 * room :]
    _congruence(n, parts, factor, direction, trial, scaled)
    for i in range(n):
        scales[i] = 1.0 / np.sqrt(spectrum[i])
    for j in range(n):
        for i in range(parts * n):
            at = np.uint64(parts * n * j + i)
            scaled[at] *= scales[j] * scales[np.uint64(i >> (parts - 1))]
            trial[at] = most * scaled[at]
        trial[parts * (j * n + j)] += 1.0
    if hermitian.cholesky(n, parts, trial):
        return most
    least = hermitian.least_eigenvalue(n, parts, scaled)
    return 0.0 if least != least else 1.0 / max(-least, 1.0 / most)


@tight_inner
def _step(cone: Member, s: Floats, z: Floats, ds: Floats, dz: Floats, most: float) -> float:
    _, root, inverse_root, _ = _state(cone)
    most = _side_step(cone, inverse_root, ds, most)
    return _side_step(cone, root, dz, most) if most > 0 else 0.0


class PSD(Cone):
    """`PSD(n)`: a symmetric matrix of order n that is positive semidefinite. It is its own dual.

    The coordinates are the lower triangle, row by row, with the entries off the diagonal times `sqrt(2)`.
    """

    kind = Kind.PSD
    traits = Traits(
        name="psd_blocks",
        parts=REAL,
        is_linear=False,
        is_liftable=True,
        is_symmetric=True,
        has_fixed_size=False,
        has_exponents=False,
        projection_flops=0.0,
    )
    scaling = Scaling(_centre, _update, _times, _correction, _step, is_central=None, values=None)
    project = staticmethod(_project)

    def pack(self, matrix: Matrix) -> Floats:
        """Return the coordinates of a matrix, which is symmetric or Hermitian up to rounding."""
        square = (
            hermitian_matrix(matrix, "the matrix")
            if self.kind == Kind.HERMITIAN
            else symmetric_matrix(matrix, "the matrix")
        )
        if square.shape != (self.size, self.size):
            raise InputError(f"the matrix has shape {square.shape}, but the cone has order {self.size}")
        row, col, imaginary = self.product.entries()
        values = (square.toarray() if is_sparse(square) else square)[row, col]
        return np.where(imaginary, values.imag, values.real) * np.where(row == col, 1.0, ROOT_TWO)

    def unpack(self, coordinates: ArrayLike) -> np.ndarray:
        """Return the matrix that has these coordinates."""
        row, col, imaginary = self.product.entries()
        values = real_vector(coordinates, "the vector of coordinates", self.length) * np.where(
            row == col, 0.5, 1 / ROOT_TWO
        )
        lower = np.zeros((self.size, self.size), dtype=complex if self.kind == Kind.HERMITIAN else float)
        np.add.at(lower, (row, col), np.where(imaginary, 1j * values, values) if imaginary.any() else values)
        return lower + lower.conj().T

    @staticmethod
    @tight_inner
    def needs(cone: Member) -> Needs:
        n, _, room = _shape(cone)
        return Needs(n, 3 * room + n, 4 * room, ELIMINATED, 0, 0)

    @staticmethod
    @inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        """The units of the diagonal scale each row and column.

        A row whose diagonal entry is zero and cannot move must be zero, each entry in its own unit.
        """
        n, parts = cones.sizes[k], parts_of(cones.kinds[k])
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
            unpack(n, parts, out, matrix)
            distance = 0.0 if hermitian.cholesky(n, parts, matrix) else np.inf
        if distance and squares < np.inf:
            unpack(n, parts, out, matrix)
            distance = -hermitian.least_eigenvalue(n, parts, matrix)
        fill(out, stray if stray > max(distance, 0.0) else distance)


class HermitianPSD(PSD):
    """`HermitianPSD(n)`: a complex Hermitian matrix of order n that is positive semidefinite. It is its own dual.

    The coordinates are as for `PSD`, with a real and then an imaginary part for each entry below the diagonal.
    """

    kind = Kind.HERMITIAN
    traits = PSD.traits._replace(name="hermitian_blocks", parts=COMPLEX)
