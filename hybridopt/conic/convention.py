"""The signs in which a user stated a problem. Everything else works on a minimisation over x."""

from typing import NamedTuple

from ..arrays import Floats
from ..engine.result import Status

_SWAPPED = {Status.PRIMAL_INFEASIBLE: Status.DUAL_INFEASIBLE, Status.DUAL_INFEASIBLE: Status.PRIMAL_INFEASIBLE}


class Convention(NamedTuple):
    """The user's objective is `sense * ours + constant`. In standard form, their primal problem is our dual."""

    sense: float = 1.0
    constant: float = 0.0
    is_standard: bool = False

    def objectives(self, objective: float, dual_objective: float) -> tuple[float, float]:
        if self.is_standard:
            objective, dual_objective = -dual_objective, -objective
        return self.sense * objective + self.constant, self.sense * dual_objective + self.constant

    def status(self, status: Status) -> Status:
        return _SWAPPED.get(status, status) if self.is_standard else status

    def variables(self, x: Floats) -> Floats:
        return -x if self.is_standard else x
