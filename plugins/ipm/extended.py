"""The same method in double-double arithmetic, for small problems on which double precision stalls.

The Schur matrix of an ill-posed problem has a condition number beyond 1e16 long before the gap closes,
although a point that passes the verifier can often be written in doubles.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import norm
from hybridopt.kernels import blocks
from hybridopt.kernels import double_double as wide
from hybridopt.kernels.double_double import Wide
from hybridopt.problems.point import Point
from hybridopt.problems.sdp import SDP
from hybridopt.solver import Monitor

_ITERATIONS = 80
_SHARE, _LEAST_SIGMA = 0.9, 0.1  # cautious steps: what gets here has a winding central path
_FRUITLESS = 5  # points that rounding to double spoils, before giving up


class _Triple(NamedTuple):
    x: Wide
    slack: Wide
    dual: Wide


class _Algebra:
    """A problem's maps on flat double-double matrices. A diagonal block counts as blocks of order 1."""

    def __init__(self, problem: SDP) -> None:
        self.layout = layout = problem._layout
        self.orders = np.repeat(np.maximum(layout.sizes, 1), np.maximum(-layout.sizes, 1))
        block, row, col = layout.locate(np.arange(layout.length))
        self.mirror = layout.places(block, col, row)
        (upper, lower), entries = problem._places, problem._entries
        twice = np.repeat(np.arange(len(upper)), 1 + (upper != lower))
        place = np.where(np.diff(twice, prepend=-1) > 0, upper[twice], lower[twice])
        varying = entries.matrix[twice] > 0
        self._number, self._place = entries.matrix[twice][varying].astype(np.int64) - 1, place[varying]
        self._value = entries.value[twice][varying]
        self.c, self.constant = problem.c + 0j, 0j - problem._slack(np.zeros(len(problem.c)))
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
        scaled = self.times(turned, self.times(direction, turned)).real.copy()
        if not np.isfinite(scaled).all():
            return 0.0
        return _SHARE / max(blocks.negativity(self.layout, scaled, 0.0), _SHARE)


class _Newton:
    """The residuals and the factors at one point; `newton.py` states the formulas."""

    def __init__(self, algebra: _Algebra, point: _Triple) -> None:
        self._algebra, self._point = algebra, point
        self.slack_residual = wide.add(
            wide.add(algebra.combine(point.x), -1.0, algebra.constant), -1.0, point.slack
        )
        self.dual_residual = wide.add(algebra.c, -1.0, algebra.measure(point.dual))

    def factor(self) -> bool:
        algebra, point = self._algebra, self._point
        self._factors = [wide.inverse_factor(algebra.orders, matrix) for matrix in (point.slack, point.dual)]
        if not all(map(len, self._factors)):
            return False
        self._inverse = algebra.times(self._factors[0], self._factors[0])
        self._schur = algebra.schur_factor(point.dual, self._inverse)
        return len(self._schur) > 0

    def direction(self, sigma: float, mu: float, curvature: _Triple | None = None) -> _Triple:
        """The dual residual falls only as fast as the gap, which keeps x small enough to round."""
        algebra, point, inverse = self._algebra, self._point, self._inverse
        known = algebra.times(self.slack_residual, point.dual)
        if curvature is not None:
            known = wide.add(known, 1.0, algebra.times(curvature.slack, curvature.dual))
        aim = wide.add(-algebra.times(inverse, known), sigma * mu, inverse)
        rhs = wide.add(wide.add(algebra.measure(aim), -1.0, algebra.c), sigma, self.dual_residual)
        x = wide.solve(self._schur, rhs)
        slack = algebra.combine(x)
        dual = wide.add(aim, -1.0, algebra.times(inverse, algebra.times(slack, point.dual)))
        dual = wide.add(-point.dual, 0.5, wide.add(dual, 1.0, dual[algebra.mirror]))
        return _Triple(x, wide.add(slack, 1.0, self.slack_residual), dual)

    def moved(self, direction: _Triple) -> tuple[_Triple, float]:
        """Return the point most of the way to the boundary, and the shorter of its two steps."""
        primal, dual = (self._algebra.step(*pair) for pair in zip(self._factors, direction[1:], strict=True))
        parts = zip(self._point, (primal, primal, dual), direction, strict=True)
        return _Triple(*(wide.add(*part) for part in parts)), min(primal, dual)


def continue_extended(problem: SDP, start: Point, monitor: Monitor) -> None:
    """Follow the path from an interior point, and report each iterate rounded to double."""
    assert start.slack is not None
    algebra, units, order = _Algebra(problem), problem._units, problem._layout.order
    point, step, fruitless = _Triple(start.x + 0j, start.slack + 0j, start.dual + 0j), 0.0, 0
    for _ in monitor.iterations(_ITERATIONS):
        newton = _Newton(algebra, point)
        upper, lower = wide.dot(algebra.c, point.x), wide.dot(algebra.constant, point.dual)
        mu = wide.dot(point.slack, point.dual) / order
        gap = max(mu * order, abs(upper - lower)) / units.gap_scale(upper, lower)
        infeasible = (
            units.slack_weight * norm(newton.slack_residual.real),
            units.dual_error(newton.dual_residual.real),
        )
        rounded = Point(point.x.real.copy(), point.dual.real.copy(), point.slack.real.copy())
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
