"""What the ways to sharpen a ray share. Newton's method may converge only linearly, so it gets many rounds."""

import math
from collections.abc import Callable

from hybridopt.arrays import Floats
from hybridopt.engine.progress import Progress

NEAR = 1e-6  # a relative residual from which a ray is worth it, beside its relative gain
EXACT = 1e-15  # a residual at which to stop
GOOD = 3e-14  # and one with which no second way is tried
MOST_NUMBERS = 10**7  # of a dense matrix
_ROUNDS = 30
_PATIENCE = 3  # rounds in which the residual does not fall to the share below
_GAIN = 0.6


def iterated(
    point: Floats, step: Callable[[Floats], Floats], miss: Callable[[Floats], float]
) -> tuple[float, Floats]:
    """Return the least miss that the steps reach, and its point. Each step follows a `miss` at its own point."""
    best, progress = (miss(point), point), Progress(_GAIN)
    for _ in range(_ROUNDS):
        if not math.isfinite(now := miss(point := step(point))):
            break
        best = (now, point) if now < best[0] else best
        progress.observe(now)
        if now <= EXACT or progress.idle >= (1 if best[0] <= GOOD else _PATIENCE):
            break
    return best
