"""Choosing the variable on which a node is split, by pseudo-costs (Benichou and others 1971)."""

import numpy as np

from hybridopt.arrays import Floats, Ints

_WHOLE = 1e-6  # a variable so near to a whole number gains nothing by its cost
_LEAST_GAIN = 1e-3  # of the mean cost, so that no variable is ruled out for good
_LEAST_SHARE = 0.1  # of the node's greatest gain. Below that a side's is noise, as when it only pays a big M.


class PseudoCosts:
    """The mean gain in the objective for each unit by which a variable was pushed down, and up."""

    def __init__(self, weights: Floats) -> None:
        """`weights` rank the variables that are nearly whole: a big M makes a tiny fraction matter."""
        self._gains, self._counts = np.zeros((2, 2, len(weights)))
        self._weights = weights

    def learn(self, variables: Ints, steps: Floats, gains: Floats) -> None:
        is_known = (np.abs(steps) > _WHOLE) & np.isfinite(gains)
        places = (steps[is_known] > 0).astype(np.int64), variables[is_known]
        np.add.at(self._gains, places, np.maximum(gains[is_known], 0.0) / np.abs(steps[is_known]))
        np.add.at(self._counts, places, 1.0)

    def choose(self, x: Floats, boxes: Floats) -> Ints:
        """Return a free variable for each row of x, which lies in its box."""
        means = self._gains.sum(axis=1, keepdims=True) / np.maximum(self._counts.sum(axis=1, keepdims=True), 1)
        means = np.where(means > 0, means, means.max() or 1.0)
        costs = np.where(self._counts > 0, self._gains / np.maximum(self._counts, 1), means)
        down, up = np.maximum(costs, _LEAST_GAIN * means) / means.max()
        below, away = x - np.floor(x), np.abs(x - np.round(x))
        gains = np.array([down * below, up * (1 - below)]) * (away > _WHOLE)
        least = _LEAST_SHARE * gains.max(axis=(0, 2))[:, None]
        scores = (gains + least).prod(axis=0) * (away > _WHOLE)
        is_whole = scores.max(axis=1) == 0
        scores[is_whole] = (away[is_whole] + _WHOLE**2) * self._weights
        return np.where(boxes[:, 0] < boxes[:, 1], scores, -1.0).argmax(axis=1)
