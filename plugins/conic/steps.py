"""The rules that pick a direction and its length."""

from hybridopt.arrays import Floats
from hybridopt.cones import scalings
from hybridopt.cones.scalings import Scalings
from hybridopt.conic.newton.program import Program, parts
from hybridopt.linalg.vectors import combine, copy
from hybridopt.runtime.jit import inlined, tight_inner, tight_routine

from .embedding import KAPPA, TAU, gap_of
from .newton import find_direction
from .state import DIRECTION, MOVED, OTHER, POINT, PREDICTOR, Path

_SHARE = 0.99  # the most of the way to the boundary that a step goes
_LONG, _SHORT = 0.9, 0.1  # a step that needs no further corrector, and one that calls for plain centring
_AMBITION = 0.2  # how much longer a step each further corrector aims at
_RETREAT, _RETREATS = 0.85, 60


@tight_routine
def _length(program: Program, own: Scalings, vectors: Floats, direction: Floats, share: float) -> float:
    """Go `share` of the way to the boundary. Unless that is all of it, stay as central as the cones ask."""
    point, moved = vectors[POINT], vectors[MOVED]
    (_, s, z), (_, ds, dz), (_, new_s, new_z) = (
        parts(program, point),
        parts(program, direction),
        parts(program, moved),
    )
    speed = max(share, -direction[TAU] / point[TAU], -direction[KAPPA] / point[KAPPA])
    length = share * scalings.step(own, s, z, ds, dz, 1 / speed)
    for _ in range(0 if own.is_symmetric or share == 1 else _RETREATS):
        combine(1.0, point, length, direction, moved)
        if scalings.is_central(own, new_s, new_z, gap_of(program, moved) / (own.degree + 1)):
            break
        length *= _RETREAT
    return length


@tight_inner
def _try(path: Path, sigma: float, predicted: Floats, weight: float, share: float) -> bool:
    """Take a corrector as the direction if it gives a longer step, and return whether it does."""
    vectors, equations = path.vectors, path.equations
    find_direction(path, sigma, predicted, weight, vectors[OTHER])
    length = _length(equations.program, equations.scalings, vectors, vectors[OTHER], share)
    if not length > path.state.length:
        return False
    path.state.length = length
    copy(vectors[OTHER], vectors[DIRECTION])
    return True


@inlined
def predictor_corrector(path: Path) -> None:
    """Each further corrector takes its second-order term from the one before."""
    vectors, state, predictor = path.vectors, path.state, path.vectors[PREDICTOR]
    find_direction(path, 0.0, predictor, 0.0, predictor)
    reach = _length(path.equations.program, path.equations.scalings, vectors, predictor, 1.0)
    sigma, share, state.length = max((1 - reach) ** 3, 1e-4), min(_SHARE, 0.9 + 0.1 * reach), -1.0
    _try(path, sigma, predictor, 1.0, share)
    for _ in range(state.correctors):
        if state.length > _LONG or not _try(
            path, sigma, vectors[DIRECTION], min(1.0, state.length + _AMBITION), share
        ):
            break
    if state.length < _SHORT:
        _try(path, max(sigma, 0.5), predictor, reach, share)


@inlined
def advance(path: Path) -> bool:
    """Move the point and the scalings, by less if rounding puts the step outside. Return whether any works."""
    point, moved, state = path.vectors[POINT], path.vectors[MOVED], path.state
    _, s, z = parts(path.equations.program, moved)
    for _ in range(_RETREATS if state.length >= 0 else 0):
        combine(1.0, point, state.length, path.vectors[DIRECTION], moved)
        if moved[TAU] > 0 and moved[KAPPA] > 0 and scalings.update(path.equations.scalings, s, z):
            copy(moved, point)
            return True
        state.length *= _RETREAT
    return False
