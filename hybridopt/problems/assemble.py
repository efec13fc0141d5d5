"""Turning lists of NumPy and SciPy arrays into an SDP's entries."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .entries import Entries
from .validate import is_sparse, nonzeros, real_array, real_matrix, symmetric_matrix


def listed(data: Any, label: str, length: int, reason: str) -> Sequence[Any]:
    """Return a sequence that must have `length` items."""
    if is_sparse(data) or isinstance(data, str | dict) or not np.iterable(data):
        raise InputError(f"{label} must be a list of matrices, {reason}")
    items = list(data)
    if len(items) != length:
        raise InputError(f"{label} has {len(items)} matrices where {length} are needed, {reason}")
    return items


def _blocks(matrix: Any, label: str) -> list[tuple[Any, str]]:
    """A list that holds arrays or None is a list of blocks; anything else is one block."""
    if isinstance(matrix, list | tuple) and any(
        item is None or is_sparse(item) or (isinstance(item, np.ndarray) and item.ndim > 0) for item in matrix
    ):
        return [(item, f"{label}[{index}]") for index, item in enumerate(matrix)]
    return [(matrix, label)]


def _plain_triangle(matrix: Any, label: str) -> tuple[Any, Any, Floats] | None:
    """Return the upper triangle of a sparse matrix that is exactly symmetric as stored, or else None.

    Thousands of small matrices would spend most of their time in SciPy's constructors on the general path.
    """
    listed = matrix.tocoo(copy=False)
    row, col, value = listed.row, listed.col, real_array(listed.data, label)
    order, mirror = np.lexsort((col, row)), np.lexsort((row, col))
    pairs = ((row, col), (col, row), (value, value))
    if matrix.shape[0] != matrix.shape[1] or any((left[order] != right[mirror]).any() for left, right in pairs):
        return None
    return row[row <= col], col[row <= col], value[row <= col]


def _block_entries(data: Any, label: str) -> tuple[int, tuple[Any, Any, Floats]]:
    """Return a block's size, negative for a vector, and its upper triangle."""
    if not (is_sparse(data) and len(data.shape) == 2):
        data = real_array(data, label)
    elif (triangle := _plain_triangle(data, label)) is not None:
        return data.shape[0], triangle
    if len(data.shape) < 2:
        places = np.flatnonzero(data)
        return -data.size, (places, places, data.reshape(-1)[places])
    row, col, value = nonzeros(symmetric_matrix(data, label))
    upper = row <= col
    return data.shape[0], (row[upper], col[upper], value[upper])


def _shape(size: int) -> str:
    return f"a {size} x {size} matrix" if size > 0 else f"a vector of length {-size}"


def block_matrices(matrices: Sequence[Any], labels: Sequence[str]) -> tuple[list[int], Entries]:
    """Return the block sizes and the entries of block-diagonal matrices, numbered from 0."""
    sizes: list[tuple[int, str] | None] = []
    parts = []
    for number, (matrix, label) in enumerate(zip(matrices, labels, strict=True)):
        if matrix is None:
            continue
        blocks = _blocks(matrix, label)
        sizes = sizes or [None] * len(blocks)
        if len(blocks) != len(sizes):
            raise InputError(f"{label} has {len(blocks)} blocks where the matrices before it have {len(sizes)}")
        for index, (data, name) in enumerate(blocks):
            if data is None:
                continue
            size, (row, col, value) = _block_entries(data, name)
            if size == 0:
                raise InputError(f"{name} is empty")
            known = sizes[index] = sizes[index] or (size, name)
            if known[0] != size:
                raise InputError(f"{name} is {_shape(size)} but {known[1]} is {_shape(known[0])}")
            parts.append(Entries.of(np.full(len(row), number), np.full(len(row), index), row, col, value))
    if None in sizes:
        raise InputError(f"block {sizes.index(None)} is None in every matrix, so its size is unknown")
    return [known[0] for known in sizes if known], Entries.joined(parts)


def coefficients(data: Any, label: str, shape: tuple[int, int]) -> Any:
    """Return a dense or sparse matrix that must have `shape`."""
    matrix = real_matrix(data, label)
    if matrix.shape != shape:
        raise InputError(f"{label} has shape {matrix.shape} where {shape} is needed")
    return matrix


def opposite_inequalities(matrix: Any, target: Floats, block: int) -> Entries:
    """Return `matrix @ x = target` as a diagonal block: the rows `>=`, then the rows `<=`."""
    row, col, value = nonzeros(matrix)
    number = np.r_[np.zeros(len(target), dtype=int), col + 1]
    row, value = np.r_[np.arange(len(target)), row], np.r_[target, value]
    row = np.r_[row, row + len(target)]
    return Entries.of(np.r_[number, number], np.full(len(row), block), row, row, np.r_[value, -value])
