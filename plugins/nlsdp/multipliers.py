"""Multipliers that fit a point as it is.

Near the edge of a function's domain, a change of x by one rounding error changes the gradient by more than the
tolerance, so no Newton step makes it stationary. The multipliers can take up that noise if x stays where it is.
"""

from dataclasses import replace

from hybridopt.arrays import Floats
from hybridopt.errors import NumericalError

from . import NLSDPOptions
from .iterate import Iterate
from .newton import NewtonSystem

_PASSES = 3


def refitted(point: Iterate, options: NLSDPOptions) -> tuple[Floats, Floats] | None:
    """Make the least change of y and Z, in the barrier's metric, that cancels the gradient of the Lagrangian."""
    system = NewtonSystem(point.program, replace(options, hessian="exact"), convex=True, is_flat=True)
    try:
        system.update(point)
    except NumericalError:
        return None
    y, dual = point.y, point.dual
    for _ in range(_PASSES):
        change = system.absorbed(point.derivatives.lagrangian(y, dual))
        y, dual = y + change.y, dual + change.dual
    return y, dual
