"""Newton directions in the embedding.

A direction is `theta` times the iterate, with `theta = dtau / tau`, plus a step of the `NewtonSystem`. Written so,
the column of tau has the size of the residuals, and with `g = s'z + tau kappa` the last equation is

    rx'dx - rz'dz - theta g = z'c + c_kappa - share g,

in which nothing cancels. Here the direction removes `share` of the residuals, `ds + H dz = -c - 2 theta s`,
and `tau dkappa + kappa dtau = -c_kappa`.
"""

from hybridopt.arrays import Floats, largest, norm
from hybridopt.conic.data import ConicData
from hybridopt.conic.newton.refinement import refined_solve
from hybridopt.conic.newton.system import Direction, NewtonSystem

from .embedding import Iterate, Residuals

_ROUGH, _FINE = 3e-2, 3e-3  # the share of the residuals that a predictor, and a real step, may miss by


class Directions:
    """All the directions from one iterate, at which the scalings must be."""

    def __init__(self, problem: ConicData, system: NewtonSystem, point: Iterate, residuals: Residuals) -> None:
        self._problem, self._system, self._point, self._residuals = problem, system, point, residuals
        self._gap, self.refinements = point.gap, 0
        self._held, self._partner = system.scalings.sides(point.s, point.z)
        # A residual that is far below what the gap tolerates needs no more accuracy than that.
        # On the way to a ray one of x and z vanishes, and the other's residual must still fall.
        of_x, of_z = (
            point.size if point.tau < point.kappa else point.tau + point.kappa + norm(part)
            for part in (point.x, point.z)
        )
        self._sizes = (norm(residuals.x) + self._gap / of_x, norm(residuals.z) + self._gap / of_z)
        system.factor((point.tau + largest(point.z)) / (point.tau + max(largest(point.x), largest(point.s))))
        self._along_tau = self._solve(1.0, 2 * self._held, _FINE)
        self._stiffness = self._gap - self._work(self._along_tau)

    def _solve(self, share: float, c: Floats, accuracy: float) -> Direction:
        allowed, residuals = (accuracy * self._sizes[0], accuracy * self._sizes[1]), self._residuals
        step, count = refined_solve(
            self._problem, self._system, -share * residuals.x, -share * residuals.z, c, allowed
        )
        self.refinements += count
        return step

    def _work(self, step: Direction) -> float:
        return float(self._residuals.x @ step.x - self._residuals.z @ step.z)

    def _direction(self, share: float, c: Floats, c_kappa: float, accuracy: float) -> Iterate:
        point, step = self._point, self._solve(share, c, accuracy)
        theta = (self._work(step) - float(self._partner @ c) - c_kappa + share * self._gap) / self._stiffness
        step.add(theta, self._along_tau)
        step.add(theta, point[:3])
        return Iterate(*step, theta * point.tau, -c_kappa / point.tau - theta * point.kappa)

    def predictor(self) -> Iterate:
        return self._direction(1.0, self._held, self._point.tau * self._point.kappa, _ROUGH)

    def corrector(self, sigma: float, predicted: Iterate, weight: float) -> Iterate:
        """Aim at `sigma` times the present gap, with `weight` times the second-order term of `predicted`."""
        point, scalings = self._point, self._system.scalings
        target = sigma * self._gap / (scalings.degree + 1)
        c = self._held + scalings.correction(target, weight * predicted.s, predicted.z)
        c_kappa = point.tau * point.kappa + weight * predicted.tau * predicted.kappa - target
        return self._direction(1 - sigma, c, c_kappa, _FINE)
