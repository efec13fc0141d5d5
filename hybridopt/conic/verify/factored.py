"""How far a sparse slack is from being PSD, with no dense matrix."""

import math

import numpy as np

from hybridopt.arrays import EPSILON, Floats, Ints, largest, norm, sums
from hybridopt.blocks.elimination import Elimination
from hybridopt.blocks.layout import Layout
from hybridopt.linalg.lanczos import Lanczos
from hybridopt.linalg.sparse import Rows, mirrored
from hybridopt.runtime import memory

from ..verdict import LANCZOS_RISK

_MOST_ROOM = 1e9  # bytes for a factorisation: a dense part of 11,000 rows, which takes seconds
_ROOM_SHARE = 0.5  # of the free memory
_CLIMB = 30.0  # between the shifts that are tried
# The inverse spreads the low eigenvalues so far apart that few steps find the least; more under a wide bracket.
_INVERSE_STEPS, _BRACKET_STEPS = 10, 40
_FIRST_STEPS, _MOST_STEPS = 200, 100_000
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
    plan = Elimination(layout, row, col, slack, min(_MOST_ROOM, _ROOM_SHARE * memory.available()))
    if plan.fits:
        return _by_factorisation(plan, start, allowance, radius) + EPSILON * radius, "factorisation"
    del plan
    start = np.random.default_rng().standard_normal(n)  # the stated risk holds only for a start that is random
    return _by_lanczos(row, col, slack, start, allowance, radius) + EPSILON * radius, "lanczos"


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


def _by_lanczos(row: Ints, col: Ints, slack: Floats, start: Floats, allowance: float, radius: float) -> float:
    """Estimate the negativity, and add the resolution that Kuczynski and Wozniakowski's bound gives the steps."""
    matrix = Rows.of(len(start), *mirrored(row, col, slack))
    reach = math.log(1.648 * math.sqrt(len(start)) / LANCZOS_RISK) * math.sqrt(2 * radius) / 2
    steps = _FIRST_STEPS
    while True:
        found, resolution = -Lanczos(matrix, start, steps).lowest(), (reach / (steps - 0.5)) ** 2
        wanted = max(_SHARPNESS * max(allowance, found), allowance - found)
        if resolution <= wanted or steps == _MOST_STEPS:
            return max(0.0, found + resolution)
        steps = min(_MOST_STEPS, 8 * steps, math.ceil(1.1 * reach / math.sqrt(wanted)) + 1)
