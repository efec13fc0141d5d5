"""Pictures of a solve. Matplotlib is imported only to draw, and its global state is left alone."""

import io
import os
from typing import Any

from hybridopt.engine.result import Result
from hybridopt.errors import InputError
from hybridopt.runtime import extras
from hybridopt.storage.output import replacing
from hybridopt.storage.source import PathLike

_FORMATS = ("png", "svg", "pdf")
_PANEL, _DPI = (5.6, 4.8), 130  # inches


def picture_format(path: PathLike) -> str:
    """Return the format that a name asks for, and check that it can be drawn."""
    extras.require("plot")
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in _FORMATS:
        raise InputError(f"cannot draw {os.fspath(path)}: the name must end in .{', .'.join(_FORMATS)}")
    return suffix


def plot(result: Result, path: PathLike | None = None) -> Any:
    """Return a Matplotlib figure of the convergence, and save it if a .png, .svg or .pdf `path` is given.

    With two variables it also shows the feasible region and the path.
    """
    if not isinstance(result, Result):
        raise InputError(f"expected the result of a solve, not {type(result).__name__}")
    extras.require("plot")
    suffix = None if path is None else picture_format(path)
    from matplotlib.figure import Figure

    from . import convergence, plane

    drawer = plane.drawer(result)
    figure = Figure(figsize=(_PANEL[0] * (2 if drawer else 1.3), _PANEL[1]), dpi=_DPI, layout="constrained")
    axes: dict[str, Any] = figure.subplot_mosaic("PE;PO" if drawer else "E;O")
    convergence.draw(axes["E"], axes["O"], result)
    if drawer:
        drawer(axes["P"], result)
    value = "" if "infeasible" in result.status else f", objective {result.objective:.8g}"
    figure.suptitle(f"{result.method}: {result.status}{value}", parse_math=False)
    if path is not None:
        figure.savefig(content := io.BytesIO(), format=suffix)
        with replacing(path) as file:
            file.write(content.getbuffer())
    return figure
