"""The rules that pick a direction and its length."""

from hybridopt.conic.newton.cones import Scalings
from hybridopt.errors import NumericalError

from .embedding import Iterate
from .newton import Directions

_SHARE = 0.99  # the most of the way to the boundary that a step goes
_LONG, _SHORT = 0.9, 0.1  # a step that needs no further corrector, and one that calls for plain centring
_AMBITION = 0.2  # how much longer a step each further corrector aims at
_RETREAT, _RETREATS = 0.85, 60


def _reach(scalings: Scalings, point: Iterate, direction: Iterate, most: float) -> float:
    speed = max(1 / most, -direction.tau / point.tau, -direction.kappa / point.kappa)
    return scalings.step(direction.s, direction.z, 1 / speed)


def _length(scalings: Scalings, point: Iterate, direction: Iterate, share: float) -> float:
    """Go `share` of the way to the boundary, but no further from the central path than the cones allow."""
    length = share * _reach(scalings, point, direction, 1 / share)
    for _ in range(_RETREATS if scalings.needs_neighbourhood else 0):
        moved = point.plus(length, direction)
        if scalings.is_central(moved.s, moved.z, moved.gap / (scalings.degree + 1)):
            break
        length *= _RETREAT
    return length


def predictor_corrector(
    scalings: Scalings, directions: Directions, point: Iterate, extra: int
) -> tuple[Iterate, float]:
    """Each of up to `extra` further correctors takes its second-order term from the one before."""
    predictor = directions.predictor()
    reach = _reach(scalings, point, predictor, 1.0)
    sigma, share = max((1 - reach) ** 3, 1e-4), min(_SHARE, 0.9 + 0.1 * reach)
    direction = directions.corrector(sigma, predictor, 1.0)
    length = _length(scalings, point, direction, share)
    for _ in range(extra):
        if length > _LONG:
            break
        other = directions.corrector(sigma, direction, min(1.0, length + _AMBITION))
        if (longer := _length(scalings, point, other, share)) <= length:
            break
        direction, length = other, longer
    if length < _SHORT:
        other = directions.corrector(max(sigma, 0.5), predictor, reach)
        if (longer := _length(scalings, point, other, share)) > length:
            direction, length = other, longer
    return direction, length


def advance(scalings: Scalings, point: Iterate, direction: Iterate, length: float) -> tuple[Iterate, float]:
    """Move the point and the scalings, by less if rounding puts the step outside."""
    for _ in range(_RETREATS):
        moved = point.plus(length, direction)
        if moved.tau > 0 and moved.kappa > 0 and scalings.update(moved.s, moved.z):
            return moved, length
        length *= _RETREAT
    raise NumericalError("the point is too close to the boundary to move")
