"""MATLAB's files of version 7.3, which are HDF5. Values come out as `named` describes them."""

import io
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from ..runtime import memory
from .source import Source

_DEEPEST = 32  # links can form a loop
_BYTES_A_NUMBER = 32


def parse(source: Source) -> dict[str, Any]:
    with h5py.File(io.BytesIO(source.data)) as file:
        return _Reader(source).members(file, 0)


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source, self._numbers = source, 0.0

    def members(self, group: Any, depth: int) -> dict[str, Any]:
        """Links to other files are never followed."""
        names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        return {name: self._value(group[name], depth + 1) for name in names if not name.startswith("#")}

    def _array(self, dataset: Any) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise self._source.error(f"{dataset.name} is stored in another file")
        self._numbers += dataset.size
        memory.require(_BYTES_A_NUMBER * self._numbers, f"reading {self._source.name}")
        array = np.asarray(dataset[()]).T
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def _value(self, item: Any, depth: int) -> Any:
        if depth > _DEEPEST:
            raise ValueError("its structs are nested without end")
        kind = np.bytes_(item.attrs.get("MATLAB_class", "")).decode()
        if "MATLAB_object_decode" in item.attrs:
            return None
        if "MATLAB_sparse" in item.attrs:
            return self._sparse(item)
        if isinstance(item, h5py.Group):
            return self.members(item, depth)
        if item.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        array = self._array(item)
        if array.dtype.kind == "O":
            return [self._value(item.file[link], depth + 1) for link in array.ravel(order="F")]
        if kind == "char":
            return "\n".join("".join(map(chr, row)) for row in np.atleast_2d(array).tolist())
        return array.astype(np.float64) if array.dtype.kind in "biu" else array

    def _sparse(self, group: Any) -> Any:
        parts = self.members(group, 0)
        starts, rows = (np.ravel(parts.get(name, [])).astype(np.int64) for name in ("jc", "ir"))
        shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
        matrix = sparse.csc_array((np.ravel(parts.get("data", [])), rows, starts), shape=shape)
        matrix.check_format(full_check=True)
        return matrix
