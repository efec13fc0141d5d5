"""Two-trust-region subproblems in .npz, .mat and .json files."""

import io
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..engine.result import plain
from ..errors import InputError
from ..storage import named
from ..storage.output import replacing
from ..storage.source import PathLike, Source, ending
from ..validate import is_sparse
from .problem import TwoTrustRegion

_KEYS = ("A", "a", "B", "c", "delta1", "delta2")
_VERSION_KEY, _VERSION = "hybridopt_format", 1


def parse(source: Source, values: Mapping[str, Any]) -> TwoTrustRegion:
    named.require(source, values, _KEYS, "a two-trust-region problem")
    source.require_version(values.get(_VERSION_KEY, _VERSION), _VERSION)
    for key in _KEYS:
        if values[key] is None or isinstance(values[key], str | dict):
            raise source.error(f"{key} must hold numbers")
    try:
        return TwoTrustRegion(*(values[key] for key in _KEYS))
    except InputError as error:
        raise type(error)(f"{source.name}: {error}") from None


def write(problem: TwoTrustRegion, path: PathLike) -> None:
    """The name's ending picks the format."""
    if ending(path) not in _WRITERS:
        raise InputError(f"cannot write {os.fspath(path)}: a two-trust-region problem needs .npz, .mat or .json")
    content = io.BytesIO()  # the writers seek, which a pipe or a gzip stream cannot
    _WRITERS[ending(path)](content, {_VERSION_KEY: _VERSION} | {key: getattr(problem, key) for key in _KEYS})
    with replacing(path) as file:
        file.write(content.getbuffer())


def _parts(matrix: Any) -> dict[str, Any]:
    listed = matrix.tocoo()
    return {"shape": listed.shape, "row": listed.row, "col": listed.col, "data": listed.data}


def _write_npz(file: io.BytesIO, values: dict[str, Any]) -> None:
    for name in [name for name, value in values.items() if is_sparse(value)]:
        values |= {f"{name}_{key}": part for key, part in _parts(values.pop(name)).items()}
    np.savez(file, **values)


def _write_mat(file: io.BytesIO, values: dict[str, Any]) -> None:
    from scipy.io import savemat

    savemat(file, values, oned_as="column")


def _write_json(file: io.BytesIO, values: dict[str, Any]) -> None:
    document = {name: _parts(value) if is_sparse(value) else value for name, value in values.items()}
    file.write(json.dumps(plain(document)).encode() + b"\n")


_WRITERS = {".npz": _write_npz, ".mat": _write_mat, ".json": _write_json}
