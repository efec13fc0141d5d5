"""The two forms of a problem: a row for each coordinate of its cones, or the entries of real blocks.

Only blocks can hold a matrix of order 100,000, with its multiplier as a factor.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from .point import ConicPoint
from .sdp.data import SDPData
from .sdp.factored import FactoredPoint
from .sdp.point import Point

if TYPE_CHECKING:  # SciPy's sparse module is slow to import
    from .data import ConicData

Data: TypeAlias = "ConicData | SDPData"
AnyPoint: TypeAlias = ConicPoint | Point | FactoredPoint


def fits(problem: Data, point: AnyPoint) -> bool:
    """Whether a point has this problem's form and sizes."""
    if not isinstance(problem, SDPData):
        return isinstance(point, ConicPoint) and (*point.y.shape, *point.x.shape) == problem.A.shape
    layout = problem.layout
    if isinstance(point, ConicPoint) or point.x.shape != problem.c.shape:
        return False
    if isinstance(point, FactoredPoint):
        return (point.factor.shape[:-1], point.multipliers.shape) == ((layout.degree,), (layout.equalities,))
    return all(flat is None or flat.shape == (layout.length,) for flat in (point.dual, point.slack))


def zero_point(problem: Data, is_factored: bool = False) -> AnyPoint:
    if not isinstance(problem, SDPData):
        return ConicPoint(np.zeros(len(problem.q)), np.zeros(len(problem.b)))
    x, layout = np.zeros(len(problem.c)), problem.layout
    if is_factored:
        return FactoredPoint(x, np.zeros((layout.degree, 1)), np.zeros(layout.equalities))
    return Point(x, np.zeros(layout.length))


def as_point(point: AnyPoint) -> AnyPoint:
    """Take a ray for a point."""
    return replace(point, is_ray=False) if point.is_ray and not isinstance(point, FactoredPoint) else point
