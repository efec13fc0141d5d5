"""The scalings. Each gives U and V with `dZ = mu X^-1 - Z - sym(U dX V)` and `H_ij = trace(A_i U A_j V)`."""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.blocks.layout import Layout
from hybridopt.cones.kinds import Kind
from hybridopt.linalg import dense
from hybridopt.linalg.lapack import LEFT, LOWER, NON_UNIT, PLAIN, TRANSPOSED, dgemm, dsygst, dtrmm
from hybridopt.runtime.jit import kernel

from .iterate import Iterate


def hkm(point: Iterate) -> tuple[Floats, Floats]:
    return point.inverse, point.dual


def nt(point: Iterate) -> tuple[Floats, Floats]:
    """Both are W^-1, where `W Z W = X`."""
    inverse = np.empty_like(point.matrix)
    _inverse_scaling_point(point.cone.layout, point.matrix, point.dual_factor, inverse)
    return inverse, inverse


@kernel
def _inverse_scaling_point(layout: Layout, matrix: Floats, dual_factor: Floats, out: Floats) -> None:
    """With `Z = L L'` and `L'X L = Q D Q'`, it is `B B'` for `B = L Q D^(-1/4)`."""
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        at = layout.offsets[b]
        if kind == Kind.NONNEGATIVE:
            for k in range(at, at + n):
                out[k] = np.sqrt(dual_factor[k] / matrix[k])
        elif kind == Kind.PSD:
            basis, values = np.empty(n * n), np.empty(n)
            dense.copy(n * n, matrix[at:], basis)
            dsygst(2, LOWER, n, basis, n, dual_factor[at:], n)
            dense.eigenvectors(n, basis, values)
            for i in range(n):
                scale = max(values[i], 1e-16 * values[n - 1]) ** -0.25
                for j in range(n):
                    basis[i * n + j] *= scale
            dtrmm(LEFT, LOWER, PLAIN, NON_UNIT, n, n, 1.0, dual_factor[at:], n, basis, n)
            dgemm(PLAIN, TRANSPOSED, n, n, n, 1.0, basis, n, basis, n, 0.0, out[at:], n)
            dense.blend_transpose(n, 0.5, 0.5, out[at:])
