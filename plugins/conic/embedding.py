"""The homogeneous embedding of Goulart and Chen (2024). Its residuals are

    rx = P x + A'z + tau q,    rz = A x + s - tau b,    kappa + q'x + b'z + x'P x / tau.

Where they vanish with `s'z + tau kappa = 0`, either `(x, s, z) / tau` is optimal or x or z is a certificate.
"""

from typing import NamedTuple

from hybridopt.arrays import Floats, largest, norm
from hybridopt.conic.data import ConicData
from hybridopt.conic.point import ConicPoint


class Iterate(NamedTuple):
    """A point of the embedding, or a direction in it."""

    x: Floats
    s: Floats
    z: Floats
    tau: float
    kappa: float

    @property
    def gap(self) -> float:
        return float(self.s @ self.z) + self.tau * self.kappa

    @property
    def size(self) -> float:
        """Every multiple of an iterate stands for the same point or ray."""
        return self.tau + self.kappa + norm(self.x) + norm(self.z)

    def plus(self, length: float, other: "Iterate") -> "Iterate":
        vectors = (own + length * change for own, change in zip(self[:3], other[:3], strict=True))
        return Iterate(*vectors, self.tau + length * other.tau, self.kappa + length * other.kappa)  # type: ignore

    def point(self) -> ConicPoint:
        return ConicPoint(self.x / self.tau, self.z / self.tau)


class Residuals:
    """How far an iterate is from a solution, with estimates of the verifier's errors."""

    def __init__(self, problem: ConicData, point: Iterate) -> None:
        x, s, z, tau, _ = point
        units, pull = problem.units, problem.P @ x
        self.x = pull + problem.transposed @ z + tau * problem.q
        self.z = problem.A @ x + s - tau * problem.b
        curvature = float(x @ pull) / (2 * tau)
        self.objective = (curvature + float(problem.q @ x)) / tau
        self.dual_objective = -(curvature + float(problem.b @ z)) / tau
        gap_scale = (
            1 + abs(units.objective(self.objective)) + abs(units.objective(self.dual_objective))
        ) / units.scale
        self.complementarity = float(s @ z) / tau**2 / gap_scale
        self.gap = max(self.complementarity, abs(self.objective - self.dual_objective) / gap_scale)
        self.primal_error = norm(units.primal * self.z) / tau
        self.dual_error = norm(units.dual * self.x) / max(tau, largest(units.dual * pull))
        self.error = max(self.gap, self.primal_error, self.dual_error)
