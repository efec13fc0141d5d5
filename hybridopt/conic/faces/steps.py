"""Chains of steps, and what is known of a problem through them."""

import math
from enum import StrEnum
from typing import NamedTuple

from hybridopt.arrays import Floats, Ints, spread
from hybridopt.engine.result import Status

from ..convention import Convention


class Side(StrEnum):
    """Whose feasible set is confined. A step for the primal is a y, and one for the dual is an x."""

    PRIMAL = "primal"
    DUAL = "dual"

    @property
    def infeasible(self) -> Status:
        return Status.PRIMAL_INFEASIBLE if self is Side.PRIMAL else Status.DUAL_INFEASIBLE


def sides_of(convention: Convention) -> list[Side]:
    """Return both, with the user's primal side first."""
    return sorted(Side, key=lambda side: convention.status(side.infeasible) is not Status.PRIMAL_INFEASIBLE)


class ExposingVector(NamedTuple):
    """The nonzeros of one step."""

    places: Ints
    values: Floats

    @staticmethod
    def of(vector: Floats) -> "ExposingVector":
        return ExposingVector(vector.nonzero()[0], vector[vector != 0])

    def vector(self, length: int) -> Floats:
        return spread(self.values, self.places, length)


class FacialSteps(NamedTuple):
    """As a certificate, its last step is a ray of the problem that the others leave."""

    side: Side
    steps: tuple[ExposingVector, ...]


class Findings(NamedTuple):
    """The optimal value of each side, where it is known, and an x that attains the first."""

    primal_value: float = math.nan
    dual_value: float = math.nan
    x: Floats | None = None
    certificate: FacialSteps | None = None

    def is_known(self, side: Side) -> bool:
        return not math.isnan(self.value(side))

    def value(self, side: Side) -> float:
        return self.primal_value if side is Side.PRIMAL else self.dual_value
