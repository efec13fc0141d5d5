"""Semidefinite programming with verified answers.

Names load on first use, so that importing the package does not import Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .batch import solve_batch as solve_batch
    from .errors import InputError as InputError
    from .formats import read as read
    from .formats import write as write
    from .monitor import Iteration as Iteration
    from .pipeline import solve as solve
    from .plots import plot as plot
    from .problems.nonlinear.problem import NonlinearSDP as NonlinearSDP
    from .problems.sdp import SDP as SDP
    from .problems.ttrs import TwoTrustRegion as TwoTrustRegion
    from .registry import methods as methods
    from .result import Result as Result
    from .result import Status as Status
    from .trs import solve_trust_region as solve_trust_region

_HOMES = {
    "InputError": "errors",
    "Iteration": "monitor",
    "NonlinearSDP": "problems.nonlinear.problem",
    "Result": "result",
    "SDP": "problems.sdp",
    "Status": "result",
    "TwoTrustRegion": "problems.ttrs",
    "methods": "registry",
    "plot": "plots",
    "read": "formats",
    "solve": "pipeline",
    "solve_batch": "batch",
    "solve_trust_region": "trs",
    "write": "formats",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("models", "nonlinear"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'hybridopt' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
