"""The problem that a proof is about, with its numbers exactly as they were given."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import EPSILON, Flags, Floats, Ints, spread, sums
from hybridopt.blocks.entries import Entries
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.conic.data import ConicData
from hybridopt.conic.forms import AnyPoint, Data
from hybridopt.conic.natural import natural_units
from hybridopt.conic.nonzeros import nonzeros_of
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.problem import Conic
from hybridopt.conic.rotated_view import ROOT_HALF
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.factored import FactoredPoint, entries_of
from hybridopt.conic.sdp.point import Point
from hybridopt.conic.sdp.problem import SDP
from hybridopt.conic.statement import Statement
from hybridopt.runtime import memory

from .intervals import TINY, Box, Linear, above, product_above
from .rational import twins

_BYTES_A_ROW = 300  # that the proofs need


class Pair(NamedTuple):
    """Variables and multipliers. With a `factor` R, the multiplier is `R R'` plus a y that is in the cones."""

    x: Floats
    y: Floats
    factor: Floats | None = None


@dataclass(frozen=True, eq=False)
class Subject:
    """`min x'P x / 2 + q'x` with `slack @ (x, 1)` in the cones, on the listed coordinates.

    An entry off a matrix's diagonal is `of_slack` times its row of s, or `of_multiplier` times its row of y.
    Their product is 1/2, so that `s'y` is a plain sum. `data` is the same problem up to rounding, for the solves.
    """

    data: Data
    coordinates: Ints
    slack: Linear
    P: Linear
    q: Floats
    of_slack: float
    of_multiplier: float

    @staticmethod
    def of(data: Data, is_rounded: bool = False) -> "Subject":
        """It `is_rounded` if the user gave the entries of matrices, and `data` has them times `sqrt(2)`."""
        listed, n = nonzeros_of(data), len(nonzeros_of(data).q)
        A, constants = listed.A, np.flatnonzero(listed.b)
        row, col = np.append(A.row, constants), np.append(A.col, np.full(len(constants), n))
        slack = Linear.exact(row, col, np.append(-A.value, listed.b[constants]), len(listed.b))
        if is_rounded:
            error = (2 * EPSILON * np.abs(slack.value) + TINY) * (listed.first != listed.second)[row]
            slack = slack._replace(error=error)
        factors = (1.0, 0.5) if isinstance(data, SDPData) else (ROOT_HALF, ROOT_HALF)
        return Subject(data, listed.coordinates, slack, Linear.exact(*listed.P, n), listed.q, *factors)

    @cached_property
    def in_full(self) -> "Subject":
        """The same with every coordinate listed, as a multiplier needs that is not a factor."""
        if len(self.coordinates) == (count := self.cones.length):
            return self
        memory.require(_BYTES_A_ROW * float(count), "a proof on this solution")
        slack = self.slack._replace(row=self.coordinates[self.slack.row], height=count)
        return replace(self, coordinates=np.arange(count), slack=slack)

    def without_objective(self) -> "Subject":
        return replace(self, q=np.zeros(len(self.q)), P=self.P.entries(slice(0)))  # type: ignore[arg-type]

    def without_constants(self) -> "Subject":
        return replace(self, slack=self.slack.entries(self.slack.col < len(self.q)))

    @property
    def cones(self) -> Product:
        return self.data.cones

    @cached_property
    def cone(self) -> Ints:
        return np.searchsorted(self.cones.starts, self.coordinates, side="right") - 1

    @cached_property
    def kinds(self) -> Ints:
        return self.cones.kinds[self.cone]

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Flags]:
        """See `Product.entries`."""
        return self.cones.entries(self.coordinates)

    @cached_property
    def is_off_diagonal(self) -> Flags:
        return self.entries[0] != self.entries[1]

    @cached_property
    def is_centre(self) -> Flags:
        """The rows that take a point into the cones if they all grow: diagonals, and heads of quadratic cones."""
        heads = np.select([self.kinds == Kind.SECOND_ORDER, self.kinds == Kind.ROTATED], [1, 2], self.cones.length)
        return ~self.is_off_diagonal & (self.entries[0] < heads) & (self.kinds != Kind.ZERO)

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """For each row, two rows of the centre whose geometric mean bounds it. An equality has itself."""
        i, j, _ = self.entries
        in_tail = ~self.is_centre & ~self.is_off_diagonal & (self.kinds != Kind.ZERO)
        i, j = np.where(in_tail, self.kinds == Kind.ROTATED, i), np.where(in_tail, 0, j)
        first, second = (self.cones.coordinates(self.cone, k, k) for k in (i, j))
        if len(self.coordinates) == self.cones.length:
            return first, second
        return np.searchsorted(self.coordinates, first), np.searchsorted(self.coordinates, second)

    def on_centre(self, values: Floats) -> Floats:
        return spread(values, np.flatnonzero(self.is_centre), self.slack.height)

    def bounded_by(self, sizes: Floats) -> Floats:
        """Return how large each row can be in the cones, if those of the centre have these sizes."""
        roots = np.sqrt(np.abs(sizes))
        return roots[self.ends[0]] * roots[self.ends[1]]

    @cached_property
    def constants(self) -> Box:
        """b."""
        own = self.slack.entries(self.slack.col == len(self.q))
        return Box(sums(own.row, own.value, own.height), sums(own.row, own.error, own.height))

    @cached_property
    def stationarity(self) -> Linear:
        """The map from `(y, x, 1)` to `A'y + P x + q`."""
        n, m, costs = len(self.q), self.slack.height, np.flatnonzero(self.q)
        A = self.slack.entries(self.slack.col < n)
        q = Linear.exact(costs, np.full(len(costs), m + n), self.q[costs], n)
        return Linear.joined(n, Linear(A.col, A.row, -A.value, A.error, n), self.P._replace(col=m + self.P.col), q)

    @cached_property
    def opposites(self) -> Ints:
        """For each inequality, one that states an equality together with it, or -1."""
        is_linear, opposites = self.kinds == Kind.NONNEGATIVE, np.full(self.slack.height, -1)
        own = self.slack.rows(is_linear)
        keys = sums(own.row, own.value * np.cos(1.0 + own.col), own.height)
        if np.isin(-keys[keys < 0], keys).any():
            rows, shape = np.flatnonzero(is_linear), (own.height, len(self.q) + 1)
            copies, originals, signs = twins(sp.csr_array((own.value, (own.row, own.col)), shape=shape))
            copies, originals = rows[copies], rows[originals]
            opposites[originals[signs < 0]] = copies[signs < 0]
            opposites[copies] = np.where(signs < 0, originals, opposites[originals])
        return opposites

    @property
    def is_paired(self) -> Flags:
        return self.opposites >= 0

    @cached_property
    def units(self) -> tuple[Floats, Floats, Floats]:
        """The natural units of x, of s and of y."""
        units, listed = natural_units(self.data), nonzeros_of(self.data).coordinates
        rows = units.rows[np.minimum(np.searchsorted(listed, self.coordinates), len(listed) - 1)]
        return units.variables, self.bounded_by(rows), units.objective / self.bounded_by(rows)

    @cached_property
    def to_conic(self) -> Floats:
        """The factors by which y is multiplied, and s divided, in the coordinates of a `Conic`."""
        return np.where(self.is_off_diagonal, self.of_multiplier / ROOT_HALF, 1.0)

    def _places(self) -> tuple[Ints, Ints]:
        assert isinstance(self.data, SDPData)
        i, j, _ = self.entries
        return self.data.layout.places(self.cone, i, j), self.data.layout.places(self.cone, j, i)

    def pair_of(self, point: AnyPoint) -> Pair:
        """The subject must be `in_full`, unless the point is factored."""
        if isinstance(point, ConicPoint):
            return Pair(point.x, point.y / self.to_conic)
        if isinstance(point, Point):
            return Pair(point.x, point.dual[self._places()[0]] * (1 + self.is_off_diagonal))
        y = np.zeros(self.slack.height)
        y[self.kinds == Kind.ZERO] = point.multipliers
        return Pair(point.x, y, point.factor)

    def point_of(self, pair: Pair, is_ray: bool = False) -> ConicPoint | Point:
        if not isinstance(self.data, SDPData):
            return ConicPoint(pair.x, pair.y * self.to_conic, is_ray)
        layout, (lower, upper) = self.data.layout, self._places()
        if pair.factor is None:
            dual = np.zeros(layout.length)
        else:
            dual = FactoredPoint(pair.x, pair.factor, np.zeros(layout.equalities)).expanded(self.data).dual
        dual[lower] = dual[upper] = dual[lower] + pair.y / (1 + self.is_off_diagonal)
        return Point(pair.x, dual, self.data.combination(np.append(0.0 if is_ray else -1.0, pair.x)), is_ray)

    def product_of(self, factor: Floats | None) -> Box:
        """Enclose the multiplier `R R'`, by Cauchy and Schwarz's bound on the terms of each entry."""
        if factor is None:
            return Box.of(np.zeros(self.slack.height))
        assert isinstance(self.data, SDPData)
        layout, rank, copies = self.data.layout, factor.shape[1], 1.0 + self.is_off_diagonal
        row, col = (layout.first_rows[self.cone] + part for part in self.entries[:2])
        middle = entries_of(FactoredPoint(self.q, factor, np.zeros(layout.equalities)), row, col)
        lengths = above(np.sqrt(np.einsum("ij,ij->i", factor, factor) + rank * TINY), rank + 2) * factor.any(
            axis=1
        )
        lengths = np.append(lengths, np.zeros(layout.equalities))
        terms = product_above(lengths[row], lengths[col])
        return Box(
            copies * middle, copies * product_above(rank + 2.0, above(EPSILON * terms) + TINY * (terms != 0))
        )

    def problem(self, b: Floats, q: Floats) -> Statement:
        """Return the problem with another b and q."""
        data, has_P = self.data, len(self.P.value) > 0
        if not isinstance(data, SDPData):
            return Conic.of(ConicData.of(q, data.A, b / self.to_conic, data.cones, data.P if has_P else None))
        rows, (i, j, _) = np.flatnonzero(b), self.entries
        constants = Entries.of(np.zeros(len(rows)), self.cone[rows], j[rows], i[rows], -b[rows]).tidied()
        return SDP.of(SDPData.of(q, data.layout, Entries.joined([constants, data.constraint_entries])))
