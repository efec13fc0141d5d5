"""What a search over integer variables found, and what the verifier says of it."""

import math
from dataclasses import dataclass

from hybridopt.arrays import Floats
from hybridopt.engine.frame import Verdict


@dataclass(frozen=True, eq=False)
class IntegerPoint:
    """The state of a search. Like everything in the verifier, it minimises."""

    x: Floats | None = None  # the incumbent
    bound: float = -math.inf  # no feasible point has a lower objective
    nodes: int = 0
    is_complete: bool = False  # whether every node was closed by a verified bound or certificate
    ray: Floats | None = None  # a step that keeps a point feasible and integer, and lowers its objective


@dataclass(frozen=True, eq=False)
class IntegerVerdict(Verdict):
    """`error` is the incumbent's infeasibility. A point that fails the test is no incumbent."""

    point: IntegerPoint
    objective: float = math.inf
    gap: float = math.inf
    notes: tuple[str, ...] = ()

    def remarks(self) -> tuple[str, ...]:
        return self.notes

    def beats(self, other: Verdict) -> bool:
        assert isinstance(other, IntegerVerdict)
        return self.is_final or (self.objective, -self.point.bound) <= (other.objective, -other.point.bound)
