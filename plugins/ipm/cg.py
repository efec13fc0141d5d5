"""Preconditioned conjugate gradients on the Schur complement equation."""

from collections.abc import Callable
from typing import NamedTuple

from hybridopt.arrays import Floats
from hybridopt.solver import Monitor

Map = Callable[[Floats], Floats]


class Solution(NamedTuple):
    x: Floats
    residual: Floats
    steps: int
    converged: bool


def conjugate_gradients(
    product: Map,
    precondition: Map,
    x: Floats,
    residual: Floats,
    suffices: Callable[[Floats], bool],
    most: int,
    monitor: Monitor,
) -> Solution:
    """Improve x, whose residual is given, until `suffices(residual)` or for `most` steps."""
    search, previous = 0 * residual, 1.0
    for steps in range(most):
        if suffices(residual):
            return Solution(x, residual, steps, True)
        preconditioned = precondition(residual)
        size = float(residual @ preconditioned)
        search, previous = preconditioned + size / previous * search, size
        image = product(search)
        curvature = float(search @ image)
        if not (size > 0 and curvature > 0) or monitor.finished:
            return Solution(x, residual, steps + 1, False)
        x, residual = x + size / curvature * search, residual - size / curvature * image
    return Solution(x, residual, most, suffices(residual))
