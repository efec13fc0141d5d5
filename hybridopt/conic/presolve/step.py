"""What every reduction of a conic problem provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from ..data import ConicData
from ..point import ConicPoint


class Step(ABC):
    """An equivalence between the problems `before` and `after`. Both maps take rays too."""

    before: ConicData
    after: ConicData

    @abstractmethod
    def reduce(self, point: ConicPoint) -> ConicPoint:
        """Map a point of `before` to `after`, as well as can be."""

    @abstractmethod
    def restore(self, point: ConicPoint) -> ConicPoint:
        """Map a point of `after` to `before`."""


class Chain(Step):
    """Those of some reductions that apply, one after the other."""

    def __init__(self, before: ConicData, *reductions: Callable[[ConicData], Step | None]) -> None:
        self.before = self.after = before
        self.steps: list[Step] = []
        for reduction in reductions:
            self.apply(reduction)

    def apply(self, reduction: Callable[[ConicData], Step | None]) -> bool:
        if (step := reduction(self.after)) is not None:
            self.steps.append(step)
            self.after = step.after
        return step is not None

    def reduce(self, point: ConicPoint) -> ConicPoint:
        for step in self.steps:
            point = step.reduce(point)
        return point

    def restore(self, point: ConicPoint) -> ConicPoint:
        for step in reversed(self.steps):
            point = step.restore(point)
        return point
