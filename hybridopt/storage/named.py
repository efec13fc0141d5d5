"""Named arrays from .npz, MATLAB and JSON files. Nothing is ever unpickled.

A value is a NumPy array in the shape and type stored (MATLAB has no vectors or scalars, only matrices),
a SciPy sparse array, text, a dict for a struct or an object, or a list for a cell array or a ragged list.

In JSON a sparse matrix is an object with the keys `shape`, `data`, `row` and `col`, counted from 0, or with
SciPy's `indices` and `indptr` (and `format`, "csr" by default). In .npz the same keys follow the matrix's
name: `A_shape`, `A_data` and so on.
"""

import io
import json
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..runtime import extras, memory
from . import matfile
from .containers import container
from .source import Source

_COPIES = 3  # of the expanded data: the reader's buffer, the array, and its conversion to floats
_SPARSE_KEYS = ("shape", "data", "row", "col", "indices", "indptr", "format")
_MOST_LISTED = 12
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_REFUSALS = {
    "octave": "this is in Octave's own format; save it again with save -v7",
    "npy": "a .npy file holds one array without a name; use numpy.savez",
    None: "this is not an .npz, .mat or .json file",
}


def parse(source: Source) -> dict[str, Any]:
    """Return the values in a file by name."""
    kind = container(source)
    if kind in _REFUSALS:
        raise source.error(_REFUSALS[kind])
    reader = _npz if kind == "npz" else _json if kind == "json" else _hdf5 if kind == "hdf5" else _mat
    try:
        return reader(source)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        raise source.error(
            f"this .{'mat' if kind == 'hdf5' else kind} file is damaged or cut off ({error})"
        ) from None


def require(source: Source, values: Mapping[str, Any], keys: Iterable[str], what: str) -> None:
    """Refuse `values` unless it has all the `keys` that `what` (such as "a plant") needs."""
    keys = list(keys)
    if missing := [key for key in keys if key not in values]:
        found = " ".join(list(values)[:_MOST_LISTED]) + (" ..." if len(values) > _MOST_LISTED else "")
        raise source.error(
            f"{what} needs the keys {' '.join(keys)}, and {' '.join(missing)} "
            f"{'is' if len(missing) == 1 else 'are'} missing (the file has {found or 'none'})"
        )


def _npz(source: Source) -> dict[str, Any]:
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise source.error("this zip archive holds no NumPy arrays; unpack it first")
        memory.require(_COPIES * sum(member.file_size for member in members), f"reading {source.name}")
        values = {member.filename.removesuffix(".npy"): _member(source, archive, member) for member in members}
    for name in [key.removesuffix("_shape") for key in values if key.endswith("_shape")]:
        if f"{name}_data" in values and name not in values:
            parts = {key: values.pop(f"{name}_{key}") for key in _SPARSE_KEYS if f"{name}_{key}" in values}
            values[name] = _sparse(source, name, parts)
    return values


def _member(source: Source, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    npy, name = np.lib.format, member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise source.error(
                f"{name} is a pickled Python object, which is never loaded; store a sparse matrix as the arrays "
                f"{name}_shape, {name}_data, {name}_row and {name}_col, or use scipy.io.savemat"
            )
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise ValueError(f"{name} is shorter than its shape {shape}")
        file.seek(0)
        array = npy.read_array(file, allow_pickle=False)
    return array.astype(str).item() if array.dtype.kind in "SU" and array.ndim == 0 else array


def _sparse(source: Source, name: str, parts: Mapping[str, Any]) -> Any:
    def whole(key: str) -> Any:
        if key not in parts:
            raise ValueError(f"its {key} is missing")
        numbers = np.ravel(parts[key])
        if numbers.dtype.kind not in "iuf" or np.any(numbers != np.floor(numbers)):
            raise ValueError(f"its {key} must hold whole numbers")
        return numbers.astype(np.int64)

    try:
        shape, data = tuple(whole("shape").tolist()), np.ravel(parts["data"])
        if len(shape) != 2 or data.dtype.kind not in "biufc":
            raise ValueError("its shape must be two numbers, and its data numbers")
        memory.require(8.0 * sum(shape), f"the sparse matrix {name} of {source.name}")
        if "indptr" not in parts:
            return sparse.coo_array((data, (whole("row"), whole("col"))), shape=shape).tocsc()
        if (layout := parts.get("format", "csr")) not in ("csr", "csc"):
            raise ValueError("its format must be csr or csc")
        matrix = getattr(sparse, f"{layout}_array")((data, whole("indices"), whole("indptr")), shape=shape)
        matrix.check_format(full_check=True)
        return matrix.tocsc()
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise source.error(f"the sparse matrix {name} is wrong: {error} (indices count from 0)") from None


def _json(source: Source) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for key, value in pairs:
            if values.setdefault(key, value) != value and values[key] is not value:
                raise source.error(f"the key {key} appears twice, with different values")
        return values

    try:
        document = json.loads(source.text(), object_pairs_hook=unique, parse_int=float)
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON: {error.msg} (column {error.colno})", error.lineno) from None
    if not isinstance(document, dict):
        raise source.error("expected a JSON object with named arrays")
    return {key: _from_json(source, key, value) for key, value in document.items()}


def _unquoted(value: Any) -> Any:
    """Spreadsheets and exact-decimal libraries write numbers as text."""
    if isinstance(value, list):
        return [item if isinstance(item, float) else _unquoted(item) for item in value]
    return float(value) if isinstance(value, str) and _NUMBER.fullmatch(value) else value


def _from_json(source: Source, name: str, value: Any) -> Any:
    if isinstance(value, dict):
        parts = {key: _from_json(source, key, item) for key, item in value.items()}
        return _sparse(source, name, parts) if {"shape", "data"} <= parts.keys() else parts
    value = _unquoted(value)
    if value is None or isinstance(value, str):
        return value
    try:
        if (array := np.array(value)).dtype.kind in "bf":
            return array
    except ValueError:  # ragged
        pass
    return [_from_json(source, name, item) for item in value]


def _hdf5(source: Source) -> dict[str, Any]:
    extras.require("mat73")
    from . import mat73

    return mat73.parse(source)


def _mat(source: Source) -> dict[str, Any]:
    from scipy.io import loadmat

    matfile.check(source)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings(
            "error", 'Unreadable variable|Duplicate variable name "(?!None")'
        )  # each object is None
        values = loadmat(io.BytesIO(source.data))
    return {key: _from_mat(value) for key, value in values.items() if not key.startswith("__") and key != "None"}


def _from_mat(value: Any) -> Any:
    if sparse.issparse(value):
        matrix = sparse.csc_array(value)
        matrix.check_format(full_check=True)
        return matrix
    array = np.asarray(value)
    if array.dtype.names:
        structs = [{key: _from_mat(item[key]) for key in array.dtype.names} for item in array.ravel(order="F")]
        return structs[0] if len(structs) == 1 else structs
    if array.dtype.kind == "O":
        return [None if item is None else _from_mat(item) for item in array.ravel(order="F")]
    if array.dtype.kind == "U":
        return "\n".join(array.ravel())
    # MATLAB stores doubles that are whole numbers in small integer types, whose arithmetic would wrap round.
    return array.astype(np.float64) if array.dtype.kind in "biu" else array
