"""Checks on arrays that come from Python. The caller's arrays are never changed or kept."""

import sys
from typing import Any

import numpy as np

from .arrays import Floats, Ints, largest
from .errors import InputError

# Asymmetry up to this fraction of its row and column is rounding, as in `B @ D @ B.T`, and is averaged out.
SYMMETRY_TOLERANCE = 1e-10
_NOISE = 1e-13  # of the largest entry: all that is left of a row that cancelled


def is_sparse(data: Any) -> bool:
    # Whoever holds a sparse matrix has imported SciPy's module already.
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)


def number_array(data: Any, label: str) -> np.ndarray:
    """Return a dense copy of finite numbers: float64, or complex128 if one has an imaginary part."""
    if type(data) is np.ndarray and data.dtype == np.float64 and np.isfinite(data).all():
        return np.array(data, order="C")
    if np.ma.is_masked(data):
        raise InputError(f"{label} has masked entries")
    try:
        array = data.toarray() if is_sparse(data) else np.asarray(data)
        if array.dtype.kind == "O":
            array = array.astype(complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{label} is not a rectangular array of numbers") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{label} must hold numbers, not {array.dtype}")
    is_complex = array.dtype.kind == "c" and array.imag.any()
    with np.errstate(over="ignore"):
        array = (
            np.array(array, np.complex128, order="C")
            if is_complex
            else np.array(array.real, np.float64, order="C")
        )
    if not np.isfinite(array).all():
        raise InputError(f"{label} has an entry that is NaN or infinite")
    return array


def real_array(data: Any, label: str) -> Floats:
    """Return a dense float64 copy of real, finite numbers."""
    return _real(number_array(data, label), label)


def _real(array: Any, label: str) -> Any:
    if array.dtype.kind == "c":
        raise InputError(f"{label} has complex entries; only real data is supported")
    return array


def real_vector(data: Any, label: str, length: int | None = None) -> Floats:
    """Return a vector, which may be given as one row or one column."""
    array = real_array(data, label)
    if sum(extent > 1 for extent in array.shape) > 1:
        raise InputError(f"{label} must be a vector, not of shape {array.shape}")
    if length is not None and array.size != length:
        raise InputError(f"{label} has {array.size} entries where {length} are needed")
    return array.reshape(-1)


def number_matrix(data: Any, label: str) -> Any:
    """Return a copy of a matrix: a CSR array if it was sparse, or else a dense one."""
    if is_sparse(data) and len(data.shape) == 2:
        import scipy.sparse

        if data.format in ("csr", "csc") and data.has_canonical_format:
            matrix = scipy.sparse.csr_array(data, copy=True)
            matrix.data = number_array(matrix.data, label)
            return matrix
        matrix = scipy.sparse.coo_array(data)
        values = number_array(matrix.data, label)
        return scipy.sparse.csr_array((values, (matrix.row, matrix.col)), shape=matrix.shape)
    array = number_array(data, label)
    if array.ndim != 2:
        raise InputError(f"{label} must be a matrix, not of shape {array.shape}")
    return array


def real_matrix(data: Any, label: str) -> Any:
    return _real(number_matrix(data, label), label)


def symmetric_matrix(data: Any, label: str) -> Any:
    """Return a symmetric copy of a real square matrix that is symmetric up to rounding."""
    return self_adjoint(real_matrix(data, label), label)


def hermitian_matrix(data: Any, label: str) -> Any:
    """Do the same for a matrix that may be complex."""
    return self_adjoint(number_matrix(data, label), label)


def _is_stored_as_its_adjoint(matrix: Any) -> bool:
    other = matrix.tocsc()
    pairs = (matrix.indptr, other.indptr), (matrix.indices, other.indices), (matrix.data, other.data.conj())
    return all(np.array_equal(*pair) for pair in pairs)


def self_adjoint(matrix: Any, label: str) -> Any:
    """Do the same for one that `number_matrix` has copied."""
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{label} must be square, not of shape {matrix.shape}")
    if is_sparse(matrix) and _is_stored_as_its_adjoint(matrix):
        return matrix
    is_complex = matrix.dtype.kind == "c"
    adjoint = matrix.conj().T if is_complex else matrix.T
    row, col, gap = nonzeros(matrix - adjoint)
    if len(gap) == 0:
        return matrix
    rows, _, values = nonzeros(abs(matrix) + abs(matrix.T))
    peaks = np.zeros(matrix.shape[0])
    np.maximum.at(peaks, rows, values / 2)
    allowed = SYMMETRY_TOLERANCE * np.sqrt(peaks[row]) * np.sqrt(peaks[col]) + _NOISE * largest(peaks)
    if np.any(np.abs(gap) > allowed):
        worst = np.argmax(np.abs(gap) - allowed)
        i, j = row[worst], col[worst]
        if i == j:
            raise InputError(f"{label} is not Hermitian: [{i}, {i}] is {matrix[i, i].item()!r}, which is complex")
        raise InputError(
            f"{label} is not {'Hermitian' if is_complex else 'symmetric'}: [{i}, {j}] is {matrix[i, j].item()!r} "
            f"but [{j}, {i}] is {matrix[j, i].item()!r}"
        )
    return matrix / 2 + adjoint / 2


def nonzeros(matrix: Any) -> tuple[Ints, Ints, Floats]:
    """Return the rows, columns and values of a dense or sparse matrix's nonzeros."""
    if is_sparse(matrix):
        listed = matrix.tocoo()
        kept = listed.data != 0
        return listed.row[kept], listed.col[kept], listed.data[kept]
    row, col = np.nonzero(matrix)
    return row, col, matrix[row, col]
