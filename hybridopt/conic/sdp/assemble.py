"""Turning lists of NumPy and SciPy arrays into an SDP's entries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints, Matrix, Sparse
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.cones.kinds import Kind
from hybridopt.errors import InputError
from hybridopt.validate import (
    hermitian_matrix,
    is_sparse,
    nonzeros,
    number_array,
    real_array,
    real_matrix,
)

from .data import SDPData


def listed(data: Matrix, label: str, length: int, reason: str) -> Sequence[Matrix]:
    """Return a sequence that must have `length` items."""
    if is_sparse(data) or isinstance(data, str | dict) or not np.iterable(data):
        raise InputError(f"{label} must be a list of matrices, {reason}")
    items = list(data)
    if len(items) != length:
        raise InputError(f"{label} has {len(items)} matrices where {length} are needed, {reason}")
    return items


def _blocks(matrix: Matrix, label: str) -> list[tuple[Matrix, str]]:
    """A list that holds arrays or None is a list of blocks; anything else is one block."""
    if isinstance(matrix, list | tuple) and any(
        item is None or is_sparse(item) or (isinstance(item, np.ndarray) and item.ndim > 0) for item in matrix
    ):
        return [(item, f"{label}[{index}]") for index, item in enumerate(matrix)]
    return [(matrix, label)]


def _plain_triangle(matrix: Sparse, label: str) -> tuple[Ints, Ints, Floats] | None:
    """Return the upper triangle of a sparse matrix that is exactly symmetric as stored, or else None.

    Thousands of small matrices would spend most of their time in SciPy's constructors on the general path.
    """
    listed = matrix.tocoo(copy=False)
    row, col, value = listed.row, listed.col, number_array(listed.data, label)
    order, mirror = np.lexsort((col, row)), np.lexsort((row, col))
    pairs = ((row, col), (col, row), (value, value.conj()))
    if matrix.shape[0] != matrix.shape[1] or any((left[order] != right[mirror]).any() for left, right in pairs):
        return None
    return row[row <= col], col[row <= col], value[row <= col]


class _Shape(NamedTuple):
    kind: Kind
    order: int

    def __str__(self) -> str:
        n = self.order
        return f"a {n} x {n} matrix" if self.kind == Kind.PSD else f"a vector of length {n}"


def _block_entries(data: Floats | Sparse, label: str) -> tuple[_Shape, tuple[Ints, Ints, Floats]]:
    """Return a block's shape and its upper triangle."""
    if not (is_sparse(data) and len(data.shape) == 2):
        data = number_array(data, label)
    elif (triangle := _plain_triangle(data, label)) is not None:
        return _Shape(Kind.PSD, data.shape[0]), triangle
    if len(data.shape) < 2:
        data = real_array(data, label)
        places = np.flatnonzero(data)
        return _Shape(Kind.NONNEGATIVE, data.size), (places, places, data.reshape(-1)[places])
    row, col, value = nonzeros(hermitian_matrix(data, label))
    upper = row <= col
    return _Shape(Kind.PSD, data.shape[0]), (row[upper], col[upper], value[upper])


def block_matrices(matrices: Sequence[Matrix], labels: Sequence[str]) -> tuple[Layout, Entries, Entries]:
    """Return the layout of block-diagonal matrices, numbered from 0, and their real and imaginary entries."""
    sizes: list[tuple[_Shape, str] | None] = []
    parts, imaginary = [], []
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
            shape, (row, col, value) = _block_entries(data, name)
            if shape.order == 0:
                raise InputError(f"{name} is empty")
            known = sizes[index] = sizes[index] or (shape, name)
            if known[0] != shape:
                raise InputError(f"{name} is {shape} but {known[1]} is {known[0]}")
            places = np.full(len(row), number), np.full(len(row), index), row, col
            parts.append(Entries.of(*places, value.real))
            if np.iscomplexobj(value):
                imaginary.append(Entries.of(*places, value.imag * (row != col)))
    if None in sizes:
        raise InputError(f"block {sizes.index(None)} is None in every matrix, so its size is unknown")
    shapes = [known[0] for known in sizes if known]
    return (
        Layout.build([shape.kind for shape in shapes], [shape.order for shape in shapes]),
        Entries.joined(parts),
        Entries.joined(imaginary).tidied(),
    )


def coefficients(data: Matrix, label: str, shape: tuple[int, int]) -> Sparse:
    """Return a dense or sparse matrix that must have `shape`."""
    matrix = real_matrix(data, label)
    if matrix.shape != shape:
        raise InputError(f"{label} has shape {matrix.shape} where {shape} is needed")
    return matrix


def with_equalities(c: Floats, layout: Layout, entries: Entries, matrix: Matrix, target: Floats | None) -> SDPData:
    """Finish a problem from entries in any order and the equalities `matrix @ x = target`."""
    if target is not None and len(target):
        row, col, value = nonzeros(matrix)
        number, row = np.r_[np.zeros(len(target), dtype=int), col + 1], np.r_[np.arange(len(target)), row]
        equalities = Entries.of(number, np.full(len(row), len(layout.kinds)), row, row, np.r_[target, value])
        layout, entries = layout.with_equalities(len(target)), Entries.joined([entries, equalities])
    if layout.order == 0:
        raise InputError("the problem has no constraints")
    return SDPData.of(c, layout, entries.tidied())
