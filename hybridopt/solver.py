"""What a plugin needs: the `Solver` protocol, the hook that registers it, and the types it handles."""

from typing import TYPE_CHECKING

from .conic.point import ConicPoint
from .conic.sdp.point import Point
from .engine.monitor import Monitor
from .engine.options import NoOptions, option
from .engine.protocol import Solver, hookimpl
from .errors import NumericalError
from .runtime.exports import on_first_use

if TYPE_CHECKING:
    from .conic.sdp.kernels import Kernels

__all__ = [
    "ConicPoint",
    "Kernels",
    "Monitor",
    "NoOptions",
    "NumericalError",
    "Point",
    "Solver",
    "hookimpl",
    "option",
]
__getattr__ = on_first_use(__name__, {"Kernels": "hybridopt.conic.sdp.kernels"})  # it imports Numba
