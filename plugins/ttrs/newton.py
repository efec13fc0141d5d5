"""Newton's method on the KKT system of a dense problem."""

import numpy as np
from scipy.linalg import lapack, lstsq

from hybridopt.arrays import EPSILON, Flags, Floats, largest, norm
from hybridopt.linalg.factor import definite
from hybridopt.trust_region.quadratic import Quadratic, Stationary, shifted

from .record import FEASIBLE

_STEPS = 25
_CONVERGED, _ACCEPTED = 8 * EPSILON, 1e-10
_SINGULAR = 1e-13  # where minimisers are not isolated, the step is the shortest of many
_FLAT = 1e-8  # negative curvature of this share of the Hessian's size is rounding


def polished(problem: Quadratic, point: Stationary) -> Stationary | None:
    """Return the KKT point near `point`, whose positive multipliers tell which constraints to try first."""
    active = point.multipliers > 0
    for _ in range(3):
        if (found := _solve(problem, point, active)) is None:
            return None
        violated = np.array([region.violation(found.x) > FEASIBLE / 100 for region in problem.regions]) & ~active
        if not violated.any() and found.multipliers.min() >= 0:
            return found
        active = violated | (found.multipliers > 0)
    return None


def _solve(problem: Quadratic, point: Stationary, active: Flags) -> Stationary | None:
    regions = [region for region, is_active in zip(problem.regions, active, strict=True) if is_active]
    point, size = Stationary(point.x, point.multipliers * active), problem.size
    best, least = None, _ACCEPTED
    for _ in range(_STEPS):
        gradient, error = problem.gradient(point)
        error = max([error, *(abs(region.violation(point.x)) for region in regions)])
        if (best is not None and error > least / 2) or not np.isfinite(error):
            break
        if error <= least:
            best, least = point, error
        if error <= _CONVERGED:
            break
        hessian = problem.hessian(point.multipliers)
        normals = np.array([region.normal(point.x) for region in regions]).reshape(-1, size)
        weights = (largest(hessian) or problem.largest_entry or 1.0) / np.linalg.norm(normals, axis=1)
        system = np.zeros((size + len(regions),) * 2)
        system[:size, :size], system[size:, :size] = hessian, normals * weights[:, None]
        system[:size, size:] = system[size:, :size].T
        right = np.concatenate([gradient, weights * problem.excesses(point.x)[active]])
        if not np.isfinite(system).all():
            break
        step, multipliers = _least_squares(system, right), point.multipliers.copy()
        multipliers[active] -= weights * step[size:]
        point = Stationary(point.x - step[:size], multipliers)
    return best


def _least_squares(system: Floats, right: Floats) -> Floats:
    factors, pivots, failed = lapack.dgetrf(system)
    if not failed and lapack.dgecon(factors, np.abs(system).sum(axis=0).max())[0] > _SINGULAR:
        return lapack.dgetrs(factors, pivots, right)[0]
    return lstsq(system, right, cond=_SINGULAR, lapack_driver="gelsy", check_finite=False)[0]


def is_minimiser(problem: Quadratic, point: Stationary) -> bool:
    """Whether the Hessian is semidefinite along the active boundaries, as theorem 3 requires."""
    hessian = problem.hessian(point.multipliers)
    size = max(norm(hessian.ravel()), problem.largest_entry) or 1.0
    pairs = zip(point.multipliers, problem.regions, strict=True)
    if normals := [region.normal(point.x) for weight, region in pairs if weight > 0]:
        basis = np.linalg.qr(np.transpose(normals))[0]
        hessian -= basis @ (basis.T @ hessian)
        hessian -= (hessian @ basis) @ basis.T
    return definite(shifted(hessian, _FLAT * size)) is not None
