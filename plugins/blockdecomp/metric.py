"""The norm `x'Ux` of the block-decomposition method."""

import numpy as np

from hybridopt.arrays import Floats, norm, sums
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.linalg.factor import symmetric_lu

_POWER_STEPS, _POWER_MARGIN = 50, 1.02  # the power method bounds a norm from below
_RIDGE = 1e-12  # of the diagonal, for matrices that are nearly dependent


class Metric:
    """U is the Gram matrix `F_i.F_j` if `scaled`, and else the identity. `operator_norm` is A's in that norm."""

    def __init__(self, problem: SDPData, operator: Operator, scaled: bool) -> None:
        (starts, place, value), count = operator.rows, len(problem.c)
        place, value = place[starts[0] :], value[starts[0] :]
        number, value = np.repeat(np.arange(count), np.diff(starts)), value * np.sqrt(operator.multiplicity[place])
        self._diagonal, self._factor = sums(number, value**2, count) if scaled else np.ones(count), None
        self.operator_norm = 1.0 if scaled else _POWER_MARGIN * _operator_norm(operator)
        if scaled and np.bincount(place).max(initial=0) > 1:
            self._factor = symmetric_lu(operator.gram(_RIDGE))

    def solve(self, residual: Floats) -> Floats:
        """Return `U^-1 residual`."""
        return residual / self._diagonal if self._factor is None else self._factor.solve(residual)


def _operator_norm(operator: Operator) -> float:
    vector = np.random.default_rng(0).standard_normal(len(operator.c))
    for _ in range(_POWER_STEPS):
        vector = operator.measure(operator.combine(vector / norm(vector)))
    return norm(vector) ** 0.5
