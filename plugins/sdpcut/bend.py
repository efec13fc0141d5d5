"""Bending a Newton step along the boundary.

Near a curved boundary a straight step d soon leaves the region, and Newton's method crawls. The arc
`x + t d + k t^2 e`, with `H e = F.(S^-1 dS S^-1 dS S^-1)`, gives back what the curvature takes from the slack.
The line search then runs along the chord to the best point that a rough search over t and k finds.
"""

import math
from collections.abc import Callable
from functools import partial

from hybridopt.arrays import Floats

from .barrier import Barrier, NewtonSystem
from .cuts import Cut

_BEND = 0.6  # the first k: 1/2 follows the barrier's geodesic, and 1 the side of a quadratic cone
_STRIDE, _STRIDES = 0.2, 10
_FIRST, _GROWTH, _TRIALS = 0.5, 1.7, 10  # t begins at this share of the straight step's reach


def _value(barrier: Barrier, cut: Cut, stiffness: float, x: Floats) -> float:
    room = cut.level - float(barrier.operator.c @ x)
    point = barrier.interior(x) if room > 0 else None
    if point is None:
        return math.inf
    return stiffness * float(x @ x) / 2 - cut.weight * math.log(room) - barrier.form.log_det(point.factor)


def _best_bend(value: Callable[[float], float], bend: float) -> tuple[float, float]:
    """Search the amount of bending by strides that grow while outside the region and shrink inside it."""
    least, stride = value(bend), _STRIDE
    for _ in range(_STRIDES):
        for trial in (bend + stride, bend - stride):
            if (found := value(trial)) < least:
                bend, least, stride = trial, found, trial - bend
                break
        else:
            stride *= 2 if least == math.inf else 0.4
    return bend, least


def bent(barrier: Barrier, system: NewtonSystem, cut: Cut, step: Floats) -> Floats:
    """Return the chord, or the straight step if that is better."""
    operator, inverse, point, c = barrier.operator, system.inverse, system.point, barrier.operator.c
    change = operator.combine(step)
    curvature = barrier.form.curvature(point.slack, inverse, change)
    turn, room = barrier.solve(operator.measure(curvature), system), cut.level - c @ point.x
    turn -= system.descent * (c @ turn) / (room * room / cut.weight + c @ system.descent)

    def value(t: float, bend: float) -> float:
        return _value(barrier, cut, system.stiffness, point.x + t * step + bend * t * t * turn)

    t = _FIRST * barrier.form.reach(point.slack, point.factor, change, 2.0, 0.05)
    best, least, bend, previous = step, value(t, 0.0), _BEND, math.inf
    for _ in range(_TRIALS):
        bend, found = _best_bend(partial(value, t), bend)
        if not found < previous:
            break
        if found < least:
            best, least = t * step + bend * t * t * turn, found
        t, previous = t * _GROWTH, found
    return best
