"""Operations on lanes that pivots need."""

from typing import Any

from ..lanes import _VECTOR, _Lanes, _operation, _widened


@_operation(_Lanes())
def over(context: Any, builder: Any, left: Any, right: Any) -> Any:
    return builder.fdiv(_widened(builder, left), _widened(builder, right))


@_operation(_Lanes())
def is_negative(context: Any, builder: Any, lanes: Any) -> Any:
    """Return 1 or 0 in each lane."""
    return builder.select(builder.fcmp_ordered("<", lanes[1], _VECTOR(0.0)), _VECTOR(1.0), _VECTOR(0.0))


@_operation(_Lanes())
def away_from_zero(context: Any, builder: Any, lanes: Any, least: Any) -> Any:
    """Put `least` in the lanes whose magnitude is below it."""
    floor = _widened(builder, least)
    is_small = builder.fcmp_ordered("<", builder.fmul(lanes[1], lanes[1]), builder.fmul(floor, floor))
    return builder.select(is_small, floor, lanes[1])
