"""Bending a Newton step along the boundary.

Near a curved boundary a straight step d soon leaves the region, and Newton's method crawls. The arc
`x + t d + k t^2 e`, with `H e = F.(S^-1 dS S^-1 dS S^-1)`, gives back what the curvature takes from the slack.
A rough search over t and k takes the place of the line search, and the step is the chord to its best point.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from hybridopt.arrays import Floats

from .barrier import Barrier, NewtonSystem
from .cuts import Cut

_BEND = 0.5  # the first k, which follows the barrier's geodesic; 1 follows the side of a quadratic cone
_RAISES = (0.0, 0.25, 0.6, 1.2)  # are added to k in turn, until the point is inside
_LOWERING, _HALVINGS = 0.4, 3
_FIRST, _LONGEST_FIRST = 1.1, 1.0  # t begins at this multiple of the straight step's reach, up to this
_GROWTH, _TRIALS = 1.55, 10
_REACH_ACCURACY = 0.25


class _Trial(NamedTuple):
    value: float
    t: float
    bend: float
    too_low: float  # a k with which the point is outside, or below which none is sought


def _value(barrier: Barrier, cut: Cut, stiffness: float, x: Floats, factor: Any) -> float:
    room = cut.level - float(barrier.operator.c @ x)
    if factor is None or not room > 0:
        return math.inf
    return stiffness * float(x @ x) / 2 - cut.weight * math.log(room) - barrier.form.log_det(factor)


def _inside(value: Callable[[float, float], float], t: float, first: float) -> _Trial:
    """Bend more until the point is inside."""
    too_low = first - _LOWERING
    for bend in (first + more for more in _RAISES):
        if (found := value(t, bend)) < math.inf:
            break
        too_low = bend
    return _Trial(found, t, bend, too_low)


def _eased(value: Callable[[float, float], float], trial: _Trial) -> float:
    """Bend less while that pays: the best k is little more than enough."""
    least, t, bend, too_low = trial
    for _ in range(_HALVINGS):
        if (found := value(t, middle := (too_low + bend) / 2)) < least:
            bend, least = middle, found
        else:
            too_low = middle
    return bend


def bent(barrier: Barrier, system: NewtonSystem, cut: Cut, step: Floats) -> Floats | None:
    """Return the chord, or None if the arc gains nothing beyond the straight step's reach."""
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
    best, t = _Trial(0.0, 0.0, _BEND, 0.0), min(_FIRST * reach, _LONGEST_FIRST)
    for _ in range(_TRIALS):
        if not (trial := _inside(value, t, best.bend)).value < best.value:
            break
        best, t = trial, t * _GROWTH
    return best.t * step + _eased(value, best) * best.t**2 * turn if best.t else None
