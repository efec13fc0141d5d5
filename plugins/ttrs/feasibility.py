"""The feasibility test (8), and ellipsoids that only touch."""

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.trust_region.point import TTRSPoint
from hybridopt.trust_region.quadratic import Quadratic, Stationary
from hybridopt.trust_region.single.minimisers import convex_minimiser

from .record import Record

_CLEAR_OVERLAP = 1.001  # of the two radii along the line between the centres
_TOUCHING = 1e-13  # an overlap of this share of the squared radii is rounding
_WEIGHTS = 4.0 ** np.arange(8, 18)  # the bound's error falls as 1 / weight, and rounding grows as the weight


def common_point(problem: Quadratic, record: Record) -> Floats | None:
    """Return a feasible point, or None if the test has settled the problem."""
    ball, ellipsoid = problem.regions
    lengths = ball.distance(ellipsoid.centre), ellipsoid.distance(ball.centre)
    if min(lengths) == 0:
        return ball.centre.copy()
    shares = ball.radius / lengths[0], ellipsoid.radius / lengths[1]
    if sum(shares) > _CLEAR_OVERLAP:
        return ellipsoid.centre * shares[0] / sum(shares)
    x, (gamma,) = convex_minimiser(Quadratic(ellipsoid.matrix, ellipsoid.normal(ball.centre), (ball,)))
    ray = np.array([gamma, 1.0])
    size = gamma * ball.radius**2 + ellipsoid.radius**2
    separation = ray @ problem.excesses(x) / size
    if separation > 0 and record.monitor.check(TTRSPoint(x, ray / size)).is_final:
        return None
    if separation > -_TOUCHING:
        # One point is feasible, and it has no multipliers. Large ones along the ray still prove a close bound.
        weight = (norm(problem.A @ x + problem.a) or 1.0) / norm(ellipsoid.normal(x))
        record.offer("touching point", Stationary(x, np.zeros(2)))
        if any(record.monitor.check(TTRSPoint(x, more * weight * ray)).is_final for more in _WEIGHTS):
            return None
    return x


def pulled_inside(problem: Quadratic, x: Floats, inside: Floats) -> Floats:
    """Return the feasible point nearest to x on the segment from `inside`."""
    step, share = x - inside, 1.0
    for region in problem.regions:
        if region.excess(x) > 0:
            depth, slope = max(-region.excess(inside), 0.0), float(region.normal(inside) @ step)
            curvature = float(region.normal(x) @ step) - slope
            share = min(
                share, (np.sqrt(slope**2 + 2 * curvature * depth) - slope) / curvature if curvature > 0 else 0
            )
    return inside + share * step
