"""Entrywise terms: bounds on one variable, and maxima of two linear functions of it, such as `|x|`.

They are taken out of the cones, and become part of the objective. That is exact only for a variable that is
alone in each of its other rows, so that the linear step treats it by itself.
"""

from typing import Any, NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, pointers, spread, sums
from hybridopt.cones.kinds import Kind
from hybridopt.conic.data import ConicData
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.transforms.chain import ConicTransform
from hybridopt.runtime.jit import tight_inner


class Kinks(NamedTuple):
    """Each variable is at least its `floor`, and pays `slope * max(0, x - at)` for each kink. They rise."""

    variables: Ints
    floor: Floats
    starts: Ints
    at: Floats
    slope: Floats  # infinite for an upper bound


@tight_inner
def shrink(kinks: Kinks, curvatures: Floats, x: Floats) -> None:
    """Move each variable from the minimum of its parabola to that of the parabola plus its terms."""
    for k, j in enumerate(kinks.variables):
        value = x[j]
        for kink in range(kinks.starts[k], kinks.starts[k + 1]):
            value = min(value, max(kinks.at[kink], value - kinks.slope[kink] / curvatures[j]))
        x[j] = max(value, kinks.floor[k])


class _Maxima(NamedTuple):
    """`t = max(slopes * x + offsets)` over two rows each, of which the second rises faster."""

    t: Ints
    x: Ints
    rows: Ints
    slopes: Floats
    offsets: Floats
    scales: Floats  # what each row multiplies -t by


def _maxima(problem: ConicData, is_inequality: Flags) -> _Maxima:
    A, q, rows = problem.A, problem.q, problem.entry_rows
    lengths, count = np.diff(A.indptr), len(q)
    presses = is_inequality[rows] & (lengths[rows] <= 2) & (A.data * q[A.indices] < 0)
    is_t = (np.bincount(A.indices, minlength=count) == 2) & (np.bincount(A.indices[presses], minlength=count) == 2)
    entries: Any = np.flatnonzero((is_t & (np.diff(problem.P.indptr) == 0))[A.indices])
    entries = entries[np.argsort(A.indices[entries], kind="stable")].reshape(-1, 2)
    own = rows[entries]
    partners, has_partner = A.indptr[own] + A.indptr[own + 1] - 1 - entries, lengths[own] == 2
    x = np.where(has_partner, A.indices[partners], -1).max(axis=1)
    scales = -A.data[entries]
    slopes, offsets = A.data[partners] * has_partner / scales, -problem.b[own] / scales
    t = A.indices[entries[:, 0]]
    rise = q[t] * (slopes[:, 1] - slopes[:, 0])
    is_valid = np.all(~has_partner | (A.indices[partners] == x[:, None]), axis=1) & (rise != 0) & ~is_t[x]
    pairs = (
        np.where((rise > 0)[:, None], part, part[:, ::-1])[is_valid] for part in (own, slopes, offsets, scales)
    )
    return _Maxima(t[is_valid], x[is_valid], *pairs)


