"""Newton directions. With the partial derivatives A_i of X, the Jacobian A of g, and the scaling's U and V:

G dx - A'dy - A*(dZ) = -grad L,    A dx = -g,
dX = sum dx_i A_i - lift,          dZ = mu X^-1 - Z - sym(U dX V).
"""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from hybridopt.arrays import Floats, largest, norm
from hybridopt.errors import NumericalError
from hybridopt.kernels import blocks

from . import NLSDPOptions, linear, scaling
from .hessian import DampedBFGS, ExactHessian, ShiftedHessian
from .iterate import Direction, Iterate, Program

# Shares of the diagonal that are added when rounding, and not curvature, spoils the factorisation.
_ROUNDING = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8)
_NONCONVEX_ROUNDING = 1e-14
_FIRST_SHIFT, _LEAST_SHIFT, _GREATEST_SHIFT = 1e-4, 1e-14, 1e40
_REFINEMENTS = 4
_INVERSE_ITERATIONS = 20


class NewtonSystem:
    def __init__(self, program: Program, options: NLSDPOptions, convex: bool) -> None:
        self._options, self._convex = options, convex
        self._scaling = scaling.nt if options.scaling == "nt" else scaling.hkm
        self._curvature: ExactHessian | DampedBFGS
        self.is_exact = options.hessian != "bfgs" or program.is_linear
        if self.is_exact:
            self._curvature = ShiftedHessian() if options.shift == "hessian" else ExactHessian()
        else:
            self._curvature = DampedBFGS(program.count)
        self._linear: linear.LinearSystem | None = None
        self._rounding = list(_ROUNDING if convex else [_NONCONVEX_ROUNDING])
        self.shift, self._last_shift = 0.0, 0.0
        self.point: Iterate | None = None

    def update(self, point: Iterate) -> None:
        """Form and factor the equations at this point."""
        if point is self.point:
            return
        self.point = self._point = point
        self._layout, derivatives = point.cone.layout, point.derivatives
        self._hessian = self._curvature.at(point)
        self._left, self._right = self._scaling(point)
        parts = (derivatives.equalities, derivatives.matrix, self._hessian)
        system = self._linear = self._linear or linear.choose(self._layout, *parts, self._options.factorization)
        system.assemble(*parts, self._left, self._right)
        self._solve, self._transposed = system.solve, derivatives.matrix.T
        self._factor(system, 0.0)

    def thread_policy(self) -> AbstractContextManager[None]:
        return nullcontext() if self._linear is None else self._linear.thread_policy()

    def stiffen(self) -> None:
        """Factor again with a much larger shift, which shortens the direction and turns it downhill."""
        assert self._linear is not None
        self._factor(self._linear, max(100 * self.shift, _FIRST_SHIFT))

    def _factor(self, system: linear.LinearSystem, least: float) -> None:
        """Find a Levenberg-Marquardt shift that is about the least to give a descent direction."""
        self.shift = least
        while not system.factor(self.shift, self._rounding[0]):
            if len(self._rounding) > 1:
                del self._rounding[0]
            elif self.shift == least:
                first = max(self._last_shift / 3, _LEAST_SHIFT) if self._last_shift else _FIRST_SHIFT
                self.shift = max(first, 3 * self.shift)
            elif (shift := self.shift * (3 if self._last_shift else 10)) < _GREATEST_SHIFT:
                self.shift = shift
            else:
                raise NumericalError("the Newton matrix cannot be factored")
        self._last_shift = self.shift or self._last_shift

    def _response(self, change: Floats) -> Floats:
        """Return `sym(U change V)`."""
        return blocks.symmetric_product(
            self._layout, self._left, blocks.product(self._layout, change, self._right)
        )

    def curvature(self, x: Floats) -> Floats:
        """Return `G x`, with the shift."""
        return self.shift * x if self._hessian is None else self._hessian @ x + self.shift * x

    def direction(self, mu: float, tilt: Floats | None = None, predictor: Direction | None = None) -> Direction:
        """Aim at `X Z = mu I`, with `tilt` added to the gradient and the `predictor`'s term `dX dZ`."""
        point = self._point
        aim = mu * point.inverse - point.dual
        if predictor is not None:
            second_order = blocks.product(self._layout, predictor.matrix, predictor.dual)
            aim -= blocks.symmetric_product(self._layout, point.inverse, second_order)
        residual = point.residual if tilt is None else point.residual + tilt
        offset = None if point.lift is None else point.cone.lifted(np.zeros_like(aim), -point.lift)
        if offset is not None:
            aim -= self._response(offset)
        x, y = self._solve(self._transposed @ aim - residual, -point.values.equalities)
        change = point.derivatives.matrix @ x
        direction = Direction(x, y, change if offset is None else change + offset, aim - self._response(change))
        if not np.isfinite(x.sum() + y.sum() + direction.dual.sum()):
            raise NumericalError("the Newton direction is not finite")
        return direction

    def refined(self, direction: Direction, tilt: Floats | None, harmless: float) -> Direction:
        """Mend what rounding has left of the first equation, until it is `harmless`."""
        point = self._point
        residual = point.residual if tilt is None else point.residual + tilt

        def miss(of: Direction) -> Floats:
            pull = self._transposed @ of.dual - self.curvature(of.x) - residual
            return pull + of.y @ point.derivatives.equalities if len(of.y) else pull

        left = miss(direction)
        for _ in range(_REFINEMENTS):
            if largest(left) <= harmless:
                break
            extra = self._homogeneous(*self._solve(left, np.zeros_like(direction.y)))
            mended = Direction(*(part + more for part, more in zip(direction, extra, strict=True)))
            if not norm(now := miss(mended)) < 0.9 * norm(left):
                break
            direction, left = mended, now
        return direction

    def _homogeneous(self, x: Floats, y: Floats) -> Direction:
        change = self._point.derivatives.matrix @ x
        return Direction(x, y, change, -self._response(change))

    def correction(self, matrix: Floats, equalities: Floats) -> Floats:
        """Return the change of x that best cancels these departures of X and g from their linear models."""
        return self._solve(-(self._transposed @ self._response(matrix)), -equalities)[0]

    def decrement(self, gradient: Floats) -> float:
        """Return `gradient' (G + H)^-1 gradient`, along the equalities."""
        return float(gradient @ self._solve(gradient, np.zeros_like(self._point.y))[0])

    def negative_curvature(self) -> tuple[Direction, float] | None:
        """Return a direction of length 1 along which G + H curves down, and that curvature."""
        if not self.shift:
            return None
        x = np.random.default_rng(0).standard_normal(self._point.program.count)
        for _ in range(_INVERSE_ITERATIONS):
            x = self._solve(x / norm(x), np.zeros_like(self._point.y))[0]
        direction = self._homogeneous(x / norm(x), np.zeros_like(self._point.y))
        bend = direction.x @ self.curvature(direction.x) - self.shift - direction.matrix @ direction.dual
        return (direction, float(bend)) if bend < -1e-3 * self.shift else None
