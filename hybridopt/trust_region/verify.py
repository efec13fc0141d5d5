"""Checking a point of a two-trust-region subproblem, and the proof of its lower bound.

Nothing in a proof is trusted. Negative multipliers count as zero, an affine factor is raised until it is
nonnegative, and a Hessian is made definite by larger multipliers. So a wrong proof gives a weak bound.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..arrays import EPSILON, Floats, norm
from ..engine.frame import Verdict
from ..engine.result import Status
from ..linalg.factor import definite
from .point import Leaf, Proof, Split, TTRSPoint
from .quadratic import Quadratic, Stationary, shifted

_ROUNDING = 4 * EPSILON  # of the terms that a bound is the sum of; it is taken off the bound
_FIRST_SHIFT = 1e-3  # the share of the allowed gap that is spent on making a singular Hessian definite
_SHIFTS = 40  # each ten times the last
# Ellipsoids that are closer than this, relative to their sizes, may be touching ones that were rounded apart.
_APART = 1e-13
# A point that is further outside than this must not owe its objective to that, by lying below the bound.
_ROUNDED_OUTSIDE = 1e-11


@dataclass(frozen=True, eq=False)
class TTRSVerdict(Verdict):
    objective: float
    lower_bound: float
    violation: float
    kkt_residual: float
    gap: float
    tol: float
    scale: float

    @property
    def is_final(self) -> bool:
        return self.status in (Status.OPTIMAL, Status.PRIMAL_INFEASIBLE)

    def beats(self, other: Any) -> bool:
        if self.is_final or other.is_final:
            return (not self.is_final, self.kkt_residual) < (not other.is_final, other.kkt_residual)
        if max(self.violation, other.violation) > self.tol:
            return self.violation < other.violation
        if abs(self.objective - other.objective) > self.tol * self.scale:
            return self.objective < other.objective
        return (self.status is None, -self.lower_bound) <= (other.status is None, -other.lower_bound)


def verify(problem: Quadratic, point: TTRSPoint, tol: float) -> TTRSVerdict:
    """`optimal` is a feasible point within `tol` of the proved bound; `local_optimum` is a KKT point."""
    point = point._replace(multipliers=np.maximum(point.multipliers, 0.0))
    x, multipliers = point.x, point.multipliers
    objective, violation = problem.value(x), problem.violation(x)
    if not math.isfinite(objective + multipliers.sum()):
        return TTRSVerdict(None, math.inf, point, objective, -math.inf, math.inf, math.inf, math.inf, tol, 1.0)
    scale = problem.scale(objective)
    if violation > 0 and _are_disjoint(problem, point):
        return TTRSVerdict(Status.PRIMAL_INFEASIBLE, 0.0, point, math.inf, math.inf, violation, 0, 0, tol, scale)
    bound = lower_bound(problem, point.proof or (Leaf(multipliers),), x, tol)
    if violation <= _ROUNDED_OUTSIDE:
        bound = min(bound, objective)
    gap, residual = abs(objective - bound) / scale, kkt_residual(problem, Stationary(x, multipliers))
    status = None
    if violation <= tol and min(gap, residual) <= tol:
        status = Status.OPTIMAL if gap <= tol else Status.LOCAL_OPTIMUM
    return TTRSVerdict(status, max(violation, gap), point, objective, bound, violation, residual, gap, tol, scale)


def kkt_residual(problem: Quadratic, point: Stationary) -> float:
    """Return the largest relative error in stationarity, feasibility and complementarity."""
    x, multipliers = point
    size = problem.scale(problem.value(x)) + multipliers @ _squared_radii(problem)
    slackness = np.abs(multipliers * problem.excesses(x)).sum() / size
    worst = float(np.max([problem.gradient(point)[1], problem.violation(x), slackness]))
    return worst if worst == worst else math.inf


def _squared_radii(problem: Quadratic) -> Floats:
    return np.array([region.radius**2 for region in problem.regions])


def _only_point(problem: Quadratic) -> Floats | None:
    return next((region.centre for region in problem.regions if region.radius == 0), None)


def _are_disjoint(problem: Quadratic, point: TTRSPoint) -> bool:
    """They are if `multipliers @ g` is positive everywhere."""
    if (only := _only_point(problem)) is not None:
        return problem.violation(only) > _APART
    margin = _APART * float(point.multipliers @ _squared_radii(problem))
    if not point.multipliers @ problem.excesses(point.x) > margin:
        return False
    constraints = Quadratic(0.0 * problem.A, 0.0 * problem.a, problem.regions)
    return _minimum(constraints, Stationary(point.x, point.multipliers))[0] > margin


def lower_bound(problem: Quadratic, proof: Proof, x: Floats, tol: float) -> float:
    """Return the least bound of the leaves, or minus infinity if they do not cover the feasible set."""
    if (only := _only_point(problem)) is not None:
        return problem.value(only)
    bound, parts = math.inf, list[tuple[Floats, ...]]([()])
    for node in proof:
        if not parts:
            break
        planes = parts.pop()
        if isinstance(node, Split):
            parts += [(*planes, -node.plane), (*planes, node.plane)]
        else:
            bound = min(bound, leaf_bound(problem, node, planes, x, tol))
    return -math.inf if parts else bound


def leaf_bound(problem: Quadratic, leaf: Leaf, planes: tuple[Floats, ...], x: Floats, tol: float) -> float:
    """Return a lower bound for the feasible points at which all the affine `planes` are nonnegative.

    Any x will do; one near the optimum keeps rounding small.
    """
    objective, constant = problem.value(x), 0.0
    allowed = tol * problem.scale(objective)
    if leaf.products is not None and len(leaf.products):
        problem, constant = _less_products(problem.densified(), leaf.products, planes)
    best, shift = -math.inf, _FIRST_SHIFT * allowed
    for _ in range(_SHIFTS):
        multipliers = np.maximum(leaf.multipliers, 0.0) + shift / _squared_radii(problem)
        bound, slopes = _minimum(problem, Stationary(x, multipliers))
        best = max(best, constant + bound)
        if best >= objective - allowed / 10 or (slopes / _squared_radii(problem)).sum() <= 0:
            break  # the bound is concave in the shift, and is now falling
        shift *= 10
    return best


def _minimum(problem: Quadratic, point: Stationary) -> tuple[float, Floats]:
    """Return the Lagrangian's minimum over all of space, and the derivatives of that by the multipliers."""
    x, multipliers = point
    magnitudes = problem.magnitudes.hessian(multipliers)
    # Rounding, in the Hessian and in its factor, must not make it seem more convex than it is.
    solve = definite(shifted(problem.hessian(multipliers), -_ROUNDING * magnitudes.diagonal(), overwrite=True))
    if solve is None:
        return -math.inf, np.ones(len(problem.regions))
    gradient = problem.gradient(point)[0]
    step = solve(gradient)
    drop = float(gradient @ step) / 2
    pulls = problem.magnitudes.A @ np.abs(x) + np.abs(problem.a)
    terms = pulls @ np.abs(x) + multipliers @ _squared_radii(problem) + drop
    for weight, region in zip(multipliers, problem.magnitudes.regions, strict=True):
        apart = np.abs(x - region.centre)
        pull = weight * (apart if region.matrix is None else region.matrix @ apart)
        pulls, terms = pulls + pull, terms + pull @ apart
    doubt = _ROUNDING * pulls  # of the gradient
    bound = float(
        problem.lagrangian(point) - drop - _ROUNDING * terms - doubt @ (np.abs(step) + np.abs(solve(doubt)))
    )
    return bound if math.isfinite(bound) else -math.inf, problem.excesses(x - step)


