"""Nonlinear SDPs. The public names, which `modelling` explains, write them."""

from typing import TYPE_CHECKING

from ..runtime.exports import on_first_use

if TYPE_CHECKING:
    from .expression import Expression as Expression
    from .expression import block as block
    from .library import entropy as entropy
    from .library import log_det as log_det
    from .library import trace_function as trace_function
    from .modelling import function as function
    from .modelling import matrix as matrix
    from .modelling import scalar as scalar
    from .modelling import symmetric as symmetric
    from .modelling import vector as vector
    from .problem import NonlinearSDP as NonlinearSDP

_HOMES = {
    "Expression": ".expression",
    "NonlinearSDP": ".problem",
    "block": ".expression",
    "entropy": ".library",
    "log_det": ".library",
    "trace_function": ".library",
    "function": ".modelling",
    "matrix": ".modelling",
    "scalar": ".modelling",
    "symmetric": ".modelling",
    "vector": ".modelling",
}
__all__ = list(_HOMES)
__getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return list(__all__)