class Terms(ConicTransform):
    """`after` lacks the terms' rows and their variables t. Its objective lacks `kinks`."""

    def __init__(self, before: ConicData, is_wanted: bool = True) -> None:
        A, P, rows, count = before.A, before.P.tocoo(), before.entry_rows, len(before.q)
        is_inequality, lengths = before.cones.by_row(before.cones.kinds == Kind.NONNEGATIVE), np.diff(A.indptr)
        maxima, is_taken = _maxima(before, is_inequality), is_inequality & (lengths == 1)
        is_taken[maxima.rows] = True
        is_alone = np.full(count, is_wanted)
        is_alone[A.indices[~is_taken[rows] & (lengths[rows] > 1)]] = is_alone[P.row[P.row != P.col]] = False
        is_alone &= (np.bincount(A.indices[~is_taken[rows]], minlength=count) > 0) | (before.P.diagonal() > 0)
        is_taken[maxima.rows] = False
        bounds = np.flatnonzero(is_taken)
        bounded, factors = A.indices[A.indptr[bounds]], A.data[A.indptr[bounds]]
        limits, floor = before.b[bounds] / factors, np.full(count, -np.inf)
        np.maximum.at(floor, bounded[factors < 0], limits[factors < 0])
        is_alone[bounded[(factors > 0) & (limits < floor[bounded])]] = False  # left for the method to refute
        self._maxima = maxima = _Maxima(*(part[is_alone[maxima.x]] for part in maxima))
        self._bounds, bounded, self._factors, limits = (
            part[is_alone[bounded]] for part in (bounds, bounded, factors, limits)
        )
        self.before = before
        self._reduce_problem()
        # A bound is a kink of infinite slope, which counts from the other side if it is a floor.
        rises = maxima.slopes[:, 1] - maxima.slopes[:, 0]
        self._owner = np.asarray(np.searchsorted(self._kept, np.r_[maxima.x, bounded]))
        self._at = np.r_[(maxima.offsets[:, 0] - maxima.offsets[:, 1]) / rises, limits]
        self._slope = np.r_[before.q[maxima.t] * rises, np.copysign(np.inf, self._factors)]
        variables, chosen = np.unique(self._owner), np.flatnonzero(self._slope > 0)
        chosen = chosen[np.lexsort((self._at[chosen], self._owner[chosen]))]
        starts = pointers(np.bincount(np.searchsorted(variables, self._owner[chosen]), minlength=len(variables)))
        self.kinks = Kinks(variables, floor[self._kept][variables], starts, self._at[chosen], self._slope[chosen])

    def _reduce_problem(self) -> None:
        before, maxima = self.before, self._maxima
        is_dropped, is_t = np.zeros(len(before.b), dtype=bool), np.zeros(len(before.q), dtype=bool)
        is_dropped[self._bounds] = is_dropped[maxima.rows] = is_t[maxima.t] = True
        rows, kept = self._rows, self._kept = np.flatnonzero(~is_dropped), np.flatnonzero(~is_t)
        self.after = before
        if is_dropped.any():
            q = before.q + sums(maxima.x, before.q[maxima.t] * maxima.slopes[:, 0], len(before.q))
            units = before.units._replace(primal=before.units.primal[rows], dual=before.units.dual[kept])
            cones, P = before.cones.without_rows(is_dropped), before.P[kept][:, kept]
            self.after = ConicData.of(q[kept], before.A[rows][:, kept], before.b[rows], cones, P, units)

    def value(self, x: Floats) -> float:
        """Return what the objective of `after` lacks."""
        costs, count = self.before.q[self._maxima.t], len(self._maxima.t)
        beyond = np.maximum(x[self._owner[:count]] - self._at[:count], 0.0)
        return float(costs @ self._maxima.offsets[:, 0] + self._slope[:count] @ beyond)

    def spread_rows(self, values: Floats, others: float) -> Floats:
        """Return a value for each row of `before`, given those of `after`."""
        whole = np.full(len(self.before.b), others)
        whole[self._rows] = values
        return whole

    def reduce(self, point: ConicPoint) -> ConicPoint:
        return ConicPoint(point.x[self._kept], point.y[self._rows], point.is_ray)

    def restore(self, point: ConicPoint) -> ConicPoint:
        before, after, maxima, count = self.before, self.after, self._maxima, len(self._maxima.t)
        if after is before:
            return point
        x, y = spread(point.x, self._kept, len(before.q)), spread(point.y, self._rows, len(before.b))
        signs = np.sign(before.q[maxima.t])
        lines = maxima.slopes * x[maxima.x][:, None] + point.weight * maxima.offsets
        x[maxima.t] = signs * np.max(signs[:, None] * lines, axis=1)
        pulls = self._pulls(point, -(after.transposed @ point.y + point.weight * (after.q + after.P @ point.x)))
        shares = pulls[:count] / self._slope[:count]
        y[maxima.rows] = point.weight * np.c_[1 - shares, shares] * before.q[maxima.t][:, None] / maxima.scales
        y[self._bounds] = pulls[count:] / self._factors
        return ConicPoint(x, y, point.is_ray)

    def _pulls(self, point: ConicPoint, wanted: Floats) -> Floats:
        """Deal each variable's subgradient out: in full to the kinks below it, and the rest to those at it."""
        owner, slope, count = self._owner, self._slope, len(wanted)
        offset, is_bound = point.x[owner] - self._at, np.isinf(slope)
        pulls = np.where((offset > 0) & ~is_bound, point.weight * np.where(is_bound, 0.0, slope), 0.0)
        is_at = is_bound if point.is_ray else offset == 0
        for chosen in (is_at & ~is_bound, is_at & (slope == np.inf), is_at & (slope == -np.inf)):
            rest, room = (wanted - sums(owner, pulls, count))[owner[chosen]], slope[chosen]
            sizes = np.where(np.isinf(room), 1.0, room)
            share = rest * sizes / sums(owner[chosen], sizes, count)[owner[chosen]]
            pulls[chosen] = np.clip(share, np.minimum(room, 0.0), np.maximum(room, 0.0))
        return pulls
