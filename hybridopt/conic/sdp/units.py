"""Cheap estimates of the verifier's errors from a presolved problem's residuals."""

from typing import NamedTuple

from hybridopt.arrays import Floats, Ints, norm


class Units(NamedTuple):
    cost_weights: Floats  # turn `F_i.Y - c_i` into the terms of DIMACS error 1
    slack_weight: float  # turns the norm of the slack's residual into error 3, roughly
    offset: float  # what presolve took out of both objectives

    def objective(self, value: float) -> float:
        return value + self.offset

    def of_variables(self, kept: Ints) -> "Units":
        return self._replace(cost_weights=self.cost_weights[kept])

    def dual_error(self, residual: Floats) -> float:
        """Estimate error 1 from `F_i.Y - c_i`."""
        return norm(self.cost_weights * residual)

    def harm(self, miss: Floats, x: Floats, gap_scale: float) -> float:
        """Estimate what a miss in `F_i.Y` adds to error 1 or to error 5."""
        return max(self.dual_error(miss), abs(float(miss @ x)) / gap_scale)

    def gap_scale(self, objective: float, dual_objective: float) -> float:
        """Return the denominator of errors 5 and 6."""
        return 1 + abs(objective + self.offset) + abs(dual_objective + self.offset)
