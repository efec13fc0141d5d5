"""The first iterate."""

import numpy as np

from hybridopt.arrays import norm
from hybridopt.conic.data import ConicData
from hybridopt.conic.newton.refinement import refined_solve
from hybridopt.conic.newton.system import NewtonSystem
from hybridopt.conic.point import ConicPoint

from .embedding import Iterate, Residuals

_NOISE, _GREATEST_HEIGHT = 1e-10, 1000.0
_EXACT = 1e-11
_ROOM = 100.0  # a point whose error exceeds its complementarity by more than this is stuck at the boundary


def _dual_height(problem: ConicData) -> float:
    """A right-hand side far below the largest tends to have a multiplier as far above 1."""
    sizes = np.abs(problem.b[np.abs(problem.b) > _NOISE])
    spread = sizes.max() / np.quantile(sizes, 0.1) if len(sizes) else 1.0
    return float(np.clip(spread / 10, 1, _GREATEST_HEIGHT))


def first_iterate(problem: ConicData, system: NewtonSystem, start: ConicPoint | None) -> Iterate:
    """Return the centre of the cones, or `start` moved just far enough towards it. The scalings are left there."""
    scalings = system.scalings
    centre = scalings.centre()
    height = _dual_height(problem)
    cold = Iterate(np.zeros(len(problem.q)), centre, height * centre, 1.0, height)
    if start is not None:
        given = Iterate(start.x, problem.slack(start), start.y, 1.0, 0.0)
        for share in np.logspace(-10, -1, 10):
            warm = given.plus(share, cold)
            mu = float(warm.s @ warm.z) / max(scalings.degree, 1)
            warm, residuals = warm._replace(kappa=mu), Residuals(problem, warm)
            has_room = 0 < residuals.error <= _ROOM * residuals.complementarity
            if has_room and scalings.is_central(warm.s, warm.z, mu) and scalings.update(warm.s, warm.z):
                return warm
    scalings.update(cold.s, cold.z)
    return cold


def stationary_point(problem: ConicData, system: NewtonSystem) -> ConicPoint:
    """With equalities alone, one solve gives the optimum, if there is one."""
    system.factor(1.0)
    allowed = _EXACT * (1 + norm(problem.q)), _EXACT * (1 + norm(problem.b))
    step, _ = refined_solve(problem, system, -problem.q, problem.b, np.zeros(len(problem.b)), allowed)
    return ConicPoint(step.x, step.z)
