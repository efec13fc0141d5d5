"""The kinds of cone. Compiled code compares them as integers."""

from enum import IntEnum


class Kind(IntEnum):
    ZERO = 0
    NONNEGATIVE = 1
    PSD = 2
