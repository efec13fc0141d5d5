"""Showing the verifier the iterates of the embedding that may be rays."""

import math

import numpy as np

from hybridopt.arrays import norm
from hybridopt.conic.data import ConicData
from hybridopt.conic.point import ConicPoint
from hybridopt.solver import Monitor

from .embedding import Iterate, Residuals

# What may keep x or z from being a ray, beside its gain: in the first offer, and at the end.
_FIRST, _LAST = 1e-8, 1e-2
_BETTER = 0.2  # a further offer must miss by no more than this share of the last
_NEAR_RAY = 1e-3  # of tau beside kappa


class RayWatch:
    def __init__(self, problem: ConicData, monitor: Monitor) -> None:
        self._problem, self._monitor, self._allowed = problem, monitor, [_FIRST, _FIRST]
        self._best: list[tuple[float, ConicPoint | None]] = [(_LAST, None), (_LAST, None)]  # of those not offered

    def watch(self, point: Iterate, residuals: Residuals) -> None:
        if point.tau > point.kappa:
            return
        problem, x, z = self._problem, point.x, point.z
        sides = (
            (norm(problem.transposed @ z), -float(problem.b @ z), ConicPoint(np.zeros_like(x), z, True)),
            (
                norm(residuals.z + point.tau * problem.b),
                -float(problem.q @ x),
                ConicPoint(x, np.zeros_like(z), True),
            ),
        )
        for side, (residual, gain, ray) in enumerate(sides):
            miss = residual / gain if gain > 0 else math.inf
            if miss < self._allowed[side] and not self._monitor.finished:
                self._monitor.check(ray)
                self._allowed[side], self._best[side] = _BETTER * miss, (miss, None)
            elif miss < self._best[side][0]:
                self._best[side] = (miss, ray)

    def finish(self, point: Iterate) -> None:
        """Rounding may have stopped the descent before any offer."""
        for _, ray in self._best:
            if ray is not None and not self._monitor.finished:
                self._monitor.check(ray)
        if point.tau < _NEAR_RAY * point.kappa and not self._monitor.finished:
            seems = "infeasible" if self._problem.b @ point.z < self._problem.q @ point.x else "unbounded"
            self._monitor.details["seems"] = seems
            self._monitor.note(f"the problem seems {seems}, but no proof of that passes the verifier")
