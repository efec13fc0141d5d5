"""The matrix G: the Hessian of the Lagrangian, or Powell's damped BFGS approximation."""

from typing import Any

import numpy as np
from scipy.linalg import blas

from hybridopt.arrays import Floats
from hybridopt.blocks.schur.dense import factor_matrix
from hybridopt.runtime import memory

from .iterate import Iterate

_DAMPING = 0.2  # the least curvature along a step, as a share of what G predicted
_SMALLEST_SHIFT = 2.0**-40  # a singular semidefinite Hessian would be halved for ever


class ExactHessian:
    def at(self, point: Iterate) -> Any:
        return point.program.hessian(point.values, point.derivatives, 1.0, point.y, point.dual)


class ShiftedHessian(ExactHessian):
    """The paper's rule: add the least power of two that makes the Hessian itself positive definite."""

    def at(self, point: Iterate) -> Any:
        if (hessian := super().at(point)) is None:
            return None
        memory.require(32.0 * point.program.count**2, "shifting the Hessian as a dense matrix")
        hessian = np.ascontiguousarray(hessian if isinstance(hessian, np.ndarray) else hessian.toarray())
        identity, shift = np.eye(len(hessian)), 1.0
        if factor_matrix(hessian.copy()):
            return hessian
        while shift < np.inf and not factor_matrix(hessian + shift * identity):
            shift *= 2
        while _SMALLEST_SHIFT < shift <= 1 and factor_matrix(hessian + shift / 2 * identity):
            shift /= 2
        return hessian + shift * identity


class DampedBFGS:
    def __init__(self, count: int) -> None:
        memory.require(40.0 * count**2, f"the BFGS matrix for {count:,} variables")
        self._matrix, self._fresh = np.eye(count), True
        self._last: Iterate | None = None

    def at(self, point: Iterate) -> Floats:
        if (last := self._last) is not None:
            change = point.residual - last.derivatives.lagrangian(point.y, point.dual)
            self.update(point.values.x - last.values.x, change)
        self._last = point
        return self._matrix

    def update(self, step: Floats, change: Floats) -> None:
        """Make `G step` equal to the `change` of the gradient, or as near as keeps G positive definite."""
        found = float(step @ change)
        if self._fresh and found > 0:  # the identity knows nothing of the problem's units
            self._matrix *= found / (step @ self._matrix @ step)
        image = self._matrix @ step
        predicted, self._fresh = float(step @ image), False
        if not 0 < predicted < np.inf:
            return
        if found < _DAMPING * predicted:
            share = (1 - _DAMPING) * predicted / (predicted - found)
            change = share * change + (1 - share) * image
        for weight, vector in ((1 / (step @ change), change), (-1 / predicted, image)):
            blas.dger(weight, vector, vector, a=self._matrix.T, overwrite_a=True)
