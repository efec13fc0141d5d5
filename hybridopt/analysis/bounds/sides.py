"""What each side does with a point before its proof: it picks weights, and moves a little further inside.

None of this needs to be exact.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hybridopt.arrays import Flags, Floats, largest, sums
from hybridopt.cones.kinds import Kind
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.statement import Statement

from .equations import Equations, levels
from .intervals import TINY, Box, Linear, Unproved
from .proofs import Lower, Proof, Upper
from .subject import Pair, Subject

_FLOOR = 1e-4  # of its natural unit, below which no number's size counts
_NEGLIGIBLE = 1e-7  # of its scale; such a number is tried as an exact zero
_MOST_TIGHTENED = 1e-2  # of a row's level
_FIRST_TRY = 0.03  # of the loss that is allowed
_MOST_ROUNDS = 20  # of the search for multipliers that must be zero


def _floored(sizes: Floats, units: Floats) -> Floats:
    return sizes + _FLOOR * units * min(largest(sizes / units) or 1.0, 1.0)


def _is_used(values: Floats, units: Floats) -> Flags:
    sizes = np.abs(values) / units
    return sizes > _NEGLIGIBLE * largest(sizes)


class Side(ABC):
    """Its scales are those of one point, and serve for any point near that."""

    sign: float  # times the bound is better if it is less

    def __init__(self, subject: Subject, pair: Pair, is_ray: bool = False) -> None:
        self.subject, self.pair, self._is_ray = subject, pair, is_ray

    @cached_property
    def _s(self) -> Floats:
        return self.subject.slack.times(Box.of(np.append(self.pair.x, 1.0))).middle

    @cached_property
    def _y(self) -> Floats:
        return self.pair.y + self.subject.product_of(self.pair.factor).middle

    @cached_property
    def _x_sizes(self) -> Floats:
        return _floored(np.abs(self.pair.x), self.subject.units[0])

    @cached_property
    def _prover(self) -> Upper | Lower | Unproved:
        """A failure is kept too, since the search for dependent equations is dear."""
        try:
            return self._new_prover()
        except Unproved as failure:
            return failure

    @abstractmethod
    def _new_prover(self) -> Upper | Lower: ...

    def prove(self, pair: Pair) -> Proof:
        if isinstance(self._prover, Unproved):
            raise self._prover
        return self._prover.prove(pair)

    @abstractmethod
    def prove_on_face(self, pair: Pair) -> Proof:
        """Take what is negligible at the side's own point for exactly zero."""

    @property
    @abstractmethod
    def support(self) -> Flags:
        """The rows of the centre that are not negligible."""

    @property
    @abstractmethod
    def lift(self) -> Floats:
        """A point inside the cones, each row of which has that row's scale."""

    @abstractmethod
    def cost(self) -> float:
        """Return the objective's loss for each unit by which the cones are tightened along `lift`."""

    def share_for(self, loss: float) -> float:
        return min(loss / max(self.cost(), TINY), _MOST_TIGHTENED)

    def _shares(self, loss: float) -> tuple[float, float]:
        return self.share_for(_FIRST_TRY * loss), self.share_for(loss)

    @abstractmethod
    def moved_inside(self, loss: float) -> Iterator[Pair]:
        """Yield points that lose about so much of the objective. They cost no solve."""

    @abstractmethod
    def tightened(self, lift: Floats) -> Statement:
        """Return the problem in which this side must stay so far inside the cones."""

    @abstractmethod
    def loosened(self, pair: Pair, lift: Floats) -> Pair:
        """Map a point of that problem back."""


class Primal(Side):
    sign = 1.0

    @cached_property
    def _is_active(self) -> Flags:
        return (self.subject.kinds == Kind.ZERO) | self.subject.is_paired

    def _upper(self, is_active: Flags, is_free: Flags | bool) -> Upper:
        weights = levels(self.subject.slack.rows(is_active), self._x_sizes) if is_active.any() else self._x_sizes
        return Upper(self.subject, is_active, weights * is_free, self._is_ray)

    def _new_prover(self) -> Upper:
        return self._upper(self._is_active, True)

    def prove_on_face(self, pair: Pair) -> Proof:
        is_active = ~(self.support[self.subject.ends[0]] & self.support[self.subject.ends[1]])
        return self._upper(self._is_active | is_active, _is_used(self.pair.x, self.subject.units[0])).prove(pair)

    @cached_property
    def support(self) -> Flags:
        is_fixed = ~_is_used(self.pair.x, self.subject.units[0])
        slack = self.subject.slack.times(Box.of(np.append(self.pair.x * ~is_fixed, 1.0))).middle
        return slack > _NEGLIGIBLE * self.lift

    @cached_property
    def lift(self) -> Floats:
        slack = self.subject.slack
        terms = sums(slack.row, np.abs(slack.value) * np.append(self._x_sizes, 1.0)[slack.col], slack.height)
        return terms * (self.subject.is_centre & ~self._is_active)

    def cost(self) -> float:
        return float(self.lift @ np.abs(self._y))

    @cached_property
    def _inward(self) -> Floats:
        """The change in x whose effect on the slack is nearest to `lift`."""
        slack, n, scales = self.subject.slack, len(self._x_sizes), self.subject.bounded_by(self.lift)
        scales = np.where(scales > 0, scales, _FLOOR * self.subject.units[1])
        A = slack.entries(slack.col < n)
        transposed = Linear.exact(A.col, A.row, A.value / scales[A.row], n)
        return Equations(transposed, np.ones(slack.height)).combination_nearest(self.lift / scales)

    def moved_inside(self, loss: float) -> Iterator[Pair]:
        """Least squares is cheap beside the solve of a problem in blocks, but not beside that of a sparse one."""
        yield self.pair
        for share in self._shares(loss) if isinstance(self.subject.data, SDPData) else ():
            yield self.pair._replace(x=self.pair.x + share * self._inward)

    def tightened(self, lift: Floats) -> Statement:
        return self.subject.problem(self.subject.constants.middle - lift, self.subject.q)

    def loosened(self, pair: Pair, lift: Floats) -> Pair:
        return pair


