"""The kinds of cone, which compiled code compares as integers, and what each must say of itself."""

from enum import IntEnum
from typing import NamedTuple


class Kind(IntEnum):
    ZERO = 0
    NONNEGATIVE = 1
    PSD = 2
    HERMITIAN = 3
    SECOND_ORDER = 4
    ROTATED = 5
    EXPONENTIAL = 6
    POWER = 7
    GENERALISED_POWER = 8


class Traits(NamedTuple):
    """None has a default, so a new cone cannot inherit an answer by accident."""

    name: str  # in `hybridopt info`
    parts: int  # the doubles in an entry of its matrix, or 0 if it holds a vector
    is_linear: bool  # each coordinate is a cone of its own
    is_liftable: bool  # real PSD blocks can state it
    is_symmetric: bool  # if not, an interior-point method must keep near the central path
    has_fixed_size: bool
    has_exponents: bool  # one for each coordinate, in `Product.exponents`
    projection_flops: float  # of a search for the nearest point, beyond the passes over its coordinates
