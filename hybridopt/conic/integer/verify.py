"""The verifier's tests of an integer point, of its gap, and of a ray."""

import math

import numpy as np

from hybridopt.arrays import Flags, Floats
from hybridopt.engine.result import Status

from ..data import ConicData
from ..natural import fit_units, natural_units
from ..nonzeros import Triplets, nonzeros_of
from ..point import ConicPoint
from ..rotated_view import rotated_view, with_values
from ..verify.measures import Subject, judge_conic
from ..verify.ray import proved
from .fixing import constants_with, objective_at

_SMALL = 1e-2  # of its terms or its unit: an objective below this counts as zero in the gap


def fraction(x: Floats, is_integer: Flags) -> float:
    """Return how far the integer variables are from whole numbers."""
    return float(np.abs(x - np.round(x))[is_integer].max(initial=0.0))


def infeasibility(data: ConicData, is_integer: Flags, x: Floats, tol: float) -> float:
    """Return the error of the other variables, in the problem that has these values of the integer ones."""
    if not np.isfinite(x).all():
        return math.inf
    whole, view = nonzeros_of(data), rotated_view(data)
    A, P = (
        Triplets(*(part[~is_integer[whole.A.col]] for part in whole.A)),
        Triplets(*(part[:0] for part in whole.P)),
    )
    rest = whole._replace(A=A, b=constants_with(data, is_integer, x, tol), P=P, q=np.zeros(len(x)))
    view = rest if view is whole else with_values(view, rest)
    subject = Subject(rest, view, fit_units(view))
    error = judge_conic(subject, np.where(is_integer, 0.0, x), np.zeros(len(data.b)), tol).error
    return math.inf if math.isnan(error) else error


def least_objective(data: ConicData) -> float:
    """Return the size below which the objective is measured absolutely."""
    return _SMALL * min(natural_units(data).objective, 1.0)


def gap_scale(data: ConicData, x: Floats, constant: float) -> float:
    """Return the denominator of the gap: the objective, unless that is near zero."""
    terms = float(np.abs(x) @ (np.abs(data.q) + np.abs(data.P @ x) / 2))
    return max(abs(objective_at(data, x) + constant), _SMALL * terms, least_objective(data))


def is_whole_ray(data: ConicData, is_integer: Flags, ray: Floats, tol: float) -> bool:
    proof = proved(data, ConicPoint(ray, np.zeros(len(data.b)), is_ray=True), tol)
    return proof is not None and proof.status is Status.DUAL_INFEASIBLE and fraction(ray, is_integer) == 0
