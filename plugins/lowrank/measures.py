"""Estimates of the DIMACS errors at a factor."""

import numpy as np

from hybridopt.arrays import norm

from .lagrangian import Lagrangian


class Measures:
    """All but the slack's negativity, which takes a Lanczos run."""

    def __init__(self, point: Lagrangian) -> None:
        model, units, leak = point.model, point.model.problem.units, point.leak()
        self.objective = float(model.problem.c @ point.variables())
        self.dual_objective = float(point.dual_objective())
        gap_scale = units.gap_scale(self.objective, self.dual_objective)
        weights, unit = units.cost_weights * model.norms, model.slack_unit / (model.length(point.factor) or np.inf)
        self.stationarity = unit * point.gradient_norm  # in error 4's units
        self.push = unit * point.penalty * norm(point.residual)  # what new multipliers would add to that
        self.leak = max(norm(weights[model.vanishing] * leak), point.x[model.vanishing] @ leak / gap_scale)
        self.infeasibility = float(np.hypot(norm(weights[model.general] * point.residual), self.leak))
        self.gap = abs(self.objective - self.dual_objective) / gap_scale
        self.error = float(np.max([self.stationarity, self.infeasibility, self.gap]))
