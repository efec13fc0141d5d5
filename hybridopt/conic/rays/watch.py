"""Noticing that an iterate has grown so large that it may be a proof of infeasibility."""

import math

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.engine.monitor import Monitor

from ..forms import Data
from ..point import ConicPoint
from ..sdp.data import SDPData
from ..sdp.point import Point

# An iterate's *miss* is what keeps it from being a ray, beside its gain.
_FIRST_MISS = 1e-7  # at which the verifier first sees it
_LAST_MISS = 1e-2  # at which it does if the method can go no further
_BETTER = 0.2  # a further offer must miss by no more than this share of the last
_VARIABLES, _MULTIPLIERS = 0, 1


class RayWatch:
    """Shows the verifier each x or y whose objective dwarfs what keeps it from being a ray."""

    def __init__(self, problem: Data, monitor: Monitor) -> None:
        self._monitor, self._allowed = monitor, [_FIRST_MISS, _FIRST_MISS]
        self._withheld: list[tuple[float, Floats | None]] = [
            (_LAST_MISS, None)
        ] * 2  # the best that was not offered
        self._in_blocks = isinstance(problem, SDPData)
        if isinstance(problem, SDPData):
            constant = problem.entries.take(slice(problem.constant_count))
            self._lengths, self._cost_size = (len(problem.c), problem.layout.length), norm(problem.c)
            self.constant_size = float(np.sqrt(constant.value**2 @ constant.multiplicity()))
        else:
            self._lengths, self._cost_size = (len(problem.q), len(problem.b)), norm(problem.q)
            self.constant_size = norm(problem.b)

    def watch_variables(self, x: Floats, objective: float, distance: float) -> None:
        """`distance` bounds how far `-A x`, or `sum x_i F_i`, is from the cones."""
        self._watch(_VARIABLES, x, distance * self._cost_size, -objective)

    def watch_multipliers(self, y: Floats, dual_objective: float, products: Floats) -> None:
        """`products` are `A'y`, or the `F_i.Y`."""
        self._watch(_MULTIPLIERS, y, norm(products) * self.constant_size, dual_objective)

    def offer_variables(self, x: Floats) -> None:
        self._offer(_VARIABLES, x)

    def offer_multipliers(self, y: Floats) -> None:
        self._offer(_MULTIPLIERS, y)

    def finish(self) -> None:
        """Rounding may have stopped the method before any offer."""
        for side, (_, vector) in enumerate(self._withheld):
            if vector is not None:
                self._offer(side, vector)

    def _watch(self, side: int, vector: Floats, residual: float, gain: float) -> None:
        miss = residual / gain if gain > 0 else math.inf
        if miss < self._allowed[side]:
            self._offer(side, vector)
            self._allowed[side], self._withheld[side] = _BETTER * miss, (miss, None)
        elif miss < self._withheld[side][0]:
            self._withheld[side] = (miss, vector)

    def _offer(self, side: int, vector: Floats) -> None:
        if not self._monitor.keeper.is_final:
            x, y = (vector if own == side else np.zeros(length) for own, length in enumerate(self._lengths))
            self._monitor.check(Point.ray(x, y) if self._in_blocks else ConicPoint(x, y, is_ray=True))