class Dual(Side):
    sign = -1.0

    @cached_property
    def _is_free(self) -> Flags:
        """A variable with no cost forces multipliers to zero if it only stands in the centre, with one sign."""
        subject, m, n = self.subject, len(self._y), len(self.pair.x)
        matrix, is_free = subject.stationarity, np.ones(m + n + 1, dtype=bool)
        is_centre, (first, second) = np.append(subject.is_centre, np.zeros(n + 1, dtype=bool)), subject.ends
        for _ in range(_MOST_ROUNDS):
            is_live, is_signed = is_free[matrix.col], is_centre[matrix.col]
            can_rise, can_fall = (
                np.bincount(matrix.row[is_live & (~is_signed | (sign * matrix.value > 0))], minlength=n) > 0
                for sign in (1, -1)
            )
            if not len(forced := matrix.col[is_live & (can_rise != can_fall)[matrix.row]]):
                break
            is_free[forced] = False
            is_free[:m] = is_free[first] & is_free[second]
        return is_free[:-1]

    @cached_property
    def sizes(self) -> Floats:
        """Those of y and then of x."""
        return np.append(self.subject.bounded_by(_floored(np.abs(self._y), self.subject.units[2])), self._x_sizes)

    @cached_property
    def weights(self) -> Floats:
        """Its own size keeps a small multiplier inside its cone, and its level keeps the equations independent."""
        return np.sqrt(self.sizes) * np.sqrt(levels(self.subject.stationarity, self.sizes * self._is_free))

    def _new_prover(self) -> Lower:
        return Lower(self.subject, self.weights)

    def _with_pairs_inside(self, pair: Pair) -> Pair:
        """The multipliers of opposite inequalities may grow together, at no cost."""
        subject = self.subject
        rows = np.flatnonzero(subject.is_paired)
        growth = sums(np.append(rows, subject.opposites[rows]), np.tile(self.lift[rows], 2), len(pair.y))
        return pair._replace(y=pair.y + growth)

    def prove(self, pair: Pair) -> Proof:
        return super().prove(self._with_pairs_inside(pair))

    @cached_property
    def support(self) -> Flags:
        subject = self.subject
        is_used = _is_used(self._y, subject.units[2]) | subject.is_paired
        return is_used[subject.ends[0]] & is_used[subject.ends[1]]

    def prove_on_face(self, pair: Pair) -> Proof:
        weights = self.weights * np.append(self.support, np.ones(len(pair.x)))
        return Lower(self.subject, weights).prove(self._with_pairs_inside(pair))

    @cached_property
    def lift(self) -> Floats:
        return self.weights[: len(self._y)] * self.subject.is_centre

    def cost(self) -> float:
        return float(self.lift @ np.abs(self._s))

    def moved_inside(self, loss: float) -> Iterator[Pair]:
        """Mixing in a diagonal keeps the constraints that fix a diagonal or a trace, or set entries to zero."""
        x, y, factor = self.pair
        if factor is None:
            yield self.pair
        for share in self._shares(loss):
            shrunk = None if factor is None else np.sqrt(1 - share) * factor
            yield Pair(x, (1 - share) * y + share * self.lift, shrunk)

    def costs_for(self, lift: Floats) -> Floats:
        """Return the q for which `y - lift` is feasible just if y is for the subject's."""
        return self.subject.stationarity.times(Box.of(np.concatenate((lift, 0 * self.pair.x, [1.0])))).middle

    def tightened(self, lift: Floats) -> Statement:
        return self.subject.problem(self.subject.constants.middle, self.costs_for(lift))

    def loosened(self, pair: Pair, lift: Floats) -> Pair:
        return pair._replace(y=pair.y + lift)
