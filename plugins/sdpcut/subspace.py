"""Solves with a Hessian that is known by its products, and by the factor of an earlier one.

Along the central path the Hessian grows by nearly one factor on each of a few subspaces, so an old factor leaves
few clusters of eigenvalues. The right-hand sides of one step are alike, so they share their search directions.
"""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.linalg.cg import Map


class Subspace:
    """`size` directions, orthonormal in the Hessian's inner product, out of at most `most`."""

    def __init__(self, product: Map, precondition: Map, length: int, most: int) -> None:
        self._product, self._precondition = product, precondition
        self._basis, self._images = np.empty((2, most, length))
        self.size = 0

    def solution(self, rhs: Floats) -> Floats:
        """Return the best in the subspace as it is."""
        basis = self._basis[: self.size]
        return (basis @ rhs) @ basis

    def grow_for(self, rhs: Floats, share: float, enough: float = 0.0) -> bool:
        """Add directions until one moves the solution by less than `share` of it or `enough`, in that norm.

        Return False if there is no room for them, or if rounding makes the Hessian seem indefinite.
        """
        weights = self._basis[: self.size] @ rhs
        while self.size < len(self._basis):
            basis, images = self._basis[: self.size], self._images[: self.size]
            direction = self._precondition(rhs - weights @ images)
            direction -= (images @ direction) @ basis
            image = self._product(direction)
            if not 0 < (square := direction @ image) < np.inf:
                return False
            self._basis[self.size], self._images[self.size] = direction / square**0.5, image / square**0.5
            self.size += 1
            weights = self._basis[: self.size] @ rhs
            if weights[-1] ** 2 <= share**2 * (weights @ weights) + enough**2:
                return True
        return False
