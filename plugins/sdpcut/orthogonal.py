"""The Hessian's factor from a QR factorisation of the scaled matrices, which keeps twice the digits."""

import numpy as np
from scipy.linalg import lapack

from hybridopt.arrays import Floats
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator

from .dense import ByRoot

_PANEL = 32  # columns of LAPACK's blocked QR


class ByOrthogonalFactor(ByRoot):
    """With `S = R'R`, the scaled matrices are `R^-T F_i R^-1`."""

    def __init__(self, problem: SDPData, operator: Operator) -> None:
        super().__init__(problem, operator)
        self._identity = operator.layout.identity()

    def hessian_factor(self, factor: Floats, stiffness: float, matrix: Floats) -> Floats:
        """Write the factor into the upper triangle, and return the traces that agree with it."""
        diagonal = self.operator.layout.diagonal()[~self.operator.layout.is_psd[self.operator.layout.rows()[0]]]
        factor = factor.copy()
        factor[diagonal] **= 0.5
        self._roots = [np.linalg.inv(np.triu(factor[places])) for places in self._stacks]
        rows = np.empty_like(self._matrices)
        for places, root in zip(self._stacks, self._roots, strict=True):
            rows[:, places] = root.swapaxes(1, 2) @ self._matrices[:, places] @ root
        traces, stacked = rows @ self._identity, np.c_[rows, stiffness**0.5 * np.eye(len(rows))]
        self._reflectors, self._blocks, _ = lapack.dgeqrt(min(len(rows), _PANEL), stacked.T, overwrite_a=1)
        matrix[:] = self._triangle = self._reflectors[: len(rows)]
        return traces

    def dual_with(self, products: Floats) -> Floats:
        """Return the matrix nearest `S^-1` that has these `F_i.Y`, with none of the Newton step's cancellation."""
        count, dual = len(products), np.empty(len(self._identity))
        padded = np.r_[self._identity, np.zeros(count)][:, None]
        turned = lapack.dgemqrt(self._reflectors, self._blocks, padded, trans="T")[0]
        turned[:count, 0] = lapack.dtrtrs(self._triangle, products, trans=1)[0]
        scaled = lapack.dgemqrt(self._reflectors, self._blocks, turned)[0][:, 0]
        for places, root in zip(self._stacks, self._roots, strict=True):
            block = root @ scaled[places] @ root.swapaxes(1, 2)
            dual[places] = (block + block.swapaxes(1, 2)) / 2
        return dual
