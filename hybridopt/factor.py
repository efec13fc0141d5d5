"""Factoring a dense or sparse symmetric matrix, which also tells whether it is positive definite."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from . import memory
from .arrays import Floats

Solve = Callable[[Floats], Floats]

_BAND_WASTE = 20  # band storage pays until it is this many times the nonzeros
_FILLS_UP = 0.004  # from this density on, a scattered matrix has a nearly full factor


def definite(matrix: Any) -> Solve | None:
    """Return a function that solves with `matrix` if that is positive definite, and else None.

    A dense matrix is overwritten.
    """
    if not sparse.issparse(matrix):
        return _dense(matrix)
    size, lower = matrix.shape[0], sparse.tril(matrix, format="coo")
    width = int((lower.row - lower.col).max(initial=0)) + 1
    if width * size <= _BAND_WASTE * lower.nnz:
        band = np.zeros((width, size), order="F")
        band[lower.row - lower.col, lower.col] = lower.data
        factor, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        usable = not failed and np.isfinite(factor[0]).all()
        return (lambda right: lapack.dpbtrs(factor, right, lower=1)[0]) if usable else None
    if matrix.nnz >= _FILLS_UP * size**2 and 8.0 * size**2 < memory.available():
        return _dense(matrix.toarray(order="C"))
    return _sparse(matrix)


def _dense(matrix: Floats) -> Solve | None:
    factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
    usable = not failed and np.isfinite(factor.diagonal()).all()
    return (lambda right: lapack.dpotrs(factor, right, lower=1)[0]) if usable else None


def _sparse(matrix: Any) -> Solve | None:
    """Elimination with diagonal pivots is Cholesky's method, and ends with positive pivots when that does."""
    from scipy.sparse.linalg import splu

    try:
        factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # exactly singular
        return None
    return factor.solve if np.array_equal(factor.perm_r, factor.perm_c) and factor.U.diagonal().min() > 0 else None
