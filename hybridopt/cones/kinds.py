"""The kinds of cone. Compiled code compares them as integers."""

from enum import IntEnum


class Kind(IntEnum):
    ZERO = 0
    NONNEGATIVE = 1
    PSD = 2
    HERMITIAN = 3
    SECOND_ORDER = 4
    ROTATED = 5
    EXPONENTIAL = 6
    POWER = 7
