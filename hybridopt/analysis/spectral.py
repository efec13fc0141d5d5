"""Moreau's decomposition `v = y - s` in the symmetric cones, with y and s in the cone and `s'y = 0`.

y keeps the positive eigenvalues of v, and s the negative ones. Each class holds many cones at once.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Floats, Ints, pointers, sums
from ..cones.kinds import Kind
from ..cones.product import Product


class Spectral(ABC):
    rows: Ints
    values: Floats  # a row of eigenvalues for each cone

    @abstractmethod
    def move_to(self, v: Floats) -> None: ...

    @abstractmethod
    def composed(self, values: Floats) -> Floats:
        """Return the point with v's eigenvectors and these eigenvalues."""

    @abstractmethod
    def times(self, dv: Floats) -> Floats:
        """Return the change in y."""

    def multiplier(self) -> Floats:
        return self.composed(np.maximum(self.values, 0.0))

    def central(self, mu: float | Floats) -> tuple[Floats, Floats]:
        """Return the s and y whose difference is v, and whose eigenvalues have the products `mu`."""
        large = (np.abs(self.values) + np.sqrt(self.values**2 + 4 * mu)) / 2
        is_active, small = self.values > 0, mu / large
        return self.composed(np.where(is_active, small, large)), self.composed(np.where(is_active, large, small))

    def products(self) -> tuple[Floats, Floats]:
        """Return columns with each cone's least and greatest product of an eigenvalue of s and one of y.

        Where s or y is zero, the other counts twice.
        """
        sizes, is_active = np.abs(self.values), self.values > 0
        sides = [side | ~side.any(axis=1, keepdims=True) for side in (is_active, ~is_active)]
        least = (np.where(side, sizes, np.inf).min(axis=1, keepdims=True) for side in sides)
        greatest = ((sizes * side).max(axis=1, keepdims=True) for side in sides)
        return np.multiply(*least), np.multiply(*greatest)

    def has_kink(self, resolution: float) -> bool:
        """Whether s and y vanish together along some eigenvector."""
        sizes = np.abs(self.values)
        return bool(np.any(sizes <= resolution * np.maximum(sizes.max(axis=1, keepdims=True), 1.0)))


def _slopes(first: Floats, second: Floats) -> Floats:
    """Return the divided differences of `max(t, 0)`."""
    total = np.abs(first) + np.abs(second)
    return (np.maximum(first, 0.0) + np.maximum(second, 0.0)) / np.where(total > 0, total, 1.0)


class Inequalities(Spectral):
    def __init__(self, rows: Ints) -> None:
        self.rows = rows

    def move_to(self, v: Floats) -> None:
        self.values = v[:, None]

    def composed(self, values: Floats) -> Floats:
        return values[:, 0]

    def times(self, dv: Floats) -> Floats:
        return dv * (self.values[:, 0] > 0)


class SecondOrderCones(Spectral):
    """The eigenvalues are `v[0] -+ norm(v[1:])`, and the eigenvectors `(1, -+axis) / 2`."""

    def __init__(self, cones: Product, which: Ints) -> None:
        self.rows, self._heads = cones.rows(which), pointers(cones.sizes[which])[:-1]
        self._cone = np.repeat(np.arange(len(which)), cones.sizes[which])

    def move_to(self, v: Floats) -> None:
        tails = v.copy()
        tails[self._heads] = 0.0
        lengths = np.sqrt(sums(self._cone, tails**2, len(self._heads)))
        self._axes = tails / np.where(lengths > 0, lengths, 1.0)[self._cone]
        self.values = v[self._heads, None] + lengths[:, None] * [-1.0, 1.0]

    def composed(self, values: Floats) -> Floats:
        point = self._axes * ((values[:, 1] - values[:, 0]) / 2)[self._cone]
        point[self._heads] = (values[:, 1] + values[:, 0]) / 2
        return point

    def times(self, dv: Floats) -> Floats:
        along, across = sums(self._cone, self._axes * dv, len(self._heads)), _slopes(*self.values.T)
        changes = dv[self._heads, None] + along[:, None] * [-1.0, 1.0]
        return across[self._cone] * dv + self.composed(((self.values > 0) - across[:, None]) * changes)


class MatrixCones(Spectral):
    """Cones of one kind and order."""

    def __init__(self, cones: Product, which: Ints) -> None:
        self.rows, self._count, n = cones.rows(which), len(which), int(cones.sizes[which[0]])
        row, col, is_imaginary = cones.take(which[:1]).entries()
        parts = 2 if cones.kinds[which[0]] == Kind.HERMITIAN else 1
        self._type, self._order = complex if parts == 2 else float, n
        self._below, self._above = parts * (row * n + col) + is_imaginary, parts * (col * n + row) + is_imaginary
        self._weights = np.where(row == col, 1.0, np.sqrt(2))
        self._mirrored = np.where(is_imaginary, -1.0, 1.0) / self._weights

    def _unpacked(self, point: Floats) -> np.ndarray:
        matrices = np.zeros((self._count, self._order, self._order), dtype=self._type)
        flat, point = matrices.reshape(self._count, -1).view(float), point.reshape(self._count, -1)
        flat[:, self._above], flat[:, self._below] = point * self._mirrored, point / self._weights
        return matrices

    def _packed(self, matrices: np.ndarray) -> Floats:
        return (matrices.reshape(self._count, -1).view(float)[:, self._below] * self._weights).ravel()

    def move_to(self, v: Floats) -> None:
        self.values, self._basis = np.linalg.eigh(self._unpacked(v))
        self._adjoint = self._basis.conj().transpose(0, 2, 1)
        self._slopes = _slopes(self.values[:, :, None], self.values[:, None, :])

    def composed(self, values: Floats) -> Floats:
        return self._packed(self._basis * values[:, None, :] @ self._adjoint)

    def times(self, dv: Floats) -> Floats:
        turned = self._adjoint @ self._unpacked(dv) @ self._basis
        return self._packed(self._basis @ (turned * self._slopes) @ self._adjoint)


def spectral_parts(cones: Product) -> list[Spectral]:
    """Return the parts that hold the symmetric cones, of which none may be rotated."""
    parts: list[Spectral] = []
    if (is_linear := cones.kinds == Kind.NONNEGATIVE).any():
        parts.append(Inequalities(cones.rows(is_linear)))
    if len(quadratic := np.flatnonzero(cones.kinds == Kind.SECOND_ORDER)):
        parts.append(SecondOrderCones(cones, quadratic))
    return parts + [MatrixCones(cones, which) for which in alike(cones, np.flatnonzero(cones.is_matrix))]


def alike(cones: Product, which: Ints) -> list[Ints]:
    """Group these cones by kind and size."""
    keys = cones.sizes[which] * len(Kind) + cones.kinds[which]
    return [which[keys == key] for key in np.unique(keys)]
