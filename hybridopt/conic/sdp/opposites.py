"""SDPA's way to write equalities: a last diagonal block with the rows `>=`, then the rows `<=`.

Files hold the zero cone so, and so do `SDP.block_sizes` and `SDP.matrix`, which follow SDPA's convention.
"""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout

from .data import SDPData
from .factored import FactoredPoint
from .point import Point


def layout_of(layout: Layout) -> Layout:
    return Layout.of(layout.block_sizes)


def entries_of(problem: SDPData) -> Entries:
    layout, entries = problem.layout, problem.entries
    if not layout.equalities:
        return entries
    plus = entries.take(entries.block == len(layout.kinds) - 1)
    row = plus.row + layout.equalities
    return Entries.joined([entries, Entries.of(plus.matrix, plus.block, row, row, -plus.value)]).tidied()


def split_slack(layout: Layout, slack: Floats) -> Floats:
    return np.r_[slack, -slack[-layout.equalities :]] if layout.equalities else slack


def split_multipliers(multipliers: Floats) -> Floats:
    """Give each multiplier to the one inequality that has its sign."""
    return np.maximum(np.r_[multipliers, -multipliers], 0)


def split_point(layout: Layout, point: Point) -> Point:
    if not layout.equalities:
        return point
    cones, multipliers = np.split(point.dual, [-layout.equalities])
    slack = None if point.slack is None else split_slack(layout, point.slack)
    return Point(point.x, np.r_[cones, split_multipliers(multipliers)], slack)


def join_dual(layout: Layout, dual: Floats) -> Floats:
    cones, plus, minus = np.split(dual, [layout.length - layout.equalities, layout.length])
    return np.r_[cones, plus - minus]


def join_point(layout: Layout, point: Point) -> Point:
    if not layout.equalities:
        return point
    slack = None
    if point.slack is not None:
        slack = join_dual(layout, point.slack)
        slack[-layout.equalities :] /= 2
    return Point(point.x, join_dual(layout, point.dual), slack)


def split_factor(point: FactoredPoint) -> Floats:
    """Return the factor with a row for each of the inequalities too."""
    if not len(point.multipliers):
        return point.factor
    rows = np.zeros((2 * len(point.multipliers), point.factor.shape[1]))
    rows[:, 0] = np.sqrt(split_multipliers(point.multipliers))
    return np.vstack([point.factor, rows])


def join_factor(layout: Layout, x: Floats, factor: Floats) -> FactoredPoint:
    plus, minus = np.split(np.sum(factor[layout.degree :] ** 2, axis=1), 2)
    return FactoredPoint(x, factor[: layout.degree], plus - minus)


def as_stored(problem: SDPData, point: Point) -> Point:
    """Return a point as solution files hold it, which is with its slack."""
    slack = problem.slack(point.x) if point.slack is None else point.slack
    return split_point(problem.layout, Point(point.x, point.dual, slack))
