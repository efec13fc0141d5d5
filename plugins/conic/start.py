"""The first iterate."""

from hybridopt.arrays import Floats
from hybridopt.cones import scalings
from hybridopt.cones.base import fill
from hybridopt.conic.newton.program import parts
from hybridopt.linalg.vectors import combine, copy, dot, largest, quantile
from hybridopt.runtime.jit import inlined, tight_routine

from .embedding import KAPPA, TAU, measured
from .state import MOVED, POINT, RESIDUALS, RHS, START, Path

_NOISE, _GREATEST_HEIGHT = 1e-10, 1000.0
_ROOM = 100.0  # a point whose error exceeds its complementarity by more than this is stuck at the boundary
_LEAST_SHARE = 1e-10  # of the cold start that is mixed into a given point
_GREATEST_SHARE = 0.2  # a point that needs more is of no use


@tight_routine
def _dual_height(b: Floats, work: Floats) -> float:
    """A right-hand side far below the largest tends to have a multiplier as far above 1."""
    count = 0
    for value in b:
        work[count] = abs(value)
        count += abs(value) > _NOISE
    spread = largest(b) / quantile(work[:count], 0.1) if count else 1.0
    return min(max(spread / 10, 1.0), _GREATEST_HEIGHT)


@inlined
def first_iterate(path: Path) -> None:
    """Take the centre of the cones, or a given point moved just far enough towards it."""
    program, own, vectors = path.equations.program, path.equations.scalings, path.vectors
    point, cold, share = vectors[POINT], vectors[MOVED], _LEAST_SHARE
    (_, s, z), (cold_x, centre, cold_z) = parts(program, point), parts(program, cold)
    cold[TAU], cold[KAPPA] = 1.0, _dual_height(program.b, point)
    fill(cold_x, 0.0)
    scalings.centre(own, centre)
    combine(cold[KAPPA], centre, 0.0, centre, cold_z)
    while path.state.is_warm and share < _GREATEST_SHARE:
        combine(1.0, vectors[START], share, cold, point)
        mu = dot(s, z) / max(own.degree, 1)
        line, point[KAPPA] = measured(program, path.units, point, vectors[RHS], vectors[RESIDUALS]), mu
        has_room = 0 < line.error <= _ROOM * line.complementarity
        if has_room and scalings.is_central(own, s, z, mu) and scalings.update(own, s, z):
            return
        share *= 10
    copy(cold, point)
    scalings.update(own, s, z)
