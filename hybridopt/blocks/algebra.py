"""Algebra on block-diagonal matrices: the operations of the PSD and the nonnegative cone.

Matrices are flat, as a `Layout` says. A Cholesky factor holds R, with `A = R'R`, in the upper triangle
of each PSD block, and the entries themselves, not their roots, in a diagonal block. The zero cone has no
interior, so it has no part in a factor.
"""

import numpy as np

from ..arrays import EPSILON, Floats
from ..cones.kinds import Kind
from ..linalg import dense
from ..linalg.lapack import LOWER, dpotri
from ..runtime.jit import kernel
from .layout import Layout


@kernel
def factor_in_place(layout: Layout, matrix: Floats) -> bool:
    """Overwrite a matrix with its Cholesky factor, and return whether it is positive definite."""
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        block = matrix[layout.offsets[b] : layout.offsets[b + 1]]
        if kind == Kind.PSD:
            if not dense.cholesky(n, block):
                return False
        elif kind == Kind.NONNEGATIVE:
            for k in range(n):
                if not 0.0 < block[k] < np.inf:
                    return False
    return True


def cholesky(layout: Layout, matrix: Floats) -> Floats | None:
    """Return the Cholesky factor, or None if the matrix is not positive definite."""
    factor = matrix.copy()
    return factor if factor_in_place(layout, factor) else None


@kernel
def _invert_in_place(layout: Layout, factor: Floats) -> None:
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        block = factor[layout.offsets[b] : layout.offsets[b + 1]]
        if kind == Kind.PSD:
            dpotri(LOWER, n, block, n)
            dense.blend_transpose(n, 1.0, 0.0, block)
        elif kind == Kind.NONNEGATIVE:
            for k in range(n):
                block[k] = 1.0 / block[k]


def inverse(layout: Layout, factor: Floats) -> Floats:
    """Return the inverse of the matrix with this Cholesky factor."""
    result = factor.copy()
    _invert_in_place(layout, result)
    return result


@kernel
def _product(layout: Layout, left: Floats, right: Floats, symmetric: bool, out: Floats) -> None:
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        at = layout.offsets[b]
        if kind == Kind.PSD:
            dense.multiply(n, left[at:], right[at:], 0.0, out[at:])
            if symmetric:
                dense.blend_transpose(n, 0.5, 0.5, out[at:])
        else:
            for k in range(at, at + n):
                out[k] = left[k] * right[k]


def product(layout: Layout, left: Floats, right: Floats) -> Floats:
    """Return `left @ right`."""
    out = np.empty_like(left)
    _product(layout, left, right, False, out)
    return out


def symmetric_product(layout: Layout, left: Floats, right: Floats) -> Floats:
    """Return the symmetric part of `left @ right`."""
    out = np.empty_like(left)
    _product(layout, left, right, True, out)
    return out


@kernel
def combine(a: float, first: Floats, b: float, second: Floats, c: float, out: Floats) -> None:
    """Set `out = a * first + b * second + c * out` in one pass."""
    for k in range(len(out)):
        out[k] = a * first[k] + b * second[k] + c * out[k]


@kernel
def negativity(layout: Layout, matrix: Floats, resolution: float) -> float:
    """Return `max(0, -lambda_min)`, or NaN if that cannot be computed. In the zero cone either sign counts.

    A Cholesky factorisation settles a block where its rounding errors are below `resolution`.
    """
    worst = 0.0
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        block = matrix[layout.offsets[b] : layout.offsets[b + 1]]
        if kind == Kind.ZERO:
            for k in range(n):
                worst = max(worst, abs(block[k]))
        elif kind == Kind.NONNEGATIVE:
            for k in range(n):
                worst = max(worst, -block[k])
        else:
            work, values = np.empty(n * n), np.empty(n)
            dense.copy(n * n, block, work)
            if EPSILON * np.sqrt(dense.dot(n * n, work, work)) <= resolution and dense.cholesky(n, work):
                continue
            dense.copy(n * n, block, work)
            dense.eigenvalues(n, work, values)
            if values[0] != values[0]:
                return np.nan
            worst = max(worst, -values[0])
    return worst


@kernel
def log_det(layout: Layout, factor: Floats) -> float:
    """Return the logarithm of the determinant of the matrix with this Cholesky factor."""
    total = 0.0
    for b, kind in enumerate(layout.kinds):
        n, at = layout.orders[b], layout.offsets[b]
        if kind == Kind.PSD:
            for i in range(n):
                total += 2.0 * np.log(factor[at + i * n + i])
        elif kind == Kind.NONNEGATIVE:
            for i in range(n):
                total += np.log(factor[at + i])
    return total
