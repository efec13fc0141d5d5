"""Armijo's line search on the primal-dual merit function

F = f - mu log det X + rho |g|_1 + nu (X.Z - mu log det X - mu log det Z).
"""

import numpy as np

from hybridopt.arrays import EPSILON, Floats, norm
from hybridopt.blocks.boundary import step_to_boundary
from hybridopt.nonlinear.callback import Undefined
from hybridopt.nonlinear.functions import Values

from .iterate import Direction, Iterate, interior, values_at
from .newton import NewtonSystem

_ARMIJO, _BACKTRACK, _SHORTEST = 1e-4, 0.5, 1e-8
_PENALTY_MARGIN = 1.5  # over the multipliers, above which the direction is one of descent
_CORRECTIONS = 2
_NOISE = 20 * EPSILON  # relative to the terms of F; a change below it says nothing
_LANCZOS_ACCURACY = 0.01


def step_limits(point: Iterate, direction: Direction, share: float) -> tuple[float, float]:
    """Return `share` of the steps to the boundary of the linear model of X, and of Z; at most 1."""

    def limit(matrix: Floats, factor: Floats, change: Floats) -> float:
        step = step_to_boundary(point.cone.layout, matrix, factor, change, 1 / share, _LANCZOS_ACCURACY)
        return 1.0 if step == 1 / share else share * step

    return limit(point.matrix, point.factor, direction.matrix), limit(
        point.dual, point.dual_factor, direction.dual
    )


class Merit:
    """F along one direction. `damping.X` is added to f, and the lift has a penalty of its own."""

    def __init__(
        self, point: Iterate, direction: Direction, mu: float, nu: float, penalty: float, damping: Floats | None
    ) -> None:
        self.point, self.direction, self._mu, self._nu, self._damping = point, direction, mu, nu, damping
        needed = _PENALTY_MARGIN * float(np.abs(point.y + direction.y).max(initial=0.0))
        self.penalty = max(needed, (penalty + needed) / 2)
        self._lift_penalty = 0.0
        if point.lift is not None:
            multipliers = (point.dual + direction.dual)[point.cone.diagonal]
            self._lift_penalty = _PENALTY_MARGIN * float(point.lift @ np.abs(multipliers))
        terms = self._terms(point, 0.0)
        self._value = sum(terms)
        self._noise = _NOISE * (sum(map(abs, terms)) + np.abs(point.matrix) @ np.abs(point.dual))
        self.slope = self._slope()

    def _terms(self, point: Iterate, step: float) -> tuple[float, ...]:
        mu, nu, cone = self._mu, self._nu, point.cone
        return (
            point.values.objective,
            -mu * (1 + nu) * cone.log_det(point.factor),
            -mu * nu * cone.log_det(point.dual_factor),
            nu * point.complementarity,
            self.penalty * float(np.abs(point.values.equalities).sum()),
            self._lift_penalty * (1 - step),
            0.0 if self._damping is None else float(self._damping @ point.matrix),
        )

    def _slope(self) -> float:
        """Return the change of F's first-order model over a whole step."""
        point, direction, mu = self.point, self.direction, self._mu
        equalities = point.values.equalities
        mended = np.abs(equalities).sum() - np.abs(equalities + point.derivatives.equalities @ direction.x).sum()
        barrier = mu * (point.inverse @ direction.matrix)
        primal = point.derivatives.gradient @ direction.x - barrier - self.penalty * mended - self._lift_penalty
        if self._damping is not None:
            primal += self._damping @ direction.matrix
        pairing = point.dual @ direction.matrix + point.matrix @ direction.dual
        return float(primal + self._nu * (pairing - barrier - mu * (point.dual_inverse @ direction.dual)))

    def _accepted(self, values: Values, step: float, dual_step: float, gain: float) -> Iterate | None:
        point, direction = self.point, self.direction
        lift = None if point.lift is None or step == 1 else (1 - step) * point.lift
        y, dual = point.y + step * direction.y, point.dual + dual_step * direction.dual
        trial = interior(point.program, point.cone, values, lift, y, dual)
        if trial is None or not sum(self._terms(trial, step)) <= self._value - gain + self._noise:
            return None
        try:
            return trial if np.isfinite(trial.residual).all() else None
        except Undefined:
            return None

    def search(
        self, system: NewtonSystem, step: float, dual_limit: float, bend: float = 0.0
    ) -> tuple[Iterate, float] | None:
        """Backtrack from `step`; Z moves no further than `dual_limit`.

        A point that curved constraints spoil is first moved back towards their linear model. Along a
        direction of negative curvature `bend`, F must fall in line with that.
        """
        point, direction = self.point, self.direction
        corrections = 0 if point.program.has_affine_constraints else _CORRECTIONS
        shortest = step * (1e-4 if bend else _SHORTEST)
        while step > shortest:
            x = point.values.x + step * direction.x
            gain = 2 * self._noise - 0.1 * bend * step**2 if bend else -_ARMIJO * step * min(self.slope, 0.0)
            for remaining in range(corrections, -1, -1):
                if (values := values_at(point.program, x)) is None:
                    break
                if (trial := self._accepted(values, step, min(step, dual_limit), gain)) is not None:
                    return trial, step
                if remaining:
                    correction = system.correction(*self._departures(values, step))
                    if not norm(correction) < step * norm(direction.x):
                        break
                    x = x + correction
            step *= _BACKTRACK
        return None

    def _departures(self, values: Values, step: float) -> tuple[Floats, Floats]:
        before, derivatives, move = self.point.values, self.point.derivatives, step * self.direction.x
        return (
            values.matrix - before.matrix - derivatives.matrix @ move,
            values.equalities - before.equalities - derivatives.equalities @ move,
        )
