"""A quadratic function over ellipsoids: what the problems with one and with two trust regions share."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, norm
from ..errors import InputError
from ..validate import is_sparse, real_array, real_vector, symmetric_matrix

# Terms that cancel inside `A x` still count towards the size of a gradient, by this share.
_CANCELLED = 1e-4
# Products of three such numbers must neither overflow nor vanish.
_SMALLEST, _LARGEST = 1e-100, 1e100


def dense(matrix: Any) -> Any:
    return matrix.toarray() if is_sparse(matrix) else matrix


def shifted(matrix: Any, shift: float | Floats, overwrite: bool = False) -> Any:
    """Return the matrix with `shift` added to the diagonal."""
    if is_sparse(matrix):
        from scipy import sparse

        return matrix + sparse.diags_array(np.broadcast_to(shift, matrix.shape[0]), format="csr")
    matrix = matrix if overwrite else matrix.copy()
    matrix.flat[:: len(matrix) + 1] += shift
    return matrix


class Ellipsoid(NamedTuple):
    """The set where `g(x) = ((x - centre)' matrix (x - centre) - radius^2) / 2 <= 0`. No matrix means a ball."""

    matrix: Any
    centre: Floats
    radius: float

    def normal(self, x: Floats) -> Floats:
        """Return the gradient of g."""
        return x - self.centre if self.matrix is None else self.matrix @ (x - self.centre)

    def distance(self, x: Floats) -> float:
        return math.sqrt(max(float((x - self.centre) @ self.normal(x)), 0.0))

    def excess(self, x: Floats) -> float:
        """Return g."""
        return (float((x - self.centre) @ self.normal(x)) - self.radius**2) / 2

    def violation(self, x: Floats) -> float:
        """Return by which share of the radius x lies outside; it is negative inside."""
        distance = self.distance(x)
        return distance / self.radius - 1 if self.radius else 0.0 if distance == 0 else math.inf

    def full_matrix(self) -> Floats:
        return np.eye(len(self.centre)) if self.matrix is None else dense(self.matrix)


class Stationary(NamedTuple):
    """A point with one multiplier for each ellipsoid."""

    x: Floats
    multipliers: Floats


@dataclass(frozen=True, eq=False)
class Quadratic:
    """`min f(x) = x'Ax / 2 + a'x` over the `regions`, with the Lagrangian `f + sum multiplier_i g_i`."""

    A: Any
    a: Floats
    regions: tuple[Ellipsoid, ...]

    @property
    def size(self) -> int:
        return len(self.a)

    @cached_property
    def largest_entry(self) -> float:
        return float(max(self.A.max(), -self.A.min()))

    @cached_property
    def magnitudes(self) -> "Quadratic":
        """The same with the absolute values of the matrices."""
        regions = (
            item if item.matrix is None else item._replace(matrix=abs(item.matrix)) for item in self.regions
        )
        return Quadratic(abs(self.A), self.a, tuple(regions))

    def densified(self) -> "Quadratic":
        regions = tuple(region._replace(matrix=dense(region.matrix)) for region in self.regions)
        return Quadratic(dense(self.A), self.a, regions)

    def within(self, index: int) -> "Quadratic":
        """Return the problem with only one of the regions."""
        return Quadratic(self.A, self.a, (self.regions[index],))

    def value(self, x: Floats) -> float:
        return float(x @ (self.A @ x / 2 + self.a))

    def violation(self, x: Floats) -> float:
        return float(np.max([0.0, *(region.violation(x) for region in self.regions)]))

    def excesses(self, x: Floats) -> Floats:
        return np.array([region.excess(x) for region in self.regions])

    def lagrangian(self, point: Stationary) -> float:
        return self.value(point.x) + float(point.multipliers @ self.excesses(point.x))

    def hessian(self, multipliers: Floats, shift: float = 0.0) -> Any:
        """Return the Lagrangian's Hessian with `shift` added to the diagonal, as a new matrix."""
        total = self.A
        for weight, region in zip(multipliers, self.regions, strict=True):
            if region.matrix is None:
                shift += weight
            elif weight:
                term = weight * region.matrix
                term += total
                total = term
        return shifted(total, shift, overwrite=total is not self.A)

    def gradient(self, point: Stationary) -> tuple[Floats, float]:
        """Return the Lagrangian's gradient, and its norm relative to the terms that it is the sum of."""
        x, multipliers = point
        terms = [self.A @ x, self.a]
        terms += [weight * region.normal(x) for weight, region in zip(multipliers, self.regions, strict=True)]
        total, size = sum(terms[1:], terms[0]), sum(map(norm, terms))
        size += _CANCELLED * self.largest_entry * norm(x)
        return total, norm(total) / size if size else 0.0

    def scale(self, value: float) -> float:
        """Return what a gap at this objective is measured against: `1 + |value|`, or less for tiny data."""
        return abs(value) + self._least_scale

    @cached_property
    def _least_scale(self) -> float:
        reach = min(norm(region.centre) + _half_axis(region) for region in self.regions)
        return min(1.0, self.largest_entry * reach**2 + norm(self.a) * reach) or 1.0


def _half_axis(region: Ellipsoid) -> float:
    """The longest one along a coordinate."""
    return region.radius if region.matrix is None else region.radius / math.sqrt(region.matrix.diagonal().min())


def checked_objective(A: Any, a: Any) -> tuple[Any, Floats]:
    A = _checked_matrix(A, "A")
    if A.shape[0] == 0:
        raise InputError("A is empty")
    return A, _moderate(real_vector(a, "a", A.shape[0]), "a")


def checked_ellipsoid(A: Any, B: Any, c: Any, radius: Any, label: str) -> Ellipsoid:
    """Return a region for the objective matrix A, sparse if A is. None is the identity for B, and zero for c."""
    from scipy import sparse

    from ..linalg.factor import definite

    size, radii = A.shape[0], real_array(radius, label)
    if radii.size != 1:
        raise InputError(f"{label} must be one number, not of shape {radii.shape}")
    if radii.item() < 0:
        raise InputError(f"{label} is a radius and must not be negative, but it is {radii.item():g}")
    if B is not None:
        B = _checked_matrix(B, "B")
        if B.shape != A.shape:
            raise InputError(f"B has shape {B.shape}, but A has shape {A.shape}")
        B = sparse.csr_array(B) if is_sparse(A) else dense(B)
        dominant = is_sparse(B) and np.all(2 * B.diagonal() > (1 + 1e-12) * abs(B).sum(axis=1))
        if not dominant and definite(B.copy()) is None:
            raise InputError("B is not positive definite, so it does not describe an ellipsoid")
    centre = np.zeros(size) if c is None else _moderate(real_vector(c, "c", size), "c")
    return Ellipsoid(B, centre, _moderate(radii, label).item())


def _checked_matrix(data: Any, label: str) -> Any:
    if not is_sparse(data) and (data := real_array(data, label)).size == 1:
        data = data.reshape(1, 1)
    return _moderate(symmetric_matrix(data, label), label)


def _moderate(array: Any, label: str) -> Any:
    size = max(array.max(), -array.min()) if array.size else 0.0
    if size and not _SMALLEST <= size <= _LARGEST:
        raise InputError(f"{label} is of size {size:g}; rescale it to between {_SMALLEST:g} and {_LARGEST:g}")
    return array
