"""What the cones that are not symmetric share: two searches, and a barrier in three coordinates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..runtime.jit import tight_inner
from .base import Member
from .triples import Triple, cross, dot, plus, scaled

NEWTON_STEPS, NEWTON_TOLERANCE = 60, 1e-9  # the error after the last step is the square of that
PROJECTION_STEPS, PROJECTION_TOLERANCE = 200, 1e-15
SEARCH_FLOPS = 3e4  # a projection by Newton's method
CENTRAL = 1e-7  # nearer than this to the central path, the shadows' secant is rounding
NEIGHBOURHOOD = 0.01  # the least share of mu that a cone's own measure, `degree / (s~ . z~)`, must have
_LEAST_MOVE, _GREATEST_MOVE, _HALVINGS = 1e-20, 1e20, 16
_STEP_HALVINGS = 12  # a step stops a hundredth short of the boundary, so more digits are of no use


class Barrier(NamedTuple):
    """`f(z) = -sum_k log psi_k(z) - sum_i weights_i log|z_i|` at one point.

    Each psi_k has the Hessian `-bend * axis axis'`, and `axis_i` is a constant over z_i.
    """

    depths: tuple[float, float]  # psi_k; an infinite one adds nothing
    slopes: tuple[Triple, Triple]  # their gradients
    bend: float
    growth: Triple  # the gradient of `bend`
    axis: Triple
    weights: Triple
    inverses: Triple  # 1 / z_i where its weight is not zero


Columns = tuple[Triple, Triple, Triple, Triple, Triple]


@tight_inner
def minus_gradient(f: Barrier) -> Triple:
    own = f.weights[0] * f.inverses[0], f.weights[1] * f.inverses[1], f.weights[2] * f.inverses[2]
    return plus(plus(own, 1 / f.depths[0], f.slopes[0]), 1 / f.depths[1], f.slopes[1])


@tight_inner
def hessian_columns(f: Barrier) -> Columns:
    """Return vectors whose outer products add up to the Hessian. Near the boundary only they keep its digits."""
    bent = scaled(np.sqrt(f.bend * (1 / f.depths[0] + 1 / f.depths[1])), f.axis)
    first = np.sqrt(f.weights[0]) * f.inverses[0], 0.0, 0.0
    other = 0.0, np.sqrt(f.weights[1]) * f.inverses[1], np.sqrt(f.weights[2]) * f.inverses[2]  # one is zero
    return scaled(1 / f.depths[0], f.slopes[0]), scaled(1 / f.depths[1], f.slopes[1]), bent, first, other


@tight_inner
def hessian_solve(columns: Columns, rhs: Triple) -> Triple:
    """By Cauchy and Binet's formula, in which nothing cancels."""
    solution, determinant = (0.0, 0.0, 0.0), 0.0
    for i in range(len(columns)):
        for j in range(i):
            normal = cross(columns[i], columns[j])
            solution = plus(solution, dot(normal, rhs), normal)
            for k in range(j):
                determinant += dot(normal, columns[k]) ** 2
    return scaled(1 / determinant, solution)


@tight_inner
def third_derivative(f: Barrier, a: Triple, b: Triple) -> Triple:
    """Return the gradient of `a' hessian b`."""
    on_a, on_b, inverse = dot(f.axis, a), dot(f.axis, b), f.inverses
    turn = (
        f.axis[0] * inverse[0] * (a[0] * on_b + b[0] * on_a),
        f.axis[1] * inverse[1] * (a[1] * on_b + b[1] * on_a),
        f.axis[2] * inverse[2] * (a[2] * on_b + b[2] * on_a),
    )
    total = (
        -2 * f.weights[0] * inverse[0] ** 3 * a[0] * b[0],
        -2 * f.weights[1] * inverse[1] ** 3 * a[1] * b[1],
        -2 * f.weights[2] * inverse[2] ** 3 * a[2] * b[2],
    )
    for k in range(2):
        unit, slope = 1 / f.depths[k], f.slopes[k]
        rise_a, rise_b = dot(slope, a) * unit, dot(slope, b) * unit
        total = plus(total, -unit * (2 * rise_a * rise_b + unit * f.bend * on_a * on_b), slope)
        total = plus(total, -unit * f.bend * (on_a * rise_b + on_b * rise_a), f.axis)
        total = plus(plus(total, unit * on_a * on_b, f.growth), -unit * f.bend, turn)
    return total


def _compiled_for(test: Callable[..., bool], search: Callable[..., float]) -> Callable[..., float]:
    """Numba links by name, so each search that is made from another test needs its own."""
    search.__qualname__ += f".{test.__module__}"
    return tight_inner(search)


def least_move(reaches: Callable[..., bool]) -> Callable[..., float]:
    """Given whether a move in a point's units takes it into a cone, return a search for the least, from above."""

    def search(point: Triple | Floats, units: Triple | Floats, shape: object) -> float:
        if reaches(point, units, shape, 0.0):
            return 0.0
        low, high = _LEAST_MOVE, _GREATEST_MOVE
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            low, high = (low, middle) if reaches(point, units, shape, middle) else (middle, high)
        return np.inf if high == _GREATEST_MOVE else high

    return _compiled_for(reaches, search)


def longest_step(stays_inside: Callable[..., bool]) -> Callable[..., float]:
    """Given whether a step of some length stays inside a cone, return the oracle `step`."""

    def search(cone: Member, s: Floats, z: Floats, ds: Floats, dz: Floats, most: float) -> float:
        outside = 0.0
        while most > 0 and not stays_inside(cone, s, z, ds, dz, most):
            outside, most = most, most / 2
        for _ in range(_STEP_HALVINGS if outside else 0):
            middle = (most + outside) / 2
            most, outside = (middle, outside) if stays_inside(cone, s, z, ds, dz, middle) else (most, middle)
        return most

    return _compiled_for(stays_inside, search)
