"""What the cones say about single coordinates: some are nonnegative, and those bound the others."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product

NO_HEAD = -1


class Heads(NamedTuple):
    """`abs(s[i]) <= weight[i] * s[left[i]] ** power[i] * s[right[i]] ** (1 - power[i])` where i has heads."""

    is_signed: Flags  # s[i] >= 0
    left: Ints
    right: Ints
    weight: Floats
    power: Floats
    centre: Floats  # a point inside the cones


def heads_of(cones: Product) -> Heads:
    cone = cones.by_row(np.arange(len(cones.kinds)))
    kind, first, (row, col, _) = cones.kinds[cone], cones.starts[cone], cones.entries()
    place, is_matrix = np.arange(len(cone)) - first, cones.is_matrix[cone]
    has_one, has_two = kind == Kind.SECOND_ORDER, (kind == Kind.ROTATED) | (kind == Kind.POWER)
    is_signed = (kind == Kind.NONNEGATIVE) | (is_matrix & (row == col))
    is_signed |= (has_one & (place < 1)) | (has_two & (place < 2)) | ((kind == Kind.EXPONENTIAL) & (place > 0))
    general = np.flatnonzero(kind == Kind.GENERALISED_POWER)
    is_signed[general] = cones.exponents[cones.alphas[cone[general]].astype(np.int64) + place[general]] > 0
    is_tail = (is_matrix | has_one | has_two) & ~is_signed
    left = np.where(is_matrix, cones.coordinates(cone, row, row), first)
    right = np.where(is_matrix, cones.coordinates(cone, col, col), first + has_two)
    return Heads(
        is_signed,
        np.where(is_tail, left, NO_HEAD),
        np.where(is_tail, right, NO_HEAD),
        np.where(is_matrix | (kind == Kind.ROTATED), np.sqrt(2.0), 1.0),
        np.where(kind == Kind.POWER, cones.alphas[cone], 0.5),
        1.0 * is_signed - ((kind == Kind.EXPONENTIAL) & (place == 0)),
    )
