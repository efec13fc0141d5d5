"""The nearest correlation matrix with weights or fixed entries, as a conic problem.

Its variables are the changes of the free entries, and with a bound on the condition number also the z of
`z I <= X <= cond z I`.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Flags, Floats
from hybridopt.cones import PSD, Nonnegative
from hybridopt.cones.base import Cone
from hybridopt.conic.problem import Conic
from hybridopt.errors import InputError
from hybridopt.validate import real_array, symmetric_matrix

from .spectral import Limits


def checked_weights(weights: Any, size: int) -> Floats:
    found = np.ones(size) if weights is None else real_array(weights, "weights")
    if found.shape not in ((size,), (size, size)) or np.any(found < 0):
        raise InputError(f"weights must be {size} or {size} x {size} numbers, none of them negative")
    return np.sqrt(np.outer(found, found)) if found.ndim == 1 else symmetric_matrix(found, "weights")


def checked_mask(fixed: Any, size: int) -> Flags:
    """An entry is fixed if either triangle says so. So is the diagonal."""
    found = np.zeros((size, size)) if fixed is None else real_array(fixed, "fixed")
    if found.shape != (size, size) or not np.isin(found, (0, 1)).all():
        raise InputError(f"fixed must be a {size} x {size} matrix of ones and zeros, or of True and False")
    return found + found.T + np.eye(size) > 0


class Weighted:
    """The objective is half the squared weighted distance, over the square of `unit`."""

    def __init__(self, target: Floats, limits: Limits, weights: Floats, is_fixed: Flags, unit: float) -> None:
        self._limits, self._is_fixed, self._unit, self._cone = limits, is_fixed, unit, PSD(len(target))
        self._base = target - np.diag(target.diagonal() - 1)
        self._free = row, col = np.nonzero(np.tril(~is_fixed))
        self._constant = float(np.sum((weights.diagonal() * (target.diagonal() - 1)) ** 2))
        identity, entries, count = self._cone.pack(np.eye(len(target))), self._cone.pack(self._base), len(row)
        places = row * (row + 1) // 2 + col, np.arange(count)
        spread = sp.csr_array((np.full(count, math.sqrt(2)), places), shape=(len(identity), count))
        curvatures = 2 * (weights[row, col] / unit) ** 2
        cones: list[Cone]
        if limits.cond == math.inf:
            A, b, cones = -spread, entries - limits.floor * identity, [self._cone]
        else:
            column = sp.csr_array(identity[:, None])
            A = sp.block_array([[-spread, column], [spread, -limits.cond * column], [None, -sp.eye_array(1)]])
            b, cones = np.r_[entries, -entries, -limits.floor], [self._cone, self._cone, Nonnegative(1)]
            curvatures = np.append(curvatures, 0.0)
        self.problem = Conic(np.zeros(A.shape[1]), A, b, cones, P=sp.diags_array(curvatures))

    def matrix(self, x: Floats) -> Floats:
        change = np.zeros_like(self._base)
        change[self._free] = x[: len(self._free[0])]
        return self._base + change + change.T

    def lower_bound(self, dual_objective: float) -> float:
        return math.sqrt(self._constant + 2 * self._unit**2 * max(dual_objective, 0.0))

    def certificate(self, y: Floats) -> Floats:
        """Return W, which is zero at the free entries. Every allowed X has `W.X >= 0`, and the input has -1."""
        length, floor = self._cone.length, self._limits.floor
        matrix = self._cone.unpack(y[:length])
        gained = floor * matrix.trace()
        if self._limits.cond < math.inf:
            matrix, gained = matrix - self._cone.unpack(y[length:-1]), floor * y[-1]
        return (matrix - gained / len(matrix) * np.eye(len(matrix))) * self._is_fixed
