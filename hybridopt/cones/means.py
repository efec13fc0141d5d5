"""The distance from the cone `prod u_i^alpha_i >= norm(w)` and the projection on it, for any number of u and w."""

import numpy as np

from ..arrays import Floats
from ..runtime.jit import tight_inner, tight_routine
from .base import fill
from .curved import PROJECTION_STEPS, PROJECTION_TOLERANCE, least_move

ON_THE_AXIS = 80.0  # from this depth on, w is lost in the rounding of u

Alphas = Floats | tuple[float, float]


@tight_inner
def _reaches(point: Floats, units: Floats, shape: tuple[Alphas, float], move: float) -> bool:
    (alphas, factor), mean, length = shape, 1.0, 0.0
    for i in range(len(alphas)):
        u = point[i] + move * units[i]
        if not u >= 0:
            return False
        mean *= u ** alphas[i]
    for i in range(len(alphas), len(point)):
        w = abs(point[i]) - move * units[i]
        if not w <= 0:
            length = np.hypot(length, w) if length else w
    return mean >= factor * length


_least_move = least_move(_reaches)


@tight_inner
def outside(alphas: Alphas, point: Floats, units: Floats, dual: bool, out: Floats) -> None:
    factor = 1.0
    for i in range(len(alphas) if dual else 0):
        factor *= alphas[i] ** alphas[i]
    fill(out, _least_move(point, units, (alphas, factor)))


@tight_inner
def _raised(x: float, push: float) -> tuple[float, float]:
    """Return the positive root r of `r (r - x) = push`, and the derivative of its logarithm by `push`."""
    root = np.sqrt(x * x + 4 * push)
    raised = (x + root) / 2 if x >= 0 else 2 * push / (root - x)
    return raised, 1 / (raised * root)


@tight_routine
def project_on_dual(alphas: Alphas, point: Floats, out: Floats) -> None:
    """By Moreau's decomposition, that is the point plus the cone's nearest point to its opposite.

    Hien's (2015) equation gives the latter's `norm(w)`, in the logarithm of its ratio to the rest of the point's.
    """
    count, square, in_cone, in_dual = len(alphas), 0.0, 0.0, 0.0
    for i in range(count, len(point)):
        square += point[i] * point[i]
    for i in range(count):
        in_cone += alphas[i] * np.log(-point[i]) if point[i] < 0 else -np.inf
        in_dual += alphas[i] * np.log(point[i] / alphas[i]) if point[i] > 0 else -np.inf
    height = np.log(square) / 2
    if max(in_cone, in_dual) >= height:
        for i in range(len(point)):
            out[i] = max(point[i], 0.0) if i < count else point[i] * (in_dual >= height)
        return
    low, high, odds, rest = -2 * ON_THE_AXIS, 2 * ON_THE_AXIS, 0.0, 0.0
    for _ in range(PROJECTION_STEPS):
        kept, rest = 1 / (1 + np.exp(-odds)), 1 / (1 + np.exp(odds))
        push, excess, rise = square * kept * rest, np.log(kept) + height, 0.0
        for i in range(count):
            u, of_u = _raised(-point[i], alphas[i] * push)
            out[i], excess, rise = point[i] + u, excess - alphas[i] * np.log(u), rise + alphas[i] ** 2 * of_u
        low, high = (odds, high) if excess < 0 else (low, odds)
        moved = odds - excess / (rest - rise * push * (rest - kept))
        if min(abs(moved - odds), high - low) <= 10 * PROJECTION_TOLERANCE * (1 + abs(odds)):
            break
        odds = moved if low < moved < high else (low + high) / 2
    for i in range(count, len(point)):
        out[i] = rest * point[i]
