"""Solutions of conic problems: `format`, `version`, `x`, `s` and `y`, in JSON or as `.npz`."""

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..storage import named
from ..storage.output import write_arrays, write_json
from ..storage.source import PathLike, ending, load
from ..validate import real_vector
from .data import ConicData
from .faces import steps_file
from .faces.steps import FacialSteps
from .point import ConicPoint

_FORMAT, _VERSION = "hybridopt-conic-solution", 1


def write(path: PathLike, x: Floats, s: Floats, y: Floats, steps: FacialSteps | None) -> None:
    vectors = {"x": x, "s": s, "y": y, **steps_file.as_arrays(steps)}
    if ending(path) == ".npz":
        write_arrays(path, {"format": np.array(_FORMAT), "version": _VERSION, **vectors})
    else:
        write_json(path, _FORMAT, _VERSION, vectors)


def read(path: PathLike, problem: ConicData) -> ConicPoint:
    """Only x and y are required, so that another solver's point will do. The slack is always `b - A x`."""
    source = load(path)
    values = named.parse(source)
    if not isinstance(kind := values.get("format", _FORMAT), str) or kind != _FORMAT:
        raise source.error("this is not the solution of a conic problem")
    named.require(source, values, ["x", "y"], "a solution")
    source.require_version(values.get("version", _VERSION), _VERSION)
    try:
        return ConicPoint(
            real_vector(values["x"], "x", len(problem.q)), real_vector(values["y"], "y", len(problem.b))
        )
    except InputError as error:
        raise source.error(str(error)) from None
