"""What a plugin needs: the `Solver` protocol, the hook that registers it, and the types it handles."""

from .conic.sdp.point import Point
from .engine.monitor import Monitor
from .engine.options import NoOptions, option
from .engine.protocol import Solver, hookimpl
from .errors import NumericalError

__all__ = ["Monitor", "NoOptions", "NumericalError", "Point", "Solver", "hookimpl", "option"]
