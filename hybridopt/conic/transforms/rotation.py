"""Making every quadratic cone a plain second-order cone, whose first two rows are in balance."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints
from hybridopt.cones.kinds import Kind

from ..data import ConicData
from ..natural import natural_units
from ..point import ConicPoint
from ..rotated_view import ROOT_HALF
from .chain import ConicTransform
from .scale import power_of_two

_UNBALANCED = 30.0  # the root of the ratio of two rows' natural units, from which they are brought together


def mixing(count: int, heads: Ints) -> sp.csr_array:
    """Return the map to the sum and the difference of each head and the next row. It is its own inverse."""
    diagonal, beside = np.ones(count), np.zeros(count - 1)
    diagonal[heads], diagonal[heads + 1], beside[heads] = ROOT_HALF, -ROOT_HALF, ROOT_HALF
    return sp.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr")


class Rotation(ConicTransform):
    """Read as a rotated cone, each one's first row is multiplied by its `boost`, and its second divided by it."""

    def __init__(self, before: ConicData, chosen: Ints, boosts: Floats) -> None:
        cones, count = before.cones, len(before.b)
        heads, self._scales = cones.starts[chosen], np.ones(count)
        self._scales[heads], self._scales[heads + 1] = boosts, 1 / boosts
        # Applied one after the other, these keep what cancels exact.
        self._into, self._out = mixing(count, heads[cones.kinds[chosen] != Kind.ROTATED]), mixing(count, heads)
        A, b = (self._out @ (sp.diags_array(self._scales) @ (self._into @ part)) for part in (before.A, before.b))
        cones = cones._replace(kinds=np.where(cones.kinds == Kind.ROTATED, Kind.SECOND_ORDER, cones.kinds))
        self.before, self.after = before, ConicData.of(before.q, A, b, cones, before.P, before.units)

    def reduce(self, point: ConicPoint) -> ConicPoint:
        return replace(point, y=self._out @ (self._into @ point.y / self._scales))

    def restore(self, point: ConicPoint) -> ConicPoint:
        return replace(point, y=self._into @ (self._out @ point.y * self._scales))


def boosts_of(problem: ConicData, quadratic: Ints) -> Floats:
    """Return what brings the first two rows of these cones together, or 1 where they are near enough."""
    rows, heads = natural_units(problem).rows, problem.cones.starts[quadratic]
    boosts = power_of_two(np.sqrt(rows[heads + 1] / rows[heads]))
    return np.where(np.maximum(boosts, 1 / boosts) < _UNBALANCED, 1.0, boosts)


def unrotate(problem: ConicData, balances: bool = True) -> Rotation | None:
    cones = problem.cones
    quadratic = np.flatnonzero(cones.are(Kind.SECOND_ORDER, Kind.ROTATED) & (cones.sizes > 1))
    boosts = boosts_of(problem, quadratic) if balances and len(quadratic) else np.ones(len(quadratic))
    is_chosen = (boosts != 1) | (cones.kinds[quadratic] == Kind.ROTATED)
    return Rotation(problem, quadratic[is_chosen], boosts[is_chosen]) if is_chosen.any() else None
