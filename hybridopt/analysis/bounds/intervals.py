"""Arithmetic that encloses its own rounding, with no change of the rounding mode.

An operation errs by at most `EPSILON / 2` of its result, or by `TINY` if that underflows. Overflow leaves an
infinity or a NaN, which must fail every test that follows.
"""

from typing import Any, NamedTuple

import numpy as np

from hybridopt.arrays import EPSILON, Flags, Floats, Ints
from hybridopt.linalg.double_double import multiply_add
from hybridopt.runtime.jit import strict_kernel

TINY = float(np.finfo(np.float64).tiny)
_WIDE_ROUNDING = 16 * EPSILON**2  # of a sum's terms, in one step of double-double arithmetic; it is below 4
_UNDERFLOWS = 8  # operations of one step that can underflow


class Unproved(Exception):
    """A proof failed. The message says why. It `is_final` if no other point would do better."""

    def __init__(self, reason: str, is_final: bool = False) -> None:
        super().__init__(reason)
        self.is_final = is_final


def above(value: Any, operations: Any = 1) -> Any:
    """Bound the exact value of what so many operations on nonnegative numbers gave. Zero counts as exact."""
    return value * (1 + (operations + 2) * EPSILON) + TINY * (value != 0)


def product_above(first: Any, second: Any) -> Any:
    """Bound a product of nonnegative numbers, also if it underflows."""
    return above(first * second) + TINY * ((first != 0) & (second != 0))


class Box(NamedTuple):
    """The vectors that are within `radius` of `middle` in each coordinate."""

    middle: Floats
    radius: Floats

    @staticmethod
    def of(point: Floats) -> "Box":
        return Box(point, np.zeros(len(point)))

    @staticmethod
    def joined(*parts: "Box") -> "Box":
        return Box(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: Ints | Flags | slice) -> "Box":
        return Box(self.middle[which], self.radius[which])

    def zeroed(self, which: Flags) -> "Box":
        return Box(np.where(which, 0.0, self.middle), np.where(which, 0.0, self.radius))

    def widened(self, radius: Floats) -> "Box":
        return Box(self.middle, above(self.radius + radius))

    def plus(self, other: "Box") -> "Box":
        total = self.middle + other.middle
        return Box(total, above(self.radius + other.radius + product_above(EPSILON, np.abs(total)), 2))

    def scaled(self, factor: float | Floats) -> "Box":
        """Multiply by numbers that may be rounded once themselves."""
        sizes = np.abs(factor)
        rounding = product_above(2 * EPSILON, product_above(sizes, self.magnitude))
        return Box(self.middle * factor, above(product_above(sizes, self.radius) + rounding))

    def dot(self, other: "Box") -> "Box":
        count = len(self.middle)
        return Linear(np.zeros(count, np.int64), np.arange(count), self.middle, self.radius, 1).times(other)

    @property
    def magnitude(self) -> Floats:
        return above(np.abs(self.middle) + self.radius)

    @property
    def low(self) -> Floats:
        return np.where(self.radius == 0, self.middle, np.nextafter(self.middle - self.radius, -np.inf))

    @property
    def high(self) -> Floats:
        return np.where(self.radius == 0, self.middle, np.nextafter(self.middle + self.radius, np.inf))


ONE = Box.of(np.ones(1))


class Linear(NamedTuple):
    """A sparse matrix with no repeated entry, whose true entries are within `error` of `value`."""

    row: Ints
    col: Ints
    value: Floats
    error: Floats
    height: int

    @staticmethod
    def exact(row: Ints, col: Ints, value: Floats, height: int) -> "Linear":
        return Linear(row.astype(np.int64), col.astype(np.int64), value, np.zeros(len(value)), height)

    @staticmethod
    def joined(height: int, *parts: "Linear") -> "Linear":
        row, col, value, error = (np.concatenate([part[k] for part in parts]) for k in range(4))  # type: ignore[misc]
        return Linear(row, col, value, error, height)

    def entries(self, which: Flags | Ints) -> "Linear":
        return Linear(self.row[which], self.col[which], self.value[which], self.error[which], self.height)

    def rows(self, is_kept: Flags) -> "Linear":
        if is_kept.all():
            return self
        kept = self.entries(is_kept[self.row])
        return kept._replace(row=(np.cumsum(is_kept) - 1)[kept.row], height=int(is_kept.sum()))

    def times(self, box: Box, in_any_order: bool = False) -> Box:
        """Enclose the product. `in_any_order` also encloses what plain floating point gives for it."""
        rounding = 2 * EPSILON if in_any_order else _WIDE_ROUNDING
        return Box(*_enclose(self.row, self.col, self.value, self.error, self.height, *box, rounding))


@strict_kernel
def _enclose(
    row: Ints, col: Ints, value: Floats, error: Floats, height: int, middle: Floats, radius: Floats, unit: float
) -> tuple[Floats, Floats]:
    """Each step of a sum errs by at most `unit` of its terms. A sum with no terms but zeros has no radius."""
    totals, terms = np.zeros(height, np.complex128), np.zeros(height)
    spread, steps = np.zeros(height), np.zeros(height)
    for k in range(len(value)):
        i, centre, width = row[k], middle[col[k]], radius[col[k]]
        if (centre != 0 or width != 0) and (value[k] != 0 or error[k] != 0):
            totals[i] = multiply_add(complex(value[k], 0.0), complex(centre, 0.0), totals[i])
            terms[i] += abs(value[k] * centre)
            spread[i] += abs(value[k]) * width + error[k] * (abs(centre) + width)
            steps[i] += 1
    for i in range(height):
        own = spread[i] + abs(totals[i].imag) + steps[i] * (unit * terms[i] + _UNDERFLOWS * TINY)
        terms[i], spread[i] = totals[i].real, own * (1 + (steps[i] + 8) * EPSILON)
    return terms, spread
