"""The two proofs. A feasible x bounds the optimum from above, and feasible multipliers bound it from below.

Nothing here trusts the point that it is given.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Flags, Floats
from hybridopt.cones.kinds import Kind

from .definite import is_semidefinite
from .equations import Equations
from .intervals import ONE, Box, Linear, Unproved, above, product_above
from .membership import is_inside
from .rational import Eliminator
from .subject import Pair, Subject

NO_INTERIOR = "no point was found that is provably inside the cones, and there may be none"


class Proof(NamedTuple):
    value: float
    subject: Subject
    pair: Pair | None  # None if the proof rests on a size instead
    needs_stored_data: bool = False
    is_on_boundary: bool = False


def _half_square(subject: Subject, x: Box) -> Box:
    return subject.P.times(x).dot(x).scaled(0.5)


def _objective(subject: Subject, x: Box) -> Box:
    linear = Box.of(subject.q).dot(x)
    return linear.plus(_half_square(subject, x)) if len(subject.P.value) else linear


def _finite(value: Floats) -> float:
    if not np.isfinite(value[0]):
        raise Unproved("the objective overflows")
    return float(value[0])


class Upper:
    """It makes the `is_active` rows exactly zero, by moving the variables in proportion to their weights."""

    def __init__(self, subject: Subject, is_active: Flags, weights: Floats, is_ray: bool = False) -> None:
        self.subject, self._is_active, self._is_free = subject, is_active, weights > 0
        matrix, P = subject.slack.rows(is_active), subject.P
        if is_ray:
            matrix = Linear.joined(matrix.height + P.height, matrix, P._replace(row=P.row + matrix.height))
        self._equations = Equations(matrix, weights)

    def prove(self, pair: Pair) -> Proof:
        subject, x = self.subject, self._equations.polished(pair.x * self._is_free)
        box = Box(x, self._equations.reach(Box.of(x)))
        slack = subject.slack.times(Box.joined(box, ONE), in_any_order=True)
        if not is_inside(subject, slack.zeroed(self._is_active), subject.of_slack):
            raise Unproved(NO_INTERIOR)
        value = _finite(_objective(subject, box).high)
        is_on_boundary = bool(np.any(self._is_active & subject.is_centre & ~subject.is_paired))
        return Proof(
            value, subject, Pair(x, np.zeros(len(pair.y))), self._equations.needs_stored_data, is_on_boundary
        )


class Lower:
    """The weights are those of y and then of x. `sizes` bound the entries of an optimal x, or are infinite.

    For y in the cones and `r = A'y + P x + q`, convexity gives every feasible z a value of at least
    `-x'P x / 2 - b'y + r'z`. So r must be exactly zero wherever z has no size.
    """

    def __init__(self, subject: Subject, weights: Floats, sizes: Floats | None = None) -> None:
        self.subject, self._is_free = subject, weights > 0
        self._sizes = np.full(len(subject.q), np.inf) if sizes is None else sizes
        self._has_size = np.isfinite(self._sizes)
        if len(subject.P.value) and not _is_convex(subject.P):
            raise Unproved("P is not provably semidefinite, as a singular matrix seldom is after rounding", True)
        self._equations = Equations(subject.stationarity.rows(~self._has_size), weights)

    def prove(self, pair: Pair) -> Proof:
        subject, m, factor = self.subject, len(pair.y), pair.factor
        if factor is not None:  # the rows of R whose weight is zero must be zero too
            factor = factor * self._is_free[:m][subject.is_centre, None]
        product = Box.joined(subject.product_of(factor), Box.of(np.zeros(len(pair.x))))
        own = self._equations.polished(np.append(pair.y, pair.x) * self._is_free, product.middle)
        whole = Box.of(own) if factor is None else product.plus(Box.of(own))
        reach = self._equations.reach(whole)
        if not is_inside(subject, Box(own[:m], reach[:m]), subject.of_multiplier):
            raise Unproved(NO_INTERIOR)
        whole = whole.widened(reach)
        loss = subject.constants.dot(whole.take(slice(m)))
        if len(subject.P.value):
            loss = loss.plus(_half_square(subject, whole.take(slice(m, None))))
        found: Pair | None = Pair(own[m:], own[:m], factor)
        if self._has_size.any():
            residual = subject.stationarity.times(Box.joined(whole, ONE)).magnitude[self._has_size]
            loss, found = loss.plus(Box.of(residual).dot(Box.of(self._sizes[self._has_size]))), None
        is_on_boundary = not self._is_free[:m][subject.is_centre].all()
        return Proof(-_finite(loss.high), subject, found, self._equations.needs_stored_data, is_on_boundary)


def _is_convex(P: Linear) -> bool:
    upper = P.entries(P.row <= P.col)
    if is_semidefinite(np.array([P.height]), upper.row, upper.col, Box(upper.value, upper.error)):
        return True
    if P.error.any():
        return False
    try:
        return Eliminator().is_semidefinite(sp.csr_array((P.value, (P.row, P.col)), shape=(P.height, P.height)))
    except Unproved:
        return False


def upper_by_size(subject: Subject, x: Floats, lift: Floats, size: float) -> Proof:
    """Bound the dual optimum, given that no entry of some optimal y exceeds `size`.

    The optimum is at most `f(x) - y's`. If `s + lift` is in the cones, for a lift of their centre, then `-y's` is
    at most `y'lift`, and the terms of the equalities.
    """
    slack, is_equality = subject.slack.times(Box.of(np.append(x, 1.0))), subject.kinds == Kind.ZERO
    lift = np.abs(lift) * subject.is_centre
    if not is_inside(subject, slack.plus(Box.of(lift)), subject.of_slack):
        raise Unproved(NO_INTERIOR)
    # A quadratic cone's multiplier is shown as a block, of which its head is about the trace.
    copies = np.where(subject.cones.are(Kind.SECOND_ORDER, Kind.ROTATED), 2 * subject.cones.sizes, 1)[subject.cone]
    penalty = product_above(size, above(np.sum(copies * lift + slack.magnitude * is_equality), len(lift) + 2))
    return Proof(_finite(_objective(subject, Box.of(x)).widened(np.array([penalty])).high), subject, None)
