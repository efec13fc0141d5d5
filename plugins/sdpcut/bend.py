"""Bending a Newton step along the boundary.

Near a curved boundary a straight step d soon leaves the region, and Newton's method crawls. The arc
`x + t d + k t^2 e`, with `H e = F.(S^-1 dS S^-1 dS S^-1)`, gives back what the curvature takes from the slack.
A rough search over t and k takes the place of the line search, and the step is the chord to its best point.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from hybridopt.arrays import Floats

from .barrier import Barrier, NewtonSystem
from .cuts import Cut

_BEND = 0.6  # the first k: 1/2 follows the barrier's geodesic, and 1 the side of a quadratic cone
_RAISES = (0.0, 0.25, 0.7, 1.6)  # are added to k in turn, until the point is inside
_LOWERING, _HALVINGS = 0.4, 3
_FIRST, _LONGEST_FIRST = 1.1, 0.6  # t begins at this multiple of the straight step's reach, up to this
_GROWTH, _TRIALS = 1.7, 10
_REACH_ACCURACY = 0.1
_STRAIGHT = 0.85  # the share of its reach at which the straight step is judged


def _value(barrier: Barrier, cut: Cut, stiffness: float, x: Floats, factor: Any) -> float:
    room = cut.level - float(barrier.operator.c @ x)
    if factor is None or not room > 0:
        return math.inf
    return stiffness * float(x @ x) / 2 - cut.weight * math.log(room) - barrier.form.log_det(factor)


def _best_bend(value: Callable[[float], float], first: float) -> tuple[float, float]:
    """Bend more until the point is inside, then less while that pays: the best k is little more than enough."""
    too_low = first - _LOWERING
    for bend in (first + more for more in _RAISES):
        if (least := value(bend)) < math.inf:
            break
        too_low = bend
    else:
        return first, math.inf
    for _ in range(_HALVINGS):
        if (found := value(trial := (too_low + bend) / 2)) < least:
            bend, least = trial, found
        else:
            too_low = trial
    return bend, least


def bent(barrier: Barrier, system: NewtonSystem, cut: Cut, step: Floats) -> Floats | None:
    """Return the chord, or None if the straight step is better."""
    operator, inverse, point, c = barrier.operator, system.inverse, system.point, barrier.operator.c
    change = operator.combine(step)
    curvature = barrier.form.curvature(point.slack, inverse, change)
    turn, room = barrier.solve(operator.measure(curvature), system), cut.level - c @ point.x
    turn -= system.descent * (c @ turn) / (room * room / cut.weight + c @ system.descent)

    turn_change, present = operator.combine(turn), _value(barrier, cut, system.stiffness, point.x, point.factor)

    def value(t: float, bend: float) -> float:
        """Return the change in the weighted barrier."""
        share = bend * t * t
        factor = barrier.form.factor(point.slack + t * change + share * turn_change)
        return _value(barrier, cut, system.stiffness, point.x + t * step + share * turn, factor) - present

    reach = barrier.form.reach(point.slack, point.factor, change, 2.0, _REACH_ACCURACY)
    best, least = None, min(value(_STRAIGHT * reach, 0.0), 0.0)
    t, bend = min(_FIRST * reach, _LONGEST_FIRST), _BEND
    for _ in range(_TRIALS):
        bend, found = _best_bend(partial(value, t), bend)
        if not found < least:
            break
        best, least, t = t * step + bend * t * t * turn, found, t * _GROWTH
    return best
