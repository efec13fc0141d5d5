"""Transforms, and the chain that leads from a user's problem to a method's."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar

from ..forms import AnyPoint, Data
from ..point import ConicPoint
from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint
from ..sdp.point import Point

if TYPE_CHECKING:
    from ..data import ConicData

# A sum this far below the size of its terms is rounding, and its true value is zero.
CANCELLATION = 1e-13

Before = TypeVar("Before")
After = TypeVar("After")
Outer = TypeVar("Outer")  # a point of the problem before
Inner = TypeVar("Inner")  # and of that after


class Transform(ABC, Generic[Before, Outer, After, Inner]):
    """An equivalence between the problems `before` and `after`. The maps take rays too."""

    before: Before
    after: After
    is_risky = False  # whether undoing it can cost accuracy, and a solve without it is affordable
    is_dualising = False  # whether the primal and the dual problem trade places
    note = ""  # what the user should hear of it

    @abstractmethod
    def reduce(self, point: Outer) -> Inner:
        """Map a point of `before` to `after`, as well as can be."""

    @abstractmethod
    def restore(self, point: Inner) -> Outer:
        """Map a point of `after` to `before`."""

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        """Map the two objectives back, if the `units` of `after` do not."""
        return objective, bound


ConicTransform: TypeAlias = Transform["ConicData", ConicPoint, "ConicData", ConicPoint]
AnyTransform: TypeAlias = Transform[Any, Any, Any, Any]


class FactorTransform(Transform[SDPData, Point, SDPData, Point]):
    """One that maps factored points too. Any other gets them multiplied out."""

    @abstractmethod
    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint: ...

    @abstractmethod
    def restore_factored(self, point: FactoredPoint) -> FactoredPoint: ...


class Chain:
    """Those of some reductions that apply, one after the other. A reduction returns a transform, or None."""

    def __init__(self, before: Data, *reductions: Callable[[Any], AnyTransform | None]) -> None:
        self.before = self.after = before
        self.steps: list[AnyTransform] = []
        for reduction in reductions:
            self.apply(reduction)

    def apply(self, reduction: Callable[[Any], AnyTransform | None]) -> bool:
        if (step := reduction(self.after)) is not None:
            self.extend([step])
        return step is not None

    def extend(self, steps: list[AnyTransform]) -> None:
        self.steps += steps
        self.after = self.steps[-1].after if self.steps else self.before

    @property
    def blocks(self) -> SDPData:
        """`after`, which must be in blocks."""
        assert isinstance(self.after, SDPData)
        return self.after

    @property
    def conic(self) -> "ConicData":
        """`after`, which must be in conic form."""
        assert not isinstance(self.after, SDPData)
        return self.after

    @property
    def is_dualised(self) -> bool:
        return any(step.is_dualising for step in self.steps)

    def reduce(self, point: AnyPoint) -> AnyPoint:
        for step in self.steps:
            if not isinstance(point, FactoredPoint):
                point = step.reduce(point)
            elif isinstance(step, FactorTransform):
                point = step.reduce_factored(point)
            else:
                point = step.reduce(point.expanded(step.before))
        return point

    def restore(self, point: AnyPoint) -> AnyPoint:
        for step in reversed(self.steps):
            if not isinstance(point, FactoredPoint):
                point = step.restore(point)
            elif isinstance(step, FactorTransform):
                point = step.restore_factored(point)
            else:
                point = step.restore(point.expanded(step.after))
        return point

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        """Return the objectives of `before`, given those of `after`."""
        objective, bound = self.after.units.objective(objective), self.after.units.objective(bound)
        for step in reversed(self.steps):
            objective, bound = step.objectives(objective, bound)
        return objective, bound
