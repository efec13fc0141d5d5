"""The same method in double-double arithmetic, for small problems on which double precision stalls.

The Schur matrix of an ill-posed problem has a condition number beyond 1e16 long before the gap closes,
although a point that passes the verifier can often be written in doubles.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import norm
from hybridopt.blocks import algebra
from hybridopt.blocks.hkm import Direction, hkm_direction
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.point import Point
from hybridopt.linalg import double_double as wide
from hybridopt.linalg.double_double import Wide
from hybridopt.solver import Monitor

_ITERATIONS = 80
_SHARE, _LEAST_SIGMA = 0.9, 0.1  # cautious steps: what gets here has a winding central path
_FRUITLESS = 5  # points that rounding to double spoils, before giving up


class _Triple(NamedTuple):
    x: Wide
    slack: Wide
    dual: Wide


class _Maps:
    """A problem's maps on flat double-double matrices. A diagonal block counts as blocks of order 1."""

    def __init__(self, problem: SDPData) -> None:
        self.layout = layout = problem.layout
        self.orders = np.repeat(np.maximum(layout.psd_orders, 1), np.where(layout.is_psd, 1, layout.orders))
        block, row, col = layout.locate(np.arange(layout.length))
        self.mirror = layout.places(block, col, row)
        (upper, lower), entries = problem.places, problem.entries
        twice = np.repeat(np.arange(len(upper)), 1 + (upper != lower))
        place = np.where(np.diff(twice, prepend=-1) > 0, upper[twice], lower[twice])
        varying = entries.matrix[twice] > 0
        self._number, self._place = entries.matrix[twice][varying].astype(np.int64) - 1, place[varying]
        self._value = entries.value[twice][varying]
        self.c, self.constant = wide.widened(problem.c), wide.widened(-problem.slack(np.zeros(len(problem.c))))
        self._starts = np.searchsorted(self._number, np.arange(len(self.c) + 1))

    def combine(self, x: Wide) -> Wide:
        return wide.sparse_product(self._place, self._number, self._value, x, self.layout.length)

    def measure(self, matrix: Wide, first: int = 0) -> Wide:
        """Return `F_i.matrix`, but 0 for the i before `first`."""
        span = slice(self._starts[first], None)
        return wide.sparse_product(self._number[span], self._place[span], self._value[span], matrix, len(self.c))

    def times(self, left: Wide, right: Wide) -> Wide:
        """Return `left' right`."""
        return wide.multiply(self.orders, left, right)

    def schur_factor(self, dual: Wide, inverse: Wide) -> Wide:
        rows = []
        for i in range(len(self.c)):
            matrix, span = np.zeros_like(dual), slice(self._starts[i], self._starts[i + 1])
            matrix[self._place[span]] = self._value[span]
            rows.append(self.measure(self.times(self.times(matrix, dual), inverse), first=i))
        return wide.inverse_factor(np.array([len(rows)]), np.concatenate(rows))

    def step(self, factor: Wide, direction: Wide) -> float:
        turned = factor[self.mirror]
        scaled = wide.rounded(self.times(turned, self.times(direction, turned)))
        if not np.isfinite(scaled).all():
            return 0.0
        return _SHARE / max(algebra.negativity(self.layout, scaled, 0.0), _SHARE)


class _Newton:
    """The residuals, the factors and the products at one point."""

    def __init__(self, maps: _Maps, point: _Triple) -> None:
        self._maps, self._point = maps, point
        self.slack_residual = wide.add(wide.add(maps.combine(point.x), -1.0, maps.constant), -1.0, point.slack)
        self.dual_residual = wide.add(maps.c, -1.0, maps.measure(point.dual))

    def factor(self) -> bool:
        maps, point = self._maps, self._point
        self._factors = [wide.inverse_factor(maps.orders, matrix) for matrix in (point.slack, point.dual)]
        if not all(map(len, self._factors)):
            return False
        self._inverse = maps.times(self._factors[0], self._factors[0])
        self._schur = maps.schur_factor(point.dual, self._inverse)
        return len(self._schur) > 0

    def combine(self, x: Wide) -> Wide:
        return self._maps.combine(x)

    def add_slacks(self, first: Wide, second: Wide) -> Wide:
        return wide.add(first, 1.0, second)

    def times(self, slack: Wide, full: Wide, onto: Wide | None) -> Wide:
        product = self._maps.times(slack, full)
        return product if onto is None else wide.add(onto, 1.0, product)

    def _aim(self, target: float, product: Wide | None) -> Wide:
        pull = np.zeros_like(self._inverse) if product is None else self._maps.times(self._inverse, product)
        return wide.add(-pull, target, self._inverse)

    def measure_aim(self, target: float, product: Wide | None) -> Wide:
        return self._maps.measure(self._aim(target, product))

    def dual_step(self, target: float, product: Wide) -> Wide:
        aim = self._aim(target, product)
        return wide.add(-self._point.dual, 0.5, wide.add(aim, 1.0, aim[self._maps.mirror]))

    def direction(self, sigma: float, mu: float, curvature: Direction | None = None) -> Direction:
        """The dual residual falls only as fast as the gap, which keeps x small enough to round."""

        def solve(aim: Wide) -> Wide:
            return wide.solve(self._schur, wide.add(wide.add(aim, -1.0, self._maps.c), sigma, self.dual_residual))

        return hkm_direction(self, self._point.dual, solve, sigma * mu, self.slack_residual, curvature)

    def moved(self, direction: Direction) -> tuple[_Triple, float]:
        """Return the point most of the way to the boundary, and the shorter of its two steps."""
        primal, dual = map(self._maps.step, self._factors, (direction.slack, direction.dual))
        parts = zip(
            self._point, (primal, primal, dual), (direction.x, direction.slack, direction.dual), strict=True
        )
        return _Triple(*(wide.add(*part) for part in parts)), min(primal, dual)


def continue_extended(problem: SDPData, start: Point, monitor: Monitor) -> None:
    """Follow the path from an interior point, and report each iterate rounded to double."""
    assert start.slack is not None
    maps, units, order = _Maps(problem), problem.units, problem.layout.order
    point, step, fruitless = (
        _Triple(wide.widened(start.x), wide.widened(start.slack), wide.widened(start.dual)),
        0.0,
        0,
    )
    for _ in monitor.iterations(_ITERATIONS):
        newton = _Newton(maps, point)
        upper, lower = wide.dot(maps.c, point.x), wide.dot(maps.constant, point.dual)
        mu = wide.dot(point.slack, point.dual) / order
        gap = max(mu * order, abs(upper - lower)) / units.gap_scale(upper, lower)
        infeasible = (
            units.slack_weight * norm(wide.rounded(newton.slack_residual)),
            units.dual_error(wide.rounded(newton.dual_residual)),
        )
        rounded = Point(wide.rounded(point.x), wide.rounded(point.dual), wide.rounded(point.slack))
        error = max(gap, *infeasible)
        # Rounding can spoil a point whose own errors are small, so each one is verified.
        fruitless += monitor.check(rounded).error > 2 * error
        if monitor.report(rounded, error, upper, lower, step=step) or fruitless == _FRUITLESS:
            return
        if not newton.factor():
            return
        predictor = newton.direction(0.0, mu)
        trial, _ = newton.moved(predictor)
        sigma = min(1.0, max(wide.dot(trial.slack, trial.dual) / (order * mu), _LEAST_SIGMA))
        point, step = newton.moved(newton.direction(sigma, mu, predictor))
