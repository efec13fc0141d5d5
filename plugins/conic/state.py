"""All that the compiled loop keeps between its calls."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.data import Units
from hybridopt.conic.newton.refinement import Refinement
from hybridopt.conic.newton.system import Equations
from hybridopt.runtime.jit import record

# The rows of `Path.vectors`.
POINT, MOVED = 0, 1
ALONG_TAU, PREDICTOR, DIRECTION, OTHER = 2, 3, 4, 5
RESIDUALS = 6
SIDES = 7  # s and z, with their parts in the swapped cones exchanged
RHS = 8  # r1, r2 and c
START = OTHER  # a given point, until the first step
_ROWS = 9

# The values of `stage`.
NEW, MEASURED, FACTORED = range(3)
STALLED, SINGULAR, STUCK = range(3, 6)  # the path ends: it gains nothing, has no factor, or has no step

# The values of `ray`: which part of the iterate seems to be one, if any.
NO_RAY, BY_MULTIPLIERS, BY_VARIABLES = range(3)

_new_state = record(
    stage=int,
    ray=int,
    correctors=int,  # the most extra ones an iteration
    is_warm=bool,  # whether a point is given
    goal=float,  # an error at which the loop returns
    is_costly=bool,  # whether a factorisation is
    has_searched=bool,  # for rays that make the equations singular
    pauses=bool,  # whether the loop returns after each factorisation
    gap=float,
    stiffness=float,  # of the last equation along tau
    size_x=float,  # of rx, as far as the accuracy of a step goes
    size_z=float,
    length=float,  # of the last step
    refinements=int,  # in the last step
    best_error=float,
    best_residual=float,
    idle=int,  # iterations since either of those improved
)


class Path(NamedTuple):
    equations: Equations
    refinement: Refinement
    units: Floats
    vectors: Floats
    state: np.record

    @staticmethod
    def of(equations: Equations, units: Units) -> "Path":
        program = equations.program
        vectors = np.zeros((_ROWS, len(program.q) + 2 * len(program.b) + 2))
        return Path(equations, Refinement.of(program), flat_units(units), vectors, _new_state())


def flat_units(units: Units) -> Floats:
    return np.concatenate((units.dual, units.primal, (units.scale, units.offset)))
