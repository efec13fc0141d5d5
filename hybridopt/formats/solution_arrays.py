"""Solutions as `.npz`, in SDPA's convention.

Version 1 has the arrays `solution_version`, `block_sizes` and `x`, and then either `factor` (a `FactoredPoint`'s)
or `dual` and `slack` (flat, as a `Layout` says).
"""

import io
from typing import Any

import numpy as np

from ..arrays import Floats
from ..problems.factored import FactoredPoint
from ..problems.point import Point
from ..problems.sdp import SDP
from . import named
from .output import replacing
from .source import PathLike, Source

_VERSION = 1


def write(path: PathLike, problem: SDP, point: Point | FactoredPoint) -> None:
    arrays: dict[str, Any] = {"solution_version": _VERSION, "block_sizes": problem._layout.sizes, "x": point.x}
    if isinstance(point, FactoredPoint):
        arrays["factor"] = point.factor
    else:
        arrays.update(dual=point.dual, slack=problem._slack(point.x) if point.slack is None else point.slack)
    archive = io.BytesIO()  # a zip file is written with seeks, which pipes and gzip do not allow
    np.savez(archive, **arrays)
    with replacing(path) as file:
        file.write(archive.getbuffer())


def parse(source: Source, problem: SDP) -> Point | FactoredPoint:
    values, layout = named.parse(source), problem._layout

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
    if not np.array_equal(array("block_sizes", None), layout.sizes):
        raise source.error("this solution has other blocks than the problem")
    x = array("x", len(problem.c))
    if "factor" in values or "dual" not in values:
        factor = array("factor", layout.order, None)
        return FactoredPoint(x, factor if factor.shape[1] else np.zeros((layout.order, 1)))
    dual, slack = (array(key, layout.length).copy() for key in ("dual", "slack"))
    for block in (*layout.split(dual), *layout.split(slack)):
        block[:] = (block + block.T) / 2  # the verifier relies on symmetry
    return Point(x, dual, slack)
