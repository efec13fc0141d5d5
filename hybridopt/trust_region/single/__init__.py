"""The trust-region subproblem: a quadratic function over one ellipsoid."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.errors import InputError
from hybridopt.runtime import threads

from ..quadratic import Quadratic, Stationary, checked_ellipsoid, checked_objective


@dataclass(frozen=True, eq=False)
class TrustRegionSolution:
    """A minimiser, with `(A + multiplier B) x = multiplier B c - a`.

    In the `hard_case` that matrix is singular, and there are other global minimisers. `local` is the local
    minimiser that is not global, if there is one.
    """

    x: Floats = field(repr=False)
    objective: float
    multiplier: float
    hard_case: bool = False
    local: "TrustRegionSolution | None" = None


def solve_trust_region(A: Any, a: Any, delta: float, *, B: Any = None, c: Any = None) -> TrustRegionSolution:
    """Return the global minimiser of `x'Ax / 2 + a'x` subject to `(x - c)' B (x - c) <= delta^2`.

    A is symmetric, and may be indefinite. B is positive definite, by default the identity; c is by default zero.
    The matrices may be dense or sparse.
    """
    from .minimisers import minimisers

    def solution(point: Stationary, **more: Any) -> TrustRegionSolution:
        return TrustRegionSolution(point.x, problem.value(point.x), float(point.multipliers[0]), **more)

    with threads.limit(), np.errstate(all="ignore"):
        A, a = checked_objective(A, a)
        problem = Quadratic(A, a, (checked_ellipsoid(A, B, c, delta, "delta"),))
        if problem.regions[0].radius == 0:
            raise InputError("delta must be positive")
        best, local, hard_case = minimisers(problem)
        return solution(best, hard_case=hard_case, local=local and solution(local))
