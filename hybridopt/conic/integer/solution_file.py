"""Solutions of problems with integer variables, in JSON or as `.npz`. Only `x` and `ray` are read back."""

import numpy as np

from hybridopt.errors import InputError
from hybridopt.storage import named
from hybridopt.storage.containers import container
from hybridopt.storage.output import write_arrays, write_json
from hybridopt.storage.source import PathLike, ending, load
from hybridopt.validate import real_vector

from ..statement import Statement
from .verdict import IntegerPoint

_FORMAT, _VERSION = "hybridopt-integer-solution", 1


def write(path: PathLike, content: dict[str, object]) -> None:
    """What is None or not finite is left out."""
    kept = {key: value for key, value in content.items() if value is not None}
    kept = {key: value for key, value in kept.items() if not isinstance(value, float) or np.isfinite(value)}
    if ending(path) == ".npz":
        write_arrays(path, {"format": np.array(_FORMAT), "version": _VERSION, **kept})
    else:
        write_json(path, _FORMAT, _VERSION, kept)


def read(path: PathLike, problem: Statement, count: int) -> IntegerPoint:
    """A file with only `x` will do, and so will a solution of the continuous problem."""
    source = load(path)
    values = named.parse(source) if container(source) is not None else None
    if values is None or not isinstance(kind := values.get("format", _FORMAT), str) or kind != _FORMAT:
        return IntegerPoint(problem.read_solution(path).x)
    if "format" not in values:
        named.require(source, values, ["x"], "a solution")
    source.require_version(values.get("version", _VERSION), _VERSION)
    try:
        x, ray = (real_vector(values[key], key, count) if key in values else None for key in ("x", "ray"))
    except InputError as error:
        raise source.error(str(error)) from None
    return IntegerPoint(x, ray=ray)
