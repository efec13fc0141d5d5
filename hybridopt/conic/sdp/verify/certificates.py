"""Checking proofs that an SDP is infeasible or unbounded, by the test for conic problems."""

import numpy as np

from hybridopt.conic.verdict import ConicVerdict
from hybridopt.engine.result import DEFAULT_TOL, Status

from ..data import SDPData
from ..point import Point, Ray
from . import dimacs


def verify(problem: SDPData, ray: Ray, tol: float = DEFAULT_TOL) -> ConicVerdict | None:
    """Return the verdict that a ray proves, with the ray scaled to a gain of 1, or else None."""
    from ...certificates import proved  # SciPy's sparse module is slow to import
    from ..as_conic import as_conic

    form = as_conic(problem)
    if (found := proved(form.conic, form.reduce(ray), tol)) is None:
        return None
    return as_proof(problem, form.restore(found.ray), found.status, found.error)


def as_proof(problem: SDPData, ray: Ray | Point, status: Status, error: float) -> ConicVerdict:
    point = Point(ray.x, ray.dual, problem.combination(np.r_[0.0, ray.x]))
    return dimacs.verify(problem, point, DEFAULT_TOL).as_proof(status, error)
