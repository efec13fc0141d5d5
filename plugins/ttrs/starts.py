"""The single subproblems (1) and (4), their candidates, and the starting point (33), for dense problems.

Subproblem (31) moves the ellipsoid into the objective with a weight beta. Its value is a concave function of
beta and a lower bound, and its slope is the ellipsoid's excess at the minimiser. So the least beta with a
feasible minimiser solves the Lagrangian dual, and that minimiser is optimal unless there is a duality gap.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import EPSILON, Floats, largest, norm
from hybridopt.trust_region.quadratic import Ellipsoid, Quadratic, Stationary
from hybridopt.trust_region.single.spectral import EQUAL_EIGENVALUES, SolutionSet, Spectral

from .record import FEASIBLE, Candidate

START = "start (33)"
_NAMES = ("ball", "ellipsoid")
_TRIALS = 100
_SOLVED = 1e-13  # what the dual may lack of its maximum, or its minimiser of the boundary
_NEARLY_EQUAL = 1e-6  # eigenvalues that would be equal if beta were exact
_BISECTIONS = 52


class Weighted:
    """The problem over one region, with the other's constraint in the objective: (31) or (32)."""

    def __init__(self, problem: Quadratic, kept: int, beta: float) -> None:
        self._problem, self._kept, self._other = problem, kept, problem.regions[1 - kept]
        self.beta, zero = beta, np.zeros(problem.size)
        A, a = problem.hessian(self._multipliers(0.0)), problem.a + beta * self._other.normal(zero)
        self.spectral = Spectral(Quadratic(A, a, (problem.regions[kept],)))
        # In the hard case, take the minimiser that is furthest inside the other region: problem (14).
        solutions = self.spectral.solution_set()
        x = self.spectral.minimiser.x
        if solutions is not None and (beta or self._other.excess(x) > 0):
            x = solutions.centre + solutions.basis @ _extreme(solutions, self._other, 1.0)
        self.point = Stationary(x, self._multipliers(self.spectral.minimiser.multipliers[0]))
        self.slope, self.violation = self._other.excess(x), self._other.violation(x)
        self.bound = problem.lagrangian(self.point)

    def _multipliers(self, own: float) -> Floats:
        return np.array([self.beta, own] if self._kept else [own, self.beta])

    def local_minimiser(self) -> Stationary | None:
        local = self.spectral.local_minimiser()
        return local and Stationary(local.x, self._multipliers(local.multipliers[0]))

    def newton_beta(self) -> float:
        """Return where the slope's tangent is zero."""
        spectral = self.spectral
        pivots = np.maximum(spectral.pivots, EQUAL_EIGENVALUES * largest(spectral.values))
        normal = spectral.vectors.T @ self._other.normal(self.point.x)
        if self.point.multipliers[self._kept] > 0:  # the minimiser can only move along its own boundary
            own = spectral.vectors.T @ spectral.region.normal(self.point.x)
            normal = normal - own * (normal @ (own / pivots)) / (own @ (own / pivots))
        # As in the secular equation, the reciprocal of the distance is nearly linear.
        distance = (1 + self.violation) * self._other.radius
        return float(self.beta + distance**2 * self.violation / (normal @ (normal / pivots)))

    def balanced(self) -> Stationary | None:
        """Return a minimiser on both boundaries, if the minimisers form a sphere that crosses the other one."""
        solutions = self.spectral.solution_set(_NEARLY_EQUAL)
        if solutions is None or (solutions.on_sphere and solutions.basis.shape[1] == 1):
            return None
        inner, outer = (_extreme(solutions, self._other, sign) for sign in (1.0, -1.0))
        if solutions.on_sphere and norm(inner + outer) < _NEARLY_EQUAL * solutions.radius:
            # Opposite points have no arc between them, so move one aside.
            outer = outer + 10 * _NEARLY_EQUAL * solutions.radius * np.eye(len(outer))[np.argmin(np.abs(outer))]
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            if solutions.on_sphere:
                middle *= solutions.radius / norm(middle)
            is_outside = self._other.excess(solutions.centre + solutions.basis @ middle) > 0
            inner, outer = (inner, middle) if is_outside else (middle, outer)
        return self.point._replace(x=solutions.centre + solutions.basis @ inner)