def _less_products(problem: Quadratic, products: Floats, planes: tuple[Floats, ...]) -> tuple[Quadratic, float]:
    """Return the problem with the products taken off its objective, and the constant term that this gives."""
    factors = products.reshape(-1, problem.size + 1).copy()
    roots = [cholesky(region.full_matrix(), lower=True) for region in problem.regions]
    inverses = [solve_triangular(root, np.eye(problem.size), lower=True) for root in roots]
    pairs = list(zip(problem.regions, inverses, strict=True))

    def least(affine: Floats) -> Floats:
        slopes = affine[:, 1:]
        lows = [
            slopes @ region.centre - region.radius * np.linalg.norm(slopes @ inverse.T, axis=1)
            for region, inverse in pairs
        ]
        return affine[:, 0] + np.max(lows, axis=0)

    lowest = least(factors)
    for plane in planes:
        if plane.any():
            share = np.maximum(factors @ plane, 0.0) / (plane @ plane)
            lowest = np.maximum(lowest, least(factors - np.outer(share, plane)))
    factors[:, 0] -= np.minimum(lowest, 0.0)
    reach = min(norm(region.centre) + region.radius * np.linalg.norm(inverse) for region, inverse in pairs)
    sizes = np.abs(factors[:, 0]) + reach * np.linalg.norm(factors[:, 1:], axis=1)
    total = factors[0::2].T @ factors[1::2]
    total = total + total.T
    constant = -total[0, 0] / 2 - _ROUNDING * math.sqrt(problem.size + 1) * (sizes[0::2] @ sizes[1::2])
    return Quadratic(problem.A - total[1:, 1:], problem.a - total[0, 1:], problem.regions), float(constant)
