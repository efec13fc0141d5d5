"""The best verified point of a search, and the cutoff that follows from it."""

import math

import numpy as np

from hybridopt.arrays import Flags, Floats
from hybridopt.conic.data import ConicData
from hybridopt.conic.integer.fixing import objective_at
from hybridopt.conic.integer.verify import fraction, gap_scale, infeasibility, least_objective

_LEAST_GAP = 0.1  # of the tolerance; a node's bound is no sharper, so ties would never be pruned
_WITHIN = 0.999  # of the gap, so that rounding cannot take the result beyond it
_MOST_PARTS = 100  # into which the least cost is divided in search of a common step
_COMMON = 1e-14  # of itself, by which a cost may miss a multiple of the step
_MOST_STEPS = 1e6  # in one cost
_STEP_SLACK = 1e-3  # of a step, for the rounding in a bound


def _step_of(data: ConicData, is_integer: Flags) -> float:
    """Return a number of which every integer point's objective is a multiple, or 0."""
    costs = np.unique(np.abs(data.q[data.q != 0]))
    if data.P.nnz or data.q[~is_integer].any() or not len(costs):
        return 0.0
    for parts in range(1, _MOST_PARTS + 1):
        steps = costs * parts / costs[0]
        if steps[-1] < _MOST_STEPS and (np.abs(steps - np.round(steps)) <= _COMMON * steps).all():
            return float(costs[0] / parts)
    return 0.0


class Incumbent:
    def __init__(self, data: ConicData, is_integer: Flags, tol: float, gap: float, constant: float) -> None:
        self.data, self._is_integer, self._tol, self._constant = data, is_integer, tol, constant
        self._gap, self._step = _WITHIN * max(gap, _LEAST_GAP * tol), _step_of(data, is_integer)
        self.least_objective = least_objective(data) if data.q.any() or data.P.nnz else 1.0
        self.x: Floats | None = None
        self.objective = self.cutoff = math.inf
        self.scale = 1.0  # of the gap

    def offer(self, x: Floats) -> bool:
        """Keep a point that is better and passes the verifier. Return False if it is better and does not."""
        objective = objective_at(self.data, x)
        if objective >= self.objective:
            return True
        if (
            fraction(x, self._is_integer)
            or not infeasibility(self.data, self._is_integer, x, self._tol) <= self._tol
        ):
            return False
        self.x, self.objective, self.scale = x + 0.0, objective, gap_scale(self.data, x, self._constant)
        self.cutoff = min(self.cutoff, objective - max(self._gap * self.scale, (1 - 2 * _STEP_SLACK) * self._step))
        return True

    def raised(self, bound: float) -> float:
        """Return the least objective that an integer point can have, at this bound or above it."""
        if not (self._step and math.isfinite(bound)):
            return bound
        return max(bound, math.ceil(bound / self._step - _STEP_SLACK) * self._step)
