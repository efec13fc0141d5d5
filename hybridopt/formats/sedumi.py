"""SeDuMi's data: `min c'x` with `A x = b` and x in the cones that the struct K lists."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import pointers
from ..cones.kinds import Kind
from ..conic.sdp.problem import SDP
from ..errors import InputError, InputWarning
from ..storage import named
from ..storage.output import replacing
from ..storage.source import PathLike, Source
from ..validate import is_sparse, number_array
from .sdpa import MAX_INDEX
from .sedumi_cones import Struct


def parse(source: Source, values: Mapping[str, Any]) -> SDP:
    key = next((name for name in ("A", "At", "AT") if name in values), "A")
    cost = "C" if "C" in values and "c" not in values else "c"
    named.require(source, values, (key, "b"), "a SeDuMi problem")
    try:
        A, b = _triplets(values[key], key), _vector(values["b"], "b").toarray().ravel()
        cones = Struct.read(values["K"] if "K" in values else {"l": _length_without_cones(A, len(b))})
        if len(b) == 1 and b[0] == 0:  # SeDuMi's way to write any number of zeros
            b = np.zeros(A.shape[1] if A.shape[0] == cones.length else A.shape[0])
        At = _oriented(A, key, cones.length, len(b))
        if key == "A" and A.shape[0] == A.shape[1] and "At" in values:
            At = A.conj().T  # the file's two names settle it
        elif key == "A" and A.shape[0] == A.shape[1] and _differ(A, A.conj().T):
            cause = "A is square, so as in SeDuMi each column is a constraint; for rows, save its transpose"
            warnings.warn(f"{source.name}: {cause}", InputWarning, stacklevel=2)
        if (
            key == "A"
            and "At" in values
            and _differ(At, _oriented(_triplets(values["At"], "At"), "At", *At.shape))
        ):
            raise InputError("A and At are both given, and they differ; keep one")
        c = _vector(values.get(cost, 0.0), cost)
        if c.shape[0] <= 1 and c.nnz == 0:  # SeDuMi's way to write a feasibility problem
            c = sparse.coo_array((cones.length, 1))
        if c.shape[0] != cones.length:
            raise InputError(f"{cost} has {c.shape[0]} entries, but the cones of K have {cones.length}")
        return cones.problem(At, b, c, (key, cost))
    except InputError as error:
        raise type(error)(f"{source.name}: {error}") from None


def _triplets(value: Any, name: str) -> Any:
    """Return a matrix in a format whose size does not grow with its shape."""
    if is_sparse(value):
        listed = value.tocoo()
        return sparse.coo_array((number_array(listed.data, name), (listed.row, listed.col)), shape=listed.shape)
    array = np.atleast_2d(number_array(value, name))
    if array.ndim > 2:
        raise InputError(f"{name} must be a matrix, not of shape {array.shape}")
    return sparse.coo_array(array)


def _vector(value: Any, name: str) -> Any:
    matrix = _triplets(value, name)
    if min(matrix.shape) > 1:
        raise InputError(f"{name} must be a vector, not of shape {matrix.shape}")
    places = matrix.row + matrix.col, np.zeros_like(matrix.row)
    return sparse.coo_array((matrix.data, places), shape=(matrix.shape[0] * matrix.shape[1], 1))


def _length_without_cones(matrix: Any, constraints: int) -> int:
    """With no K, SeDuMi solves a linear programme."""
    rows, cols = matrix.shape
    return rows if cols == constraints else cols if rows == constraints else max(rows, cols)


def _differ(left: Any, right: Any) -> bool:
    return bool((left.tocsc() != right.tocsc()).nnz)


def _oriented(matrix: Any, name: str, length: int, count: int) -> Any:
    """Return the matrix with one column a constraint. SeDuMi takes a square one so, whatever its name."""
    if count == 0 and 0 in matrix.shape:
        return sparse.coo_array((length, 0))
    adjoint = matrix.conj().T
    for candidate in (matrix, adjoint):
        if candidate.shape == (length, count):
            return candidate
    shape = " x ".join(map(str, matrix.shape))
    raise InputError(f"{name} is {shape}, but b has {count} entries and the cones of K have {length}")


def write(problem: SDP, path: PathLike) -> None:
    """Write the standard form, with free variables for equalities and all diagonal blocks gathered in K.l."""
    from scipy.io import savemat

    layout, entries = problem.data.layout, problem.data.entries
    kinds, lengths = layout.kinds, np.diff(layout.offsets)
    order = np.argsort(kinds, kind="stable")
    starts = pointers(lengths[order])[np.argsort(order)]
    if lengths.sum() > MAX_INDEX:
        raise InputError(f"a .mat file holds at most {MAX_INDEX} rows, and these blocks need {lengths.sum()}")
    stride, start, off = layout.psd_orders[entries.block], starts[entries.block], entries.row != entries.col
    rows = np.r_[start + stride * entries.row + entries.col, (start + stride * entries.col + entries.row)[off]]
    value, columns = np.r_[entries.value, entries.value[off]], np.r_[entries.matrix, entries.matrix[off]]
    data = sparse.csc_array((value, (rows, columns)), shape=(int(lengths.sum()), len(problem.c) + 1))
    K = {
        "f": float(layout.equalities),
        "l": float(lengths[kinds == Kind.NONNEGATIVE].sum()),
        "s": layout.orders[layout.is_psd].astype(float),
    }
    content = io.BytesIO()  # savemat seeks, which a pipe or a gzip stream cannot
    savemat(content, {"At": data[:, 1:], "b": problem.c[:, None], "c": -data[:, [0]], "K": K}, do_compression=True)
    with replacing(path) as file:
        file.write(content.getbuffer())
