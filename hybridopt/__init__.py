"""Semidefinite programming with verified answers.

Names load on first use, so that importing the package does not import Numba.
"""

from typing import TYPE_CHECKING

from .runtime.exports import on_first_use

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .analysis.bounds.certify import certify as certify
    from .analysis.conflicts.conflict import conflict as conflict
    from .analysis.derivatives.derivative import derivative as derivative
    from .batch import solve_batch as solve_batch
    from .conic.problem import Conic as Conic
    from .conic.sdp.problem import SDP as SDP
    from .engine.pipeline import solve as solve
    from .engine.pipeline import verify as verify
    from .engine.registry import methods as methods
    from .engine.result import Iteration as Iteration
    from .engine.result import Result as Result
    from .engine.result import Status as Status
    from .errors import InputError as InputError
    from .formats import read as read
    from .formats import write as write
    from .nonlinear.problem import NonlinearSDP as NonlinearSDP
    from .reporting.plots import plot as plot
    from .trust_region.problem import TwoTrustRegion as TwoTrustRegion
    from .trust_region.single import solve_trust_region as solve_trust_region
    from .workspace import Workspace as Workspace

_HOMES = {
    "Conic": ".conic.problem",
    "InputError": ".errors",
    "Iteration": ".engine.result",
    "NonlinearSDP": ".nonlinear.problem",
    "Result": ".engine.result",
    "SDP": ".conic.sdp.problem",
    "Status": ".engine.result",
    "TwoTrustRegion": ".trust_region.problem",
    "Workspace": ".workspace",
    "certify": ".analysis.bounds.certify",
    "conflict": ".analysis.conflicts.conflict",
    "derivative": ".analysis.derivatives.derivative",
    "methods": ".engine.registry",
    "plot": ".reporting.plots",
    "read": ".formats",
    "solve": ".engine.pipeline",
    "solve_batch": ".batch",
    "solve_trust_region": ".trust_region.single",
    "verify": ".engine.pipeline",
    "write": ".formats",
}
__all__ = list(_HOMES)
__getattr__ = on_first_use(__name__, _HOMES | {"models": ".models", "nonlinear": ".nonlinear", "cones": ".cones"})


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
