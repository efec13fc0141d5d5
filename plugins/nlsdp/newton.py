"""Newton directions. With the partial derivatives A_i of X, the Jacobian A of g, and the scaling's U and V:

G dx - A'dy - A*(dZ) = -grad L,    A dx = -g,
dX = sum dx_i A_i - lift,          dZ = mu X^-1 - Z - sym(U dX V).
"""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from hybridopt.arrays import Floats, largest, norm
from hybridopt.blocks import algebra
from hybridopt.blocks.hkm import hkm_direction
from hybridopt.blocks.schur import saddle
from hybridopt.errors import NumericalError

from . import NLSDPOptions, scaling
from .hessian import DampedBFGS, ExactHessian, ShiftedHessian
from .iterate import Direction, Iterate, Program

# Shares of the diagonal that are added when rounding, and not curvature, spoils the factorisation.
_ROUNDING = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8)
_NONCONVEX_ROUNDING = 1e-14
_FIRST_SHIFT, _LEAST_SHIFT, _GREATEST_SHIFT = 1e-4, 1e-14, 1e40
_REFINEMENTS = 4
_INVERSE_ITERATIONS = 20


class _Products:
    """The algebra of `hkm_direction`, whose Z is measured with the residual rather than apart from it.

    The second-order term is taken with X^-1 under either scaling, so it is part of the aim.
    """

    def __init__(self, point: Iterate, left: Floats, predictor: Direction | None) -> None:
        self._point, self._left, self._layout = point, left, point.cone.layout
        self._lost = point.dual
        if predictor is not None:
            second_order = algebra.product(self._layout, predictor.matrix, predictor.dual)
            self._lost = point.dual + algebra.symmetric_product(self._layout, point.inverse, second_order)

    def combine(self, x: Floats) -> Floats:
        return self._point.derivatives.matrix @ x

    def add_slacks(self, first: Floats, second: Floats) -> Floats:
        return first + second

    def times(self, slack: Floats, full: Floats, onto: Floats | None) -> Floats:
        product = algebra.product(self._layout, slack, full)
        return product if onto is None else product + onto

    def measure_aim(self, target: float, product: Floats | None) -> Floats:
        return self.dual_step(target, product) @ self._point.derivatives.matrix

    def dual_step(self, target: float, product: Floats | None) -> Floats:
        aim = target * self._point.inverse - self._lost
        return aim if product is None else aim - algebra.symmetric_product(self._layout, self._left, product)


class NewtonSystem:
    def __init__(self, program: Program, options: NLSDPOptions, convex: bool, is_flat: bool = False) -> None:
        """With `is_flat`, G is left out."""
        self._options, self._convex, self._is_flat = options, convex, is_flat
        self._scaling = scaling.nt if options.scaling == "nt" else scaling.hkm
        self._curvature: ExactHessian | DampedBFGS
        self.is_exact = options.hessian != "bfgs" or program.is_linear
        if self.is_exact:
            self._curvature = ShiftedHessian() if options.shift == "hessian" else ExactHessian()
        else:
            self._curvature = DampedBFGS(program.count)
        self._linear: saddle.LinearSystem | None = None
        self._rounding = list(_ROUNDING if convex else [_NONCONVEX_ROUNDING])
        self.shift, self._last_shift = 0.0, 0.0
        self.point: Iterate | None = None

    def update(self, point: Iterate) -> None:
        """Form and factor the equations at this point."""
        if point is self.point:
            return
        self.point = self._point = point
        self._layout, derivatives = point.cone.layout, point.derivatives
        self._hessian = None if self._is_flat else self._curvature.at(point)
        self._left, self._right = self._scaling(point)
        parts = (derivatives.equalities, derivatives.matrix, self._hessian)
        system = self._linear = self._linear or saddle.choose(self._layout, *parts, self._options.factorization)
        system.assemble(*parts, self._left, self._right)
        self._solve, self._transposed = system.solve, derivatives.matrix.T
        self._factor(system, 0.0)

    def thread_policy(self) -> AbstractContextManager[None]:
        return nullcontext() if self._linear is None else self._linear.thread_policy()

    def stiffen(self) -> None:
        """Factor again with a much larger shift, which shortens the direction and turns it downhill."""
        assert self._linear is not None
        self._factor(self._linear, max(100 * self.shift, _FIRST_SHIFT))

    def _factor(self, system: saddle.LinearSystem, least: float) -> None:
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
        return algebra.symmetric_product(
            self._layout, self._left, algebra.product(self._layout, change, self._right)
        )

    def curvature(self, x: Floats) -> Floats:
        """Return `G x`, with the shift."""
        return self.shift * x if self._hessian is None else self._hessian @ x + self.shift * x

    def direction(self, mu: float, tilt: Floats | None = None, predictor: Direction | None = None) -> Direction:
        """Aim at `X Z = mu I`, with `tilt` added to the gradient and the `predictor`'s term `dX dZ`."""
        point = self._point
        residual, y = point.residual if tilt is None else point.residual + tilt, point.y

        def solve(aim: Floats) -> Floats:
            nonlocal y
            x, y = self._solve(aim - residual, -point.values.equalities)
            return x

        offset = None if point.lift is None else point.cone.lifted(np.zeros_like(point.dual), -point.lift)
        found = hkm_direction(_Products(point, self._left, predictor), self._right, solve, mu, offset, None)
        direction = Direction(found.x, y, found.slack, found.dual)
        if not np.isfinite(found.x.sum() + y.sum() + found.dual.sum()):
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

    def absorbed(self, residual: Floats) -> Direction:
        """Return the change that cancels this gradient of the Lagrangian and leaves the rest as it is."""
        return self._homogeneous(*self._solve(-residual, np.zeros_like(self._point.y)))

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
