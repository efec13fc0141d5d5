"""Solving the Newton equations to a wanted accuracy, with the factor as a preconditioner."""

import numpy as np

from hybridopt.arrays import Floats, norm

from ..data import ConicData
from .system import NewtonSystem, Step

_MOST_STEPS = 30
_PATIENCE, _WORTHWHILE = 4, 0.9  # refinement ends once this many steps leave more than this share of the miss


def refined_solve(
    problem: ConicData, system: NewtonSystem, r1: Floats, r2: Floats, c: Floats, allowed: tuple[float, float]
) -> tuple[Step, int]:
    """Return a step that misses the first two equations by about the norms `allowed`, and the extra solves.

    Generalised conjugate residuals mend the few directions in which regularisation or rounding spoils the factor.
    """
    n = len(r1)

    def image(step: Step) -> Floats:
        first = problem.transposed @ step.z
        if problem.P.nnz:
            first += problem.P @ step.x
        return np.concatenate([first / allowed[0], (problem.A @ step.x + step.s) / allowed[1]])

    step = system.solve(r1, r2, c)
    miss = np.concatenate([r1 / allowed[0], r2 / allowed[1]]) - image(step)
    earlier: list[tuple[Step, Floats]] = []
    sizes: list[float] = []
    while (size := norm(miss)) > 1 and len(earlier) < _MOST_STEPS:
        change = system.solve(miss[:n] * allowed[0], miss[n:] * allowed[1], np.zeros(len(c)))
        effect = image(change)
        for other, its_effect in earlier:
            overlap = float(effect @ its_effect) / float(its_effect @ its_effect)
            change, effect = change.plus(-overlap, other), effect - overlap * its_effect
        if not 0 < (square := float(effect @ effect)) < np.inf:
            break
        earlier.append((change, effect))
        length = float(effect @ miss) / square
        step, miss = step.plus(length, change), miss - length * effect
        sizes.append(size)
        if len(sizes) >= _PATIENCE and norm(miss) > _WORTHWHILE * sizes[-_PATIENCE]:
            break
    return step, len(earlier)
