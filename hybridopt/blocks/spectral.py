"""Eigendecompositions of block-diagonal matrices, and products with factors.

A factor R has one row for each row of the blocks, and stands for the part of `R R'` inside them.
"""

import numpy as np

from ..arrays import Flags, Floats
from ..cones.kinds import Kind
from ..errors import NumericalError
from ..linalg import dense
from ..linalg.lapack import PLAIN, TRANSPOSED, dgemm
from ..runtime.jit import kernel
from .layout import Layout


@kernel
def _decompose(layout: Layout, matrix: Floats, values: Floats) -> bool:
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        block, first = matrix[layout.offsets[b] :], layout.first_rows[b]
        if kind == Kind.PSD:
            if not dense.eigenvectors(n, block, values[first:]):
                return False
        else:
            for k in range(n):
                values[first + k], block[k] = block[k], 1.0
    return True


def eigen(layout: Layout, matrix: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues, rising within each PSD block, and a flat matrix with the eigenvectors as rows."""
    values, vectors = np.empty(layout.order), matrix.copy()
    if not (np.isfinite(matrix).all() and _decompose(layout, vectors, values)):
        raise NumericalError("an eigendecomposition failed")
    return values, vectors


@kernel
def _collect(layout: Layout, vectors: Floats, lengths: Floats, factor: Floats) -> None:
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        at, first, column = layout.offsets[b], layout.first_rows[b], 0
        if kind != Kind.PSD:
            for k in range(n):
                factor[first + k, 0] = lengths[first + k]
            continue
        for k in range(n - 1, -1, -1):
            if lengths[first + k] > 0:
                for i in range(n):
                    factor[first + i, column] = lengths[first + k] * vectors[at + k * n + i]
                column += 1


def factor_of(layout: Layout, values: Floats, vectors: Floats, kept: Flags) -> Floats:
    """Return a factor of the part of an eigendecomposition that is `kept` and positive."""
    kept = kept & (values > 0)
    ranks = np.add.reduceat(kept, layout.first_rows[:-1], dtype=np.int64)[layout.is_psd]
    factor = np.zeros((layout.order, ranks.max(initial=1)))
    _collect(layout, vectors, np.sqrt(values * kept + 0.0), factor)
    return factor


@kernel
def _outer(layout: Layout, left: Floats, right: Floats, out: Floats) -> None:
    rank = left.shape[1]
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        block, first = out[layout.offsets[b] :], layout.first_rows[b]
        if kind != Kind.PSD:
            for k in range(n):
                block[k] = left[first + k, 0] * right[first + k, 0]
        else:
            dgemm(TRANSPOSED, PLAIN, n, n, rank, 1.0, right[first:], rank, left[first:], rank, 0.0, block, n)
            dense.blend_transpose(n, 0.5, 0.5, block)


def outer(layout: Layout, left: Floats, right: Floats) -> Floats:
    """Return the symmetric part of `left @ right'`, flat. A diagonal block reads the first column only."""
    out = np.empty(layout.length)
    _outer(layout, left, right, out)
    return out


@kernel
def _times(layout: Layout, matrix: Floats, factor: Floats, out: Floats) -> None:
    rank = factor.shape[1]
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        block, first = matrix[layout.offsets[b] :], layout.first_rows[b]
        if kind != Kind.PSD:
            for k in range(n):
                out[first + k, 0] = block[k] * factor[first + k, 0]
        else:
            dgemm(PLAIN, PLAIN, rank, n, n, 1.0, factor[first:], rank, block, n, 0.0, out[first:], rank)


def times(layout: Layout, matrix: Floats, factor: Floats) -> Floats:
    """Return `matrix @ factor` for a flat matrix. A diagonal block reads the first column only."""
    out = np.zeros(factor.shape)
    _times(layout, matrix, factor, out)
    return out


@kernel
def _quadratic_forms(layout: Layout, matrix: Floats, vectors: Floats, work: Floats, out: Floats) -> None:
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        at, first = layout.offsets[b], layout.first_rows[b]
        if kind != Kind.PSD:
            dense.copy(n, matrix[at:], out[first:])
            continue
        dense.multiply(n, vectors[at:], matrix[at:], 0.0, work)
        for k in range(n):
            out[first + k] = dense.dot(n, work[k * n :], vectors[at + k * n :])


def quadratic_forms(layout: Layout, matrix: Floats, vectors: Floats) -> Floats:
    """Return `v' matrix v` for each of the vectors that `eigen` gave."""
    out = np.empty(layout.order)
    _quadratic_forms(layout, matrix, vectors, np.empty(layout.widest**2), out)
    return out
