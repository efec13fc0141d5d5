"""Noticing that a method has stalled."""

import bisect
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


class Rate:
    """Predicts the steps that a linearly convergent method still needs, from the later half of those so far."""

    def __init__(self) -> None:
        self._steps: list[float] = []
        self._bests: list[float] = []

    def observe(self, steps: float, error: float) -> None:
        self._steps.append(steps)
        self._bests.append(min(self._bests[-1] if self._bests else math.inf, error))

    @property
    def best(self) -> float:
        return self._bests[-1]

    def steps_to(self, goal: float) -> float:
        middle = max(bisect.bisect_right(self._steps, self._steps[-1] / 2) - 1, 0)
        before, now = self._bests[middle], self._bests[-1]
        if not 0 < now < before < math.inf:
            return math.inf
        return (self._steps[-1] - self._steps[middle]) * max(math.log(now / goal), 1.0) / math.log(before / now)
