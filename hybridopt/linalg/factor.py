"""Factoring a dense or sparse symmetric matrix, which also tells whether it is positive definite."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..arrays import Floats
from ..runtime import memory
from ..validate import is_sparse

Solve = Callable[[Floats], Floats]

_BAND_WASTE = 20  # band storage pays until it is this many times the nonzeros
_FILLS_UP = 0.004  # from this density on, a scattered matrix has a nearly full factor


def definite(matrix: Any) -> Solve | None:
    """Return a function that solves with `matrix` if that is positive definite, and else None.

    A dense matrix is overwritten.
    """
    if not is_sparse(matrix):
        return _dense(matrix)
    from scipy import sparse  # here, since dense callers should not pay for the import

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


def cholesky(matrix: Floats) -> Floats | None:
    """Overwrite a dense matrix. Return an array whose lower triangle is its factor, or None if it has none."""
    factor, failed = lapack.dpotrf(matrix.T, lower=1, clean=0, overwrite_a=1)
    return None if failed or not np.isfinite(factor.trace()) else factor  # OpenBLAS lets NaN through


def symmetric_lu(matrix: Any) -> Any:
    """Return SuperLU's factor of a sparse symmetric matrix, with diagonal pivots unless one is zero.

    It suits a matrix that is factored once, since it needs no compiled kernels.
    A matrix that is exactly singular raises RuntimeError.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = matrix.tocsc()
    matrix.sum_duplicates()  # or SuperLU would sort the shared values, and leave the caller's indices behind
    parts = matrix.data, matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)  # SuperLU takes no others
    narrow, options = sparse.csc_array(parts, shape=matrix.shape), {"SymmetricMode": True, "Equil": False}
    return splu(narrow, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)


def _dense(matrix: Floats) -> Solve | None:
    factor = cholesky(matrix)
    return None if factor is None else lambda right: lapack.dpotrs(factor, right, lower=1)[0]


def _sparse(matrix: Any) -> Solve | None:
    """Elimination with diagonal pivots is Cholesky's method, and ends with positive pivots when that does."""
    from .ldl.changing import SparseFactor

    factor = SparseFactor(matrix)
    return factor.solve if factor.negatives == 0 else None