def _extreme(solutions: SolutionSet, region: Ellipsoid, sign: float) -> Floats:
    """Return the coordinates of the solution with the least `sign` times the region's excess."""
    centre, basis, radius, on_sphere = solutions
    slope = sign * basis.T @ region.normal(centre)
    if on_sphere and len(slope) == 1:
        return -np.copysign(radius, slope)
    curvature = sign * basis.T @ (basis if region.matrix is None else region.matrix @ basis)
    ball = Ellipsoid(None, np.zeros(len(slope)), radius)
    return Spectral(Quadratic(curvature, slope, (ball,)), on_sphere).minimiser.x


class Starts(NamedTuple):
    dual: Stationary  # it minimises its Lagrangian
    candidates: list[Candidate]  # of the single subproblems
    points: list[Stationary]  # to begin ADMM at, the best first; none if a candidate is optimal


def find_starts(problem: Quadratic, beta: float | None, guess: float = 0.0) -> Starts:
    """Try the shortcuts, and then build (33): from `beta`, or else with the least weights, near `guess`."""
    singles, candidates = [], []
    for index, name in enumerate(_NAMES):
        singles.append(single := Weighted(problem, index, 0.0))
        candidates.append(Candidate(f"global minimiser of the {name}", single.point))
        if single.violation <= FEASIBLE / 100:
            return Starts(single.point, candidates, [])
    candidates += local_candidates(singles)
    if beta is not None:
        found = [_first_feasible(problem, kept, beta, beta) for kept in range(2)]
        points, dual = [item.point for item in found], max(found, key=lambda item: item.bound).point
    else:
        least = _least_feasible(problem, singles[0], guess or singles[1].point.multipliers[1])
        points, dual = [least.point], least.point
        if -least.beta * least.slope > _NEARLY_EQUAL**2 * problem.scale(least.bound):
            gamma = dual.multipliers[0] or _NEARLY_EQUAL * singles[0].point.multipliers[0]
            other = _first_feasible(problem, 1, gamma * (1 + _NEARLY_EQUAL), gamma * _NEARLY_EQUAL, 16.0)
            points += filter(None, [other.point, least.balanced()])
    return Starts(dual, candidates, sorted(points, key=lambda point: problem.value(point.x)))


def local_candidates(singles: list[Weighted]) -> list[Candidate]:
    pairs = zip(_NAMES, (single.local_minimiser() for single in singles), strict=True)
    return [Candidate(f"local minimiser of the {name}", point) for name, point in pairs if point]


def _first_feasible(problem: Quadratic, kept: int, beta: float, step: float, growth: float = 2.0) -> Weighted:
    for _ in range(_TRIALS):
        if (trial := Weighted(problem, kept, beta)).violation <= FEASIBLE / 100:
            break
        beta, step = beta + step, step * growth
    return trial


def _least_feasible(problem: Quadratic, low: Weighted, guess: float) -> Weighted:
    """Maximise the value of (31). Newton's method finds a smooth maximum, and crossing tangents a kink."""
    high: Weighted | None = None
    beta = guess if guess > 0 else _NEARLY_EQUAL * problem.scale(low.bound) / problem.regions[1].radius ** 2
    for _ in range(_TRIALS):
        trial = Weighted(problem, 0, beta)
        if abs(trial.violation) <= _SOLVED:
            return trial
        is_fast, beta = trial.slope < low.slope / 2, trial.newton_beta()
        low, high = (trial, high) if trial.slope > 0 else (low, trial)
        if high is None:
            beta = min(beta, 100 * low.beta) if is_fast and beta > low.beta else 4 * low.beta
        elif not low.beta < beta < high.beta:
            width = high.beta - low.beta
            crossing = (high.bound - low.bound - high.slope * width) / (low.slope - high.slope)
            lacking = low.bound + low.slope * crossing - high.bound
            if lacking <= _SOLVED * problem.scale(low.bound) or width <= 4 * EPSILON * high.beta:
                break
            beta = low.beta + (crossing if 0 < crossing < width else width / 2)
    return high or low
