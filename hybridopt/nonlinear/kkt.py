"""The KKT errors of a point of a nonlinear SDP."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, largest
from ..blocks import algebra
from ..engine.frame import Verdict
from ..engine.result import Status
from .functions import Derivatives, NonlinearPoint, Values
from .problem import NonlinearSDP
from .unit_free import unit_free_error

_RESOLUTION = 0.1  # eigenvalues are computed unless a Cholesky factorisation is good to this share of `tol`


class KKTErrors(NamedTuple):
    """With `L = f - y'g - X.Z` and `b = 1 + max|grad f|`:

    - stationarity: `max|grad L| / b`
    - equalities: `max|g|`
    - cone: `max(0, -lambda_min(X))`, which covers inequalities and bounds
    - dual_cone: `max(0, -lambda_min(Z)) / b`
    - gap: `(|X.Z| + |y'g| + |x'grad L|) / (1 + |f|)`
    """

    stationarity: float
    equalities: float
    cone: float
    dual_cone: float
    gap: float

    @staticmethod
    def of(
        values: Values, derivatives: Derivatives, y: Floats, dual: Floats, cone: float, dual_cone: float
    ) -> "KKTErrors":
        """`cone` and `dual_cone` are how far the least eigenvalues of X and Z are below zero."""
        residual, scale = derivatives.lagrangian(y, dual), 1 + largest(derivatives.gradient)
        gap = abs(values.matrix @ dual) + abs(y @ values.equalities) + abs(values.x @ residual)
        errors = (largest(residual) / scale, largest(values.equalities), cone, dual_cone / scale)
        every = (*errors, gap / (1 + abs(values.objective)) + 0 * values.objective)
        return KKTErrors(*(float(error) if math.isfinite(error) else math.inf for error in every))


@dataclass(frozen=True, eq=False)
class NonlinearVerdict(Verdict):
    objective: float  # of the minimisation
    errors: KKTErrors
    tol: float

    @property
    def infeasibility(self) -> float:
        """The worst violation of a constraint, or 0 if that is within the tolerance."""
        worst = max(self.errors.equalities, self.errors.cone)
        return worst if worst > self.tol else 0.0

    def beats(self, other: Verdict) -> bool:
        """Short of a verdict, the more feasible point is the better, and then the clearly lower one."""
        if isinstance(other, NonlinearVerdict) and self.status is None and other.status is None:
            if self.infeasibility != other.infeasibility:
                return self.infeasibility < other.infeasibility
            if abs(self.objective - other.objective) > self.tol * (1 + abs(other.objective)):
                return self.objective < other.objective
        return super().beats(other)


def verify(problem: NonlinearSDP, point: NonlinearPoint, tol: float) -> NonlinearVerdict:
    """Evaluate the user's functions afresh at a point, and judge it by its KKT errors."""
    functions, layout = problem.functions, problem.functions.layout
    y = np.zeros(functions.equalities) if point.y is None else point.y
    dual = np.zeros(layout.length) if point.dual is None else point.dual
    values = functions.values(point.x)
    cone, dual_cone = (
        algebra.negativity(layout, matrix, _RESOLUTION * tol) if np.isfinite(matrix).all() else math.inf
        for matrix in (values.matrix, dual)
    )
    derivatives = functions.derivatives(values)
    errors = KKTErrors.of(values, derivatives, y, dual, cone, dual_cone)
    if (error := max(errors)) <= tol:
        error = max(error, unit_free_error(functions, values, derivatives, y, dual, tol, problem.is_convex))
    status = None if error > tol else Status.OPTIMAL if problem.is_convex else Status.LOCAL_OPTIMUM
    return NonlinearVerdict(status, error, NonlinearPoint(point.x, y, dual), values.objective, errors, tol)
