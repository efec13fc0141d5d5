"""An interior point of `min f(x)` with `g(x) = 0` and `X(x)` PSD, and a direction from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.blocks import algebra
from hybridopt.blocks.layout import Layout
from hybridopt.nonlinear.callback import Undefined
from hybridopt.nonlinear.functions import Derivatives, Values


class Program(Protocol):
    """The user's `Functions`, or a search for a feasible point of them."""

    count: int
    equalities: int
    layout: Layout
    has_affine_constraints: bool
    is_linear: bool

    def values(self, x: Floats) -> Values: ...

    def derivatives(self, values: Values) -> Derivatives: ...

    def hessian(self, values: Values, derivatives: Derivatives, weight: float, y: Floats, dual: Floats) -> Any: ...


class Cone:
    """The blocks of X and Z."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.diagonal, self.order = layout, layout.diagonal(), layout.order

    def log_det(self, factor: Floats) -> float:
        return algebra.log_det(self.layout, factor)

    def lifted(self, matrix: Floats, lift: Floats | None) -> Floats:
        """Return `matrix + diag(lift)`."""
        if lift is not None:
            matrix = matrix.copy()
            matrix[self.diagonal] += lift
        return matrix


class Direction(NamedTuple):
    x: Floats
    y: Floats
    matrix: Floats
    dual: Floats


@dataclass(frozen=True, eq=False)
class Iterate:
    """`matrix` is `X(x) + diag(lift)`, and it and `dual`, which is Z, are positive definite.

    A lift lets the method begin outside the cone. It counts as an equality `lift = 0`, so a step of length
    a leaves `(1 - a) lift`.
    """

    program: Program
    cone: Cone
    values: Values
    lift: Floats | None
    matrix: Floats
    factor: Floats
    y: Floats
    dual: Floats
    dual_factor: Floats

    @cached_property
    def derivatives(self) -> Derivatives:
        return self.program.derivatives(self.values)

    @cached_property
    def residual(self) -> Floats:
        """The gradient of the Lagrangian."""
        return self.derivatives.lagrangian(self.y, self.dual)

    @cached_property
    def inverse(self) -> Floats:
        return algebra.inverse(self.cone.layout, self.factor)

    @cached_property
    def dual_inverse(self) -> Floats:
        return algebra.inverse(self.cone.layout, self.dual_factor)

    @cached_property
    def complementarity(self) -> float:
        return float(self.matrix @ self.dual)

    @property
    def mu(self) -> float:
        """The barrier parameter that this point's complementarity corresponds to."""
        return self.complementarity / max(self.cone.order, 1)

    @property
    def largest_lift(self) -> float:
        return 0.0 if self.lift is None else float(self.lift.max(initial=0.0))


def values_at(program: Program, x: Floats) -> Values | None:
    """Return None where the functions are not defined."""
    try:
        values = program.values(x)
    except Undefined:
        return None
    return values if np.isfinite(values.objective + values.equalities.sum() + values.matrix.sum()) else None


def interior(
    program: Program, cone: Cone, values: Values, lift: Floats | None, y: Floats, dual: Floats
) -> Iterate | None:
    """Return the iterate, or None unless both matrices are positive definite."""
    matrix = cone.lifted(values.matrix, lift)
    if (factor := algebra.cholesky(cone.layout, matrix)) is None:
        return None
    if (dual_factor := algebra.cholesky(cone.layout, dual)) is None:
        return None
    return Iterate(program, cone, values, lift, matrix, factor, y, dual, dual_factor)
