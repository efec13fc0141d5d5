"""Dynamic scaling: the weight of a row is the root of the thesis's theta, and each kind of cone has its own.

A step treats `s * root(weight)` and `y / root(weight)` alike, so the weight follows the ratio of their movements.
Near a degenerate optimum no one weight suits all the eigenvalues. There the weights sweep up and down around that
ratio, as the shifts of alternating directions do.
"""

import math

import numpy as np

from hybridopt.arrays import Floats, norm, sums
from hybridopt.cones.kinds import Kind

from .metric import Metric
from .sample import Sample

_EQUALITY = 1e3  # so much more weight makes the linear step all but meet an equality
_OWN_FROM = 9  # the order from which a matrix cone has a weight of its own
_POOLING = 5e-3  # of all the movement; a group that moves less follows the others
_FIRST_PAUSE, _SLOWING = 10, 1.3  # the method converges for fixed weights, so looks become rarer
_FOLLOWING = 0.75  # the power of the ratio by which a weight changes
_WORTH_A_CHANGE = 2.2  # a smaller factor does not repay the acceleration's lost memory
_LARGEST_CHANGE, _WIDEST = 30.0, 1e20
_SWEEP = (20.0, 2.7, 1 / 2.7, 1 / 20)  # the factors on the weights, in turn
_FIRST_SPELL, _LONGEST_SPELL = 80, 640  # steps with each
_LENGTHENING = 1.5  # for each sweep: what is left moves ever more slowly, and equal spells would only cycle
_SWEEP_FOLLOWING = 0.25  # as `_FOLLOWING`, for the mean ratio of a whole sweep


class Balance:
    def __init__(self, metric: Metric, terms: int, theta: float | None, least_pause: float) -> None:
        """The last cones stand for so many `terms`. `least_pause` is the steps that a factorisation costs."""
        self._metric, problem, cones = metric, metric.problem, metric.problem.cones
        squares = sums(problem.entry_rows, problem.A.data**2, len(problem.b))
        self._base = np.divide(
            1.0, squares, out=np.ones(len(squares)), where=cones.by_row(cones.is_linear) & (squares > 0)
        )
        self._counts = ~problem.is_equality
        is_large = cones.is_matrix & (cones.sizes >= _OWN_FROM)
        is_large[len(is_large) - terms :] = True
        labels = np.where(is_large, len(Kind) + np.arange(len(is_large)), cones.kinds)
        self._group = cones.by_row(np.unique(labels, return_inverse=True)[1])
        self._is_live = np.bincount(self._group, self._counts) > 0
        self._least_pause, self._pause, self.due = least_pause, float(_FIRST_PAUSE), _FIRST_PAUSE
        self._last: Sample | None = None
        self._sweep: list[float] | None = None  # the ratios of its spells so far
        self._weigh(np.full(len(self._is_live), theta**0.5 if theta else self._first_weight()))

    def _first_weight(self) -> float:
        """Return the ratio of the sizes that y and s seem to have."""
        problem = self._metric.problem
        squares = sums(problem.A.indices, problem.A.data**2 * self._base[problem.entry_rows], len(problem.q))
        of_y, of_s = (
            norm(problem.q[squares > 0] / np.sqrt(squares[squares > 0])),
            norm(problem.b * np.sqrt(self._base)),
        )
        return of_y / of_s if of_y and of_s else 1.0

    def _weigh(self, weights: Floats) -> None:
        self._weights = weights
        self._metric.weigh(self._base * weights[self._group] * np.where(self._counts, 1.0, _EQUALITY))
        self.theta = math.exp(2 * np.log(weights).mean()) if len(weights) else 1.0

    def follow(self, sample: Sample, steps: int, is_stalled: bool) -> bool:
        """Return whether the weights have changed. From the first stall on, they sweep."""
        if not self._is_live.any():
            return False
        if is_stalled and self._sweep is None:
            self._sweep, self._last, self._pause = [], sample, _FIRST_SPELL
            self._schedule(steps)
            self._weigh(self._weights * _SWEEP[0])
            return True
        if steps < self.due:
            return False
        if self._sweep is None:
            self._pause *= _SLOWING
        elif len(self._sweep) == len(_SWEEP) - 1:
            self._pause = min(_LENGTHENING * self._pause, _LONGEST_SPELL)
        self._schedule(steps)
        (ratios, whole), old = self._ratios(sample), self._weights
        new = np.clip(
            old * (ratios**_FOLLOWING if self._sweep is None else self._swept(whole)), 1 / _WIDEST, _WIDEST
        )
        new[~self._is_live] = np.exp(np.log(new[self._is_live]).mean())
        if not np.abs(np.log(new / old)).max() > np.log(_WORTH_A_CHANGE):
            return False
        self._weigh(new)
        return True

    def _schedule(self, steps: int) -> None:
        self.due = steps + int(max(self._pause, self._least_pause))

    def _ratios(self, sample: Sample) -> tuple[Floats, float]:
        """Return how far y has moved over how far s has, for each group and in all."""
        last, self._last, weights = self._last, sample, self._weights
        s, y = (sample.s, sample.y) if last is None else (sample.s - last.s, sample.y - last.y)
        of_s = sums(self._group, self._counts * s * s * self._base, len(weights)) * weights + 1e-300
        of_y = sums(self._group, self._counts * y * y / self._base, len(weights)) / weights + 1e-300
        whole, pool = np.sqrt(of_y.sum()) / np.sqrt(of_s.sum()), _POOLING * (of_s.sum() + of_y.sum())
        whole = np.clip(whole, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
        ratios = np.sqrt((of_y + pool * whole) / (of_s + pool / whole))
        return np.clip(ratios, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE), float(whole)

    def _swept(self, ratio: float) -> float:
        """Return the factor that leads to the next spell."""
        assert self._sweep is not None
        self._sweep.append(ratio)
        done = len(self._sweep)
        if done < len(_SWEEP):
            return _SWEEP[done] / _SWEEP[done - 1]
        mean, self._sweep = math.prod(self._sweep) ** (1 / done), []
        return _SWEEP[0] / _SWEEP[-1] * mean**_SWEEP_FOLLOWING
