"""The path-following loop, compiled. It returns whenever Python has something to do."""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.newton.refinement import has_failed
from hybridopt.conic.newton.system import Assembly, factor
from hybridopt.linalg.vectors import copy, norm
from hybridopt.runtime.jit import tight_inner, tight_kernel

from .embedding import Line, measured
from .newton import balance, solve_along_tau
from .start import first_iterate
from .state import (
    BY_MULTIPLIERS,
    BY_VARIABLES,
    FACTORED,
    MEASURED,
    NEW,
    NO_RAY,
    POINT,
    RESIDUALS,
    RHS,
    SINGULAR,
    STALLED,
    STUCK,
    Path,
)
from .steps import advance, predictor_corrector

_GAIN = 0.9  # a measure improves when it falls to this share of its best
_PATIENCE = 8  # iterations in which nothing improves
# Stop after one stalled step near the end when factorisations are expensive.
_ENDGAME = 1e-6  # an error that is near the end
_SHORT = 0.2  # a step that has stalled
_LEAST_GAP = 1e-40  # of the first; by then rounding is all that is left
_NEAR_RAY = 1e-7  # of its gain: a miss from which the verifier may take the iterate for a ray

COLUMNS = len(Line._fields) + 2  # a `Line`, the step that led to it and its refinements


@tight_inner
def _observe(state: np.record, line: Line) -> None:
    """Note the progress, and how accurate the next step must be.

    A residual that is far below what the gap tolerates needs no more accuracy than that. On the way to a ray,
    one of x and z vanishes, and the other's residual must still fall.
    """
    base, size = line.tau + line.kappa, line.tau + line.kappa + line.norm_x + line.norm_z
    state.gap, state.idle, residual = line.gap, state.idle + 1, (line.norm_rx + line.norm_rz) / size
    state.size_x = line.norm_rx + line.gap / (size if line.tau < line.kappa else base + line.norm_x)
    state.size_z = line.norm_rz + line.gap / (size if line.tau < line.kappa else base + line.norm_z)
    if line.error < _GAIN * state.best_error:
        state.best_error, state.idle = line.error, 0
    if residual < _GAIN * state.best_residual:
        state.best_residual, state.idle = residual, 0
    is_spent = state.best_error < _ENDGAME and state.is_costly and state.length < _SHORT
    is_stalled = state.idle >= (1 if is_spent else _PATIENCE) or not line.gap > _LEAST_GAP
    state.stage = STALLED if is_stalled else MEASURED


@tight_inner
def _ray(line: Line, q: Floats, b: Floats) -> int:
    if line.tau > line.kappa:
        return NO_RAY
    if line.miss_z * norm(b) < _NEAR_RAY * line.gain:
        return BY_MULTIPLIERS
    return BY_VARIABLES if line.miss_x * norm(q) < -_NEAR_RAY * line.cost else NO_RAY


@tight_kernel
def follow(path: Path, assembly: Assembly, trail: Floats, lines: Floats) -> int:
    """Write up to `len(lines)` further iterates and their lines, and return how many."""
    program, vectors, state = path.equations.program, path.vectors, path.state
    for count in range(len(lines)):
        if state.stage == NEW:
            state.length, state.refinements, state.idle = 0.0, 0, 0
            state.best_error = state.best_residual = np.inf
            first_iterate(path)
        if state.stage == MEASURED:
            if not factor(path.equations, assembly, balance(path)):
                state.stage = SINGULAR
                return count
            solve_along_tau(path)
            state.stage = FACTORED
            if state.pauses or (has_failed(path.refinement, state.refinements) and not state.has_searched):
                return count
        if state.stage == FACTORED:
            predictor_corrector(path)
            if not advance(path):
                state.stage = STUCK
                return count
        line = measured(program, path.units, vectors[POINT], vectors[RHS], vectors[RESIDUALS])
        _observe(state, line)
        state.ray = _ray(line, program.q, program.b)
        copy(vectors[POINT], trail[count])
        for column, value in enumerate(line):
            lines[count, column] = value
        lines[count, -2], lines[count, -1] = state.length, state.refinements
        if state.stage == STALLED or line.error <= state.goal or state.ray != NO_RAY:
            return count + 1
    return len(lines)
