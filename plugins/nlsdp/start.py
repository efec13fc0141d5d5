"""The first iterate: at a point inside the cone, or lifted into it."""

from dataclasses import replace

import numpy as np

from hybridopt.arrays import Floats, largest, norm
from hybridopt.blocks import algebra
from hybridopt.errors import NumericalError
from hybridopt.nonlinear.functions import Values

from . import NLSDPOptions
from .iterate import Cone, Iterate, Program, interior
from .newton import NewtonSystem

_CLEARANCE = 1e-8  # relative to the diagonal; a point nearer to the boundary is no place to begin
_NONCONVEX_SHARE = 0.1  # of the objective; a heavier barrier would pull the start out of its valley
_LEAST_MU = 1e-6  # relative to the objective


def is_inside(cone: Cone, values: Values) -> bool:
    lowered = cone.lifted(values.matrix, -_CLEARANCE * np.abs(values.matrix[cone.diagonal]))
    return algebra.factor_in_place(cone.layout, lowered)


def _required(point: Iterate | None) -> Iterate:
    if point is None:
        raise NumericalError("the magnitudes at the start exceed the range of double precision")
    return point


def centred(program: Program, values: Values, options: NLSDPOptions, convex: bool) -> Iterate:
    """Return the iterate with `Z = mu X^-1`, for about the mu whose central point is this far from optimal."""
    cone, y = Cone(program.layout), np.zeros(program.equalities)
    inverse = algebra.inverse(
        cone.layout, _required(interior(program, cone, values, None, y, values.matrix)).factor
    )
    if options.barrier == "monotone":
        return _required(interior(program, cone, values, None, y, cone.layout.identity()))
    scale = 1 + abs(values.objective)
    mu = options.mu0 or (1.0 if convex else _NONCONVEX_SHARE) * scale / max(cone.order, 1)
    point = _required(interior(program, cone, values, None, y, mu * inverse))
    if options.mu0 or not cone.order or not convex:
        return point
    # On the central path the gradient's Newton decrement is at most mu times the order.
    system = NewtonSystem(program, replace(options, shift="newton"), convex)
    system.update(point)
    decrement = max(system.decrement(point.derivatives.gradient), 0.0)
    mu = min(max(np.sqrt(decrement * mu / cone.order), _LEAST_MU * mu), mu / _LEAST_MU) if decrement else mu
    return _required(interior(program, cone, values, None, y, mu * inverse))


def lifted(program: Program, values: Values) -> Iterate:
    """Return an iterate whose X and Z are near multiples of the identity that should exceed the solution's."""
    cone, derivatives = Cone(program.layout), program.derivatives(values)
    sizes = np.sqrt(derivatives.matrix.power(2).sum(axis=0))
    height = 10 * (norm(values.matrix) or 1.0)
    demand = largest(derivatives.gradient / np.where(sizes > 0, sizes, np.inf)) or 1.0
    orders = np.repeat(cone.layout.orders, cone.layout.orders)
    dual = cone.layout.identity(demand * np.maximum(10, orders))
    return _required(
        interior(program, cone, values, np.full(cone.order, height), np.zeros(program.equalities), dual)
    )


def resumed(program: Program, values: Values, dual: Floats) -> Iterate:
    """Return an earlier solution, moved far enough into the cone that the method can move."""
    cold = lifted(program, values)
    assert cold.lift is not None
    for share in np.logspace(-10, 0, 6):
        warm = interior(program, cold.cone, values, share * cold.lift, cold.y, dual + share * cold.dual)
        if warm and norm(warm.residual) * (1 + norm(values.x)) <= 100 * warm.complementarity:
            return warm
    return cold
