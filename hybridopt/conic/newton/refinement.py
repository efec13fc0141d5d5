"""Solving the Newton equations to a wanted accuracy, with the factor as a preconditioner."""

import numpy as np
from scipy.linalg import solve_triangular

from hybridopt.arrays import Floats, norm
from hybridopt.runtime.jit import tight_kernel

from ..data import ConicData
from .system import Direction, NewtonSystem, add_scaled

_MOST_STEPS = 30
_PATIENCE, _WORTHWHILE = 4, 0.9  # refinement ends once this many steps leave more than this share of the miss


def refined_solve(
    problem: ConicData, system: NewtonSystem, r1: Floats, r2: Floats, c: Floats, allowed: tuple[float, float]
) -> tuple[Direction, int]:
    """Return a step that misses the first two equations by about the norms `allowed`, and the extra solves.

    Generalised conjugate residuals mend the few directions in which regularisation or rounding spoils the factor.
    """
    n = len(r1)

    def image(step: Direction) -> Floats:
        first, second = problem.transposed @ step.z, problem.A @ step.x
        if problem.P.nnz:
            first += problem.P @ step.x
        second += step.s
        return _weighted(first, second, allowed)

    step, miss = system.solve(r1, r2, c), _weighted(r1, r2, allowed)
    miss -= image(step)
    changes: list[Direction] = []
    basis: list[Floats] = []  # orthonormal; the image of change j is `overlaps[:, j]` in it
    overlaps, lengths, sizes = np.zeros((_MOST_STEPS, _MOST_STEPS)), [], [norm(miss)]
    while sizes[-1] > 1 and (count := len(changes)) < _MOST_STEPS:
        change = system.solve(miss[:n] * allowed[0], miss[n:] * allowed[1], np.zeros(len(c)))
        effect = image(change)
        for k, other in enumerate(basis):
            overlaps[k, count] = effect @ other
            add_scaled(-overlaps[k, count], other, effect)
        if not 0 < (size := norm(effect)) < np.inf:
            break
        effect /= size
        overlaps[count, count] = size
        changes.append(change)
        basis.append(effect)
        lengths.append(float(effect @ miss))
        add_scaled(-lengths[-1], effect, miss)
        sizes.append(norm(miss))
        if len(sizes) > _PATIENCE and sizes[-1] > _WORTHWHILE * sizes[-1 - _PATIENCE]:
            break
    if count := len(changes):
        weights = solve_triangular(overlaps[:count, :count], lengths, check_finite=False)
        for weight, change in zip(weights, changes, strict=True):
            step.add(weight, change)
    return step, count


@tight_kernel
def _join(first: Floats, first_weight: float, second: Floats, second_weight: float, out: Floats) -> None:
    rest = out[len(first) :]
    for i in range(len(first)):
        out[i] = first[i] * first_weight
    for i in range(len(second)):
        rest[i] = second[i] * second_weight


def _weighted(first: Floats, second: Floats, allowed: tuple[float, float]) -> Floats:
    _join(first, 1 / allowed[0], second, 1 / allowed[1], out := np.empty(len(first) + len(second)))
    return out
