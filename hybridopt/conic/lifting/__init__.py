"""Stating a conic problem as an SDP, for the methods that know only real PSD blocks."""

from ..data import ConicData
from ..point import ConicPoint
from ..presolve.rows import reconcile
from ..presolve.step import Chain
from ..sdp.point import Point
from ..sdp.problem import SDP
from .blocks import Blocks
from .dual import Dualisation, dualise_if_smaller
from .quadratic import lift_objective, split_long_cones


class Lifting:
    """`sdp` has a block for each cone of the problem at the end of `chain`."""

    def __init__(self, chain: Chain, is_standard: bool) -> None:
        self._chain, self.blocks = chain, Blocks(chain.after)
        self.sdp = SDP.of(self.blocks.data, is_standard)

    def objectives(self, objective: float, bound: float) -> tuple[float, float]:
        """Return the conic problem's two objectives, from those of the SDP in SDPA's convention."""
        if self._chain.steps and isinstance(last := self._chain.steps[-1], Dualisation):
            return last.offset - bound, last.offset - objective
        return objective, bound

    def reduce(self, point: ConicPoint) -> Point:
        return self.blocks.reduce(self._chain.reduce(point))

    def restore(self, point: Point, is_ray: bool) -> ConicPoint:
        return self._chain.restore(self.blocks.restore(point, is_ray))


def cheapest_lifting(problem: ConicData) -> Lifting:
    chain = Chain(problem, reconcile, lift_objective, split_long_cones)
    return Lifting(chain, is_standard=chain.apply(dualise_if_smaller))
