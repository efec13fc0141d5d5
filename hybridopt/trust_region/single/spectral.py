"""A dense trust-region subproblem, solved in the eigenvectors of its pencil."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hybridopt.arrays import Floats, largest
from hybridopt.errors import NumericalError

from ..quadratic import Quadratic, Stationary
from .secular import global_root, local_root

# Eigenvalues that differ by less than this share of the largest are equal, but for rounding.
EQUAL_EIGENVALUES = 1e-12


def eigenpairs(A: Floats, B: Floats | None) -> tuple[Floats, Floats]:
    """`scipy.linalg.eigh` without its overhead, which is most of the cost on a small subspace."""
    values, vectors, failed = lapack.dsyevd(A.T, lower=1) if B is None else lapack.dsygvd(A.T, B.T)
    if failed:
        raise NumericalError("an eigendecomposition failed")
    return values, vectors


class SolutionSet(NamedTuple):
    """The points `centre + basis @ u` with `|u| = radius`, or with `|u| <= radius` if not `on_sphere`."""

    centre: Floats
    basis: Floats
    radius: float
    on_sphere: bool


class Spectral:
    """With `V'BV = I` and `V'AV = diag(values)`, the substitution `x = c + V y` leaves a secular equation."""

    def __init__(self, problem: Quadratic, on_sphere: bool = False) -> None:
        self.region = region = problem.regions[0]
        self.values, self.vectors = eigenpairs(problem.A, region.matrix)
        self._gradient = self.vectors.T @ (problem.A @ region.centre + problem.a)
        self.y = np.empty(problem.size)
        t = global_root(self.values, self._gradient, region.radius, on_sphere, self.y)
        self.pivots = self.values - self.values[0] + t  # the eigenvalues of the Lagrangian's Hessian
        self.minimiser = self._point(self.y, t - self.values[0])

    def _point(self, y: Floats, multiplier: float) -> Stationary:
        return Stationary(self.region.centre + self.vectors @ y, np.array([multiplier]))

    def local_minimiser(self) -> Stationary | None:
        """Return the local minimiser that is not global. There is at most one, and none in the hard case."""
        y = np.empty(len(self.y))
        if self.solution_set() or not local_root(self.values, self._gradient, self.region.radius, y):
            return None
        return self._point(y, -self._gradient[0] / y[0] - self.values[0])

    def solution_set(self, resolution: float = EQUAL_EIGENVALUES) -> SolutionSet | None:
        """Return all the global minimisers in the hard case, and None where there is only one."""
        negligible = resolution * largest(self.values)
        count = int(np.count_nonzero(self.pivots <= negligible))
        rest = self.y[count:]
        if count == 0 or (room := self.region.radius**2 - rest @ rest) <= 0:
            return None
        centre = self.region.centre + self.vectors[:, count:] @ rest
        return SolutionSet(centre, self.vectors[:, :count], math.sqrt(room), self.values[0] < -negligible)
