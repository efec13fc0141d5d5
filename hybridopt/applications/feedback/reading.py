"""Plants from files, mappings and the state-space objects of python-control and SciPy."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.errors import InputError
from hybridopt.storage import named
from hybridopt.storage.source import load
from hybridopt.validate import real_array

from .plant import Plant

# What counts the rows and the columns of each matrix.
_SHAPES = {
    "A": "xx",
    "B1": "xw",
    "B": "xu",
    "C1": "zx",
    "C": "yx",
    "D11": "zw",
    "D12": "zu",
    "D21": "yw",
    "D22": "yu",
}
_NEEDED = ("A", "B1", "B", "C1", "C")
_WEIGHTS = ("B1", "C1", "D11", "D12", "D21")
_SYNONYMS = {"D": "D22", "Ts": "dt", "B2": "B", "C2": "C"}
_DEFAULT_WEIGHTS = "the plant has no weights, so w drives each state and z is the state followed by the input"


def plant_of(data: Any) -> Plant:
    """A missing D matrix is zero."""
    if isinstance(data, Plant):
        return data
    if isinstance(data, str | os.PathLike):
        source = load(data)
        values = named.parse(source)
        structs = [name for name, value in values.items() if isinstance(value, dict)]
        if "A" not in values and len(structs) == 1:
            values = values.pop(structs[0]) | values
        names = {_SYNONYMS.get(key, key): value for key, value in values.items()}
        named.require(source, names, _NEEDED if values.keys() & {*_WEIGHTS} else "ABC", "a plant")
        try:
            return plant_of(values)
        except InputError as error:
            raise source.error(str(error)) from None
    if all(hasattr(data, name) for name in ("A", "B", "C", "D", "dt")):
        data = {name: getattr(data, name) for name in ("A", "B", "C", "D", "dt")}
    elif isinstance(data, tuple | list) and len(data) in (4, 5):
        data = dict(zip(("A", "B", "C", "D", "dt"), data, strict=False))
    if not isinstance(data, Mapping):
        raise InputError(
            f"a plant is a file, a StateSpace, (A, B, C, D), or a mapping with the keys {' '.join(_SHAPES)}"
        )
    return _checked(_renamed(data))


def _renamed(data: Mapping[Any, Any]) -> dict[Any, Any]:
    values = dict(data)
    for other, name in _SYNONYMS.items():
        if other in values and not np.array_equal(values.setdefault(name, values[other]), values.pop(other)):
            raise InputError(f"{other} and {name} mean the same, and they differ")
    return values


def _checked(values: dict[Any, Any]) -> Plant:
    spellings, notes = {key.lower(): key for key in (*_SHAPES, *_SYNONYMS, "dt", "E")}, []
    for key in values:
        if (right := spellings.get(str(key).lower(), key)) != key and _SYNONYMS.get(right, right) not in values:
            raise InputError(f"the key {key} must be spelled {right}")
    has_weights = bool(values.keys() & {*_WEIGHTS})
    if missing := [key for key in (_NEEDED if has_weights else "ABC") if key not in values]:
        raise InputError(f"the plant has no {' and no '.join(missing)}")
    sizes: dict[str, int] = {}
    if not has_weights:
        n, inputs = (_matrix(values[key], key, sizes).shape[1] for key in "AB")
        values |= {"B1": np.eye(n), "C1": np.eye(n + inputs, n), "D12": np.eye(n + inputs, inputs, -n)}
        notes.append(_DEFAULT_WEIGHTS)
    matrices = {key: _matrix(values.get(key), key, sizes) for key in _SHAPES}
    if np.size(values.get("E", [])) and not np.array_equal(
        np.atleast_2d(real_array(values["E"], "E")), np.eye(sizes["x"])
    ):
        raise InputError("E is not the identity; multiply A, B1 and B by its inverse")
    if unused := [str(key) for key in values if key not in (*_SHAPES, "dt", "E")]:
        notes.append(f"these keys of the plant are not used: {' '.join(unused)}")
    return Plant(**matrices, is_discrete=_is_sampled(values.get("dt")), notes=tuple(notes))


def _is_sampled(dt: Any) -> bool:
    """MATLAB writes -1, and python-control True, for a period that is not stated."""
    period = np.zeros(0) if dt is None else real_array(dt, "dt").ravel()
    if len(period) > 1 or np.any((period < 0) & (period != -1)):
        raise InputError("dt must be one sampling period, or 0 for continuous time")
    return bool(period.any())


def _matrix(data: Any, key: str, sizes: dict[str, int]) -> Floats:
    """Return one matrix, and record the sizes that it is the first to show."""
    rows, columns = tuple(_SHAPES[key])
    array = np.zeros(0) if data is None else real_array(data, key)
    if key not in _NEEDED and array.size <= 1 and not array.any():
        return np.zeros((sizes[rows], sizes[columns]))
    if array.ndim < 2 and array.size:  # JSON and NumPy write a single row or column as a vector
        array = array.reshape((-1, 1) if sizes.get(rows) == array.size else (1, -1))
    if array.ndim != 2 or not array.size:
        raise InputError(f"{key} must be a matrix with some entries, not of shape {array.shape}")
    needed = (sizes.setdefault(rows, array.shape[0]), sizes.setdefault(columns, array.shape[1]))
    if array.shape != needed:
        raise InputError(f"{key} is {array.shape[0]} x {array.shape[1]} where {needed[0]} x {needed[1]} is needed")
    return array
