"""Solutions as `.npz`, in SDPA's convention.

Version 1 has the arrays `solution_version`, `block_sizes` and `x`, and then either `factor` (a `FactoredPoint`'s)
or `dual` and `slack` (flat, as a `Layout` says).
"""

from typing import Any

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.storage import named
from hybridopt.storage.output import write_arrays
from hybridopt.storage.source import PathLike, Source

from .. import opposites
from ..data import SDPData
from ..factored import FactoredPoint
from ..point import Point

_VERSION = 1


def write(path: PathLike, problem: SDPData, point: Point | FactoredPoint, steps: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {
        "solution_version": _VERSION,
        "block_sizes": problem.layout.block_sizes,
        "x": point.x,
    }
    if isinstance(point, FactoredPoint):
        arrays["factor"] = opposites.split_factor(point)
    else:
        stored = opposites.as_stored(problem, point)
        arrays.update(dual=stored.dual, slack=stored.slack)
    write_arrays(path, arrays | steps)


def parse(source: Source, problem: SDPData) -> Point | FactoredPoint:
    values, layout = named.parse(source), opposites.layout_of(problem.layout)

    def array(key: str, *shape: int | None) -> Floats:
        named.require(source, values, [key], "a solution")
        value = values[key]
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf" or not np.isfinite(value).all():
            raise source.error(f"{key} must be an array of finite real numbers")
        if value.ndim != len(shape) or any(b not in (a, None) for a, b in zip(value.shape, shape, strict=True)):
            needed = str(shape).replace("None", "any")
            raise source.error(f"{key} has the shape {value.shape}, but this problem needs {needed}")
        return np.ascontiguousarray(value, dtype=np.float64)

    source.require_version(array("solution_version"), _VERSION)
    if not np.array_equal(array("block_sizes", None), layout.block_sizes):
        raise source.error("this solution has other blocks than the problem")
    x = array("x", len(problem.c))
    if "factor" in values or "dual" not in values:
        factor = array("factor", layout.order, None)
        return opposites.join_factor(problem.layout, x, factor if factor.shape[1] else np.zeros((layout.order, 1)))
    dual, slack = (array(key, layout.length).copy() for key in ("dual", "slack"))
    for block in (*layout.split(dual), *layout.split(slack)):
        block[:] = (block + block.T) / 2  # the verifier relies on symmetry
    return opposites.join_point(problem.layout, Point(x, dual, slack))
