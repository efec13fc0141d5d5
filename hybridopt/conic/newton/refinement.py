"""Solving the Newton equations to a wanted accuracy, with the factor as a preconditioner."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.linalg.vectors import add_scaled, dot, norm, scale
from hybridopt.runtime.jit import tight_inner, tight_routine

from .program import Program, multiply
from .system import Equations, solve

_MOST_STEPS, _LEAST_STEPS = 30, 8
_ROOM = 3e8  # numbers that the steps of a huge problem may take, beyond the least
_PATIENCE, _WORTHWHILE = 8, 0.9  # refinement ends once this many steps leave more than this share of the miss


class Refinement(NamedTuple):
    changes: Floats
    basis: Floats  # orthonormal rows; the image of change j is `overlaps[j]` in them
    overlaps: Floats  # followed by the miss's length along each row, and its norm before each step
    vectors: Floats  # the miss, the same without its weights, and zeros

    @staticmethod
    def of(program: Program) -> "Refinement":
        n, m = len(program.q), len(program.b)
        steps = min(_MOST_STEPS, max(_LEAST_STEPS, int(_ROOM // (2 * n + 3 * m + 1))))
        changes, basis = np.empty((steps, n + 2 * m)), np.empty((steps, n + m))
        return Refinement(changes, basis, np.empty((steps + 2, steps + 1)), np.zeros((3, n + m)))


@tight_inner
def _weigh(n: int, first: float, second: float, vector: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = vector[i] * (first if i < n else second)


@tight_inner
def has_failed(room: Refinement, count: int) -> bool:
    """Whether the last solve, which took `count` extra ones, still misses by more than it may."""
    return room.overlaps[len(room.changes) + 1, count] > 1


@tight_routine
def _image(program: Program, step: Floats, work: Floats, out: Floats) -> None:
    multiply(program, step, work, out)
    add_scaled(1.0, work, out[: len(program.q)])


@tight_routine
def refined_solve(
    equations: Equations, room: Refinement, r: Floats, c: Floats, allowed: tuple[float, float], step: Floats
) -> int:
    """Write a step that misses the first two equations by about the norms `allowed`. Return the extra solves.

    Generalised conjugate residuals mend the few directions in which regularisation or rounding spoils the factor.
    """
    program, (changes, basis, overlaps, vectors) = equations.program, room
    miss, plain, zeros, n = vectors[0], vectors[1], vectors[2, : len(c)], len(program.q)
    lengths, sizes, count = overlaps[len(changes)], overlaps[len(changes) + 1], 0
    solve(equations, r, c, step)
    _image(program, step, plain, miss)
    add_scaled(-1.0, r, miss)
    _weigh(n, -1 / allowed[0], -1 / allowed[1], miss, miss)
    sizes[0] = norm(miss)
    while sizes[count] > 1 and count < len(changes):
        effect, own = basis[count], overlaps[count]
        _weigh(n, allowed[0], allowed[1], miss, plain)
        solve(equations, plain, zeros, changes[count])
        _image(program, changes[count], plain, effect)
        _weigh(n, 1 / allowed[0], 1 / allowed[1], effect, effect)
        for k in range(count):
            own[k] = dot(effect, basis[k])
            add_scaled(-own[k], basis[k], effect)
        own[count] = norm(effect)
        if not 0 < own[count] < np.inf:
            break
        scale(1 / own[count], effect)
        lengths[count] = dot(effect, miss)
        add_scaled(-lengths[count], effect, miss)
        count += 1
        sizes[count] = norm(miss)
        if count >= _PATIENCE and sizes[count] > _WORTHWHILE * sizes[count - _PATIENCE]:
            break
    for k in range(count - 1, -1, -1):
        weight = lengths[k] / overlaps[k, k]
        add_scaled(-weight, overlaps[k], lengths[:k])
        add_scaled(weight, changes[k], step[: changes.shape[1]])
    return count
