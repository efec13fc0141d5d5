"""Noticing that a method has stalled."""

import math


class Progress:
    """Counts the steps since some measure last fell to `gain` times its best."""

    def __init__(self, gain: float, in_one_step: bool = False) -> None:
        """With `in_one_step`, small gains do not add up: each one raises the bar."""
        self._gain, self._in_one_step = gain, in_one_step
        self._bests: dict[int, float] = {}
        self.idle = 0

    @property
    def best(self) -> float:
        """The first measure's value when it last improved."""
        return self._bests.get(0, math.inf)

    def observe(self, *measures: float) -> bool:
        """Count one step, and return whether it improved a measure. Measures are known by their position."""
        self.idle += 1
        for index, measure in enumerate(measures):
            best = self._bests.get(index, math.inf)
            if measure < self._gain * best:
                self._bests[index], self.idle = measure, 0
            elif self._in_one_step and measure < best:
                self._bests[index] = measure
        return self.idle == 0
