"""Noticing that an iterate has grown so large that it may be a proof of infeasibility."""

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.engine.monitor import Monitor

from .data import SDPData
from .point import Ray

_DIVERGED = 1e-7  # how small the data is beside an iterate that may be a ray


class RayWatch:
    """Shows the verifier each x or Y whose objective dwarfs what keeps it from being a ray."""

    def __init__(self, problem: SDPData, monitor: Monitor) -> None:
        self._monitor, self._shape = monitor, (len(problem.c), problem.layout.length)
        constant = problem.entries.take(slice(problem.constant_count))
        self._cost_size = norm(problem.c)
        self._constant_size = float(np.sqrt(constant.value**2 @ constant.multiplicity()))

    def watch_variables(self, x: Floats, objective: float, slack_residual: float = 0.0) -> None:
        """`slack_residual` is the norm of `sum x_i F_i - F_0 - S` for some PSD S."""
        if (self._constant_size + slack_residual) * self._cost_size < -_DIVERGED * objective:
            self.offer_variables(x)

    def watch_dual(self, dual: Floats, dual_objective: float, products: Floats) -> None:
        """`products` are the `F_i.Y`."""
        if norm(products) * self._constant_size < _DIVERGED * dual_objective:
            self.offer_dual(dual)

    def offer_variables(self, x: Floats) -> None:
        self._monitor.check(Ray(x, np.zeros(self._shape[1])))

    def offer_dual(self, dual: Floats) -> None:
        self._monitor.check(Ray(np.zeros(self._shape[0]), dual))
