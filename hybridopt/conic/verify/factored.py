"""How far a sparse slack is from being PSD, with no dense matrix."""

import math

import numpy as np

from hybridopt.arrays import EPSILON, Floats, Ints, counts_of, largest, norm, sums
from hybridopt.blocks.elimination import Elimination, plan_elimination
from hybridopt.blocks.layout import Layout
from hybridopt.linalg.lanczos import Lanczos
from hybridopt.linalg.sparse import Rows, by_length, mirrored
from hybridopt.runtime import memory

from ..verdict import LANCZOS_RISK

_MOST_ROOM = 1e9  # bytes for a factorisation: a dense part of 11,000 rows, which takes seconds
_ROOM_SHARE = 0.5  # of the free memory
_CLIMB = 30.0  # between the shifts that are tried
# The inverse spreads the low eigenvalues so far apart that few steps find the least; more under a wide bracket.
_INVERSE_STEPS, _BRACKET_STEPS = 10, 40
_FIRST_STEPS, _MOST_STEPS = 200, 100_000
_POWER_STEPS = 4  # they bring the bound on the spectrum close to its limit
_MARGIN = 1.05  # on the steps, since more of them find a little more negativity
_SHARPNESS = 0.25  # the estimate's resolution, as a share of the allowance or of the negativity found


def negativity(layout: Layout, row: Ints, col: Ints, slack: Floats, allowance: float) -> tuple[float, str]:
    """Return `max(0, -lambda_min)` of the matrix with these entries in its upper triangle, and its source."""
    cones = layout.with_equalities(0)
    inside = row < cones.order
    outside, source = _cone_negativity(cones, row[inside], col[inside], slack[inside], allowance)
    return max(outside, largest(slack[~inside])), source


def _cone_negativity(layout: Layout, row: Ints, col: Ints, slack: Floats, allowance: float) -> tuple[float, str]:
    n, sizes = layout.order, np.abs(slack)
    radius = largest(sums(row, sizes, n) + sums(col, sizes * (row != col), n))  # Gershgorin's
    if radius == 0:
        return 0.0, "factorisation"
    start = np.random.default_rng(0).standard_normal(n)
    plan = plan_elimination(layout, row, col, slack, min(_MOST_ROOM, _ROOM_SHARE * memory.available()))
    if plan is not None:
        return _by_factorisation(plan, start, allowance, radius) + EPSILON * radius, "factorisation"
    start = np.random.default_rng().standard_normal(n)  # the stated risk holds only for a start that is random
    return _by_lanczos(row, col, slack, start, allowance) + EPSILON * radius, "lanczos"


def _by_factorisation(plan: Elimination, start: Floats, allowance: float, radius: float) -> float:
    """Bracket the negativity between shifts that fail and succeed, then place it by Lanczos on the inverse.

    The first shift is the allowance, so the verdict rests on the factorisation alone.
    """
    floor, shift = 0.0, allowance
    while not plan.factor(shift):
        if shift > 2 * radius:
            return math.inf
        floor, shift = shift * (1 + 1e-9), max(_CLIMB * shift, EPSILON * radius)
    basis, images = [start / norm(start)], []
    for _ in range(min(_BRACKET_STEPS if floor else _INVERSE_STEPS, len(start))):
        images.append(image := shift * plan.solve(basis[-1]))
        known = np.array(basis)
        rest = image - (known @ image) @ known
        rest -= (known @ rest) @ known
        if not norm(rest) > 1e-10 * norm(image):
            break
        basis.append(rest / norm(rest))
    greatest = np.linalg.eigvalsh(known @ np.array(images).T)[-1]
    return float(max(floor, shift * (1 - 1 / greatest)))


def _spectral_radius(matrix: Rows) -> float:
    """Return an upper bound: for any positive v, no eigenvalue exceeds all of `(abs(matrix) v)_i / v_i`."""
    order, sizes, bound = len(matrix.starts) - 1, np.abs(matrix.value), math.inf
    row, vector = np.repeat(np.arange(order), counts_of(matrix.starts)), np.ones(order)
    for _ in range(_POWER_STEPS):
        image = sums(row, sizes * vector[matrix.col], order)
        bound = min(bound, largest(image / vector))
        vector = np.maximum(image / largest(image), EPSILON)
    return bound * (1 + order * EPSILON)


def _by_lanczos(row: Ints, col: Ints, slack: Floats, start: Floats, allowance: float) -> float:
    """Estimate the negativity, and add the resolution that Kuczynski and Wozniakowski's bound gives the steps.

    But for the risk, the least Ritz value misses by at most `share * (radius - lambda_min)`, where
    `share = (reach / (steps - 1/2))^2`. With that miss in `lambda_min`, it is `share / (1 - share) * spread`.
    """
    matrix = Rows.of(len(start), *mirrored(row, col, slack))
    matrix, radius = matrix.renumbered(by_length(matrix.starts, np.arange(len(start)))), _spectral_radius(matrix)
    reach, steps = math.log(1.648 * math.sqrt(len(start)) / LANCZOS_RISK) / 2, _FIRST_STEPS
    lanczos = Lanczos(matrix, start, steps)
    while True:
        found, share = -lanczos.lowest(), (reach / (steps - 0.5)) ** 2
        spread = max(radius + found, 0.0)
        resolution = share / (1 - share) * spread
        wanted = max(_SHARPNESS * max(allowance, found), allowance - found)
        if resolution <= wanted or steps == _MOST_STEPS:
            return max(0.0, found + resolution)
        steps = min(_MOST_STEPS, 8 * steps, math.ceil(_MARGIN * reach * math.sqrt(1 + spread / wanted)) + 1)
        lanczos.go_on(steps)
