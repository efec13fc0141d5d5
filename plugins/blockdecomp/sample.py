"""What a batch of steps ends with."""

from typing import NamedTuple

from hybridopt.arrays import Floats
from hybridopt.conic.point import ConicPoint


class Sample(NamedTuple):
    """s and y are in their cones, and complementary. `y + dual_miss` is the multiplier that is offered."""

    x: Floats
    s: Floats
    y: Floats
    miss: Floats  # A x - b + s
    dual_miss: Floats
    residual: Floats  # of the dual's equations at y

    def point(self) -> ConicPoint:
        return ConicPoint(self.x, self.y + self.dual_miss)
