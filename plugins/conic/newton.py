"""Newton directions in the embedding.

A direction is `theta` times the iterate, with `theta = dtau / tau`, plus a step of the Newton system. Written so,
the column of tau has the size of the residuals, and with `g = s'z + tau kappa` the last equation is

    rx'dx - rz'dz - theta g = z'c + c_kappa - share g,

in which nothing cancels. Here the direction removes `share` of the residuals, `ds + H dz = -c - 2 theta s`,
and `tau dkappa + kappa dtau = -c_kappa`.
"""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.cones import scalings
from hybridopt.conic.newton.program import parts
from hybridopt.conic.newton.refinement import refined_solve
from hybridopt.linalg.vectors import add_scaled, combine, dot, largest
from hybridopt.runtime.jit import tight_inner, tight_routine

from .embedding import KAPPA, TAU
from .state import ALONG_TAU, MOVED, POINT, RESIDUALS, RHS, SIDES, Path

_ROUGH, _FINE = 3e-2, 3e-3  # the share of the residuals that a predictor, and a real step, may miss by


@tight_inner
def balance(path: Path) -> float:
    """Return about `|z| / |x|`."""
    point, middle = path.vectors[POINT], len(path.equations.program.q) + len(path.equations.program.b)
    return (point[TAU] + largest(point[middle:TAU])) / (point[TAU] + largest(point[:middle]))


@tight_routine
def _solve(path: Path, share: float, accuracy: float, out: Floats) -> float:
    """Solve with the c that is in its place. Return `rx'dx - rz'dz`."""
    program, state, residuals, rhs = path.equations.program, path.state, path.vectors[RESIDUALS], path.vectors[RHS]
    (dx, _, dz), n, m = parts(program, out), len(program.q), len(program.b)
    for i in range(n + m):
        rhs[i] = -share * residuals[i]
    allowed = accuracy * state.size_x, accuracy * state.size_z
    state.refinements += refined_solve(
        path.equations, path.refinement, rhs[: n + m], rhs[n + m : TAU], allowed, out
    )
    return dot(residuals, dx) - dot(residuals[n:], dz)


@tight_inner
def solve_along_tau(path: Path) -> None:
    """This comes before the directions from an iterate, at which the system must be factored."""
    program, own, vectors = path.equations.program, path.equations.scalings, path.vectors
    (_, s, z), (_, held, partner) = parts(program, vectors[POINT]), parts(program, vectors[SIDES])
    c = parts(program, vectors[RHS])[2]
    for k, is_swapped in enumerate(own.is_swapped):
        for i in range(np.uint64(own.cones.starts[k]), np.uint64(own.cones.starts[k + 1])):
            held[i], partner[i] = (z[i], s[i]) if is_swapped else (s[i], z[i])
            c[i] = 2 * held[i]
    path.state.refinements = 0
    path.state.stiffness = path.state.gap - _solve(path, 1.0, _FINE, vectors[ALONG_TAU])


@tight_routine
def find_direction(path: Path, sigma: float, predicted: Floats, weight: float, out: Floats) -> None:
    """Aim at `sigma` times the present gap, with `weight` times the second-order term of `predicted`.

    With `sigma = 0` it is the predictor, which has no such term.
    """
    program, own, vectors, state = path.equations.program, path.equations.scalings, path.vectors, path.state
    point, (_, held, partner), c = vectors[POINT], parts(program, vectors[SIDES]), parts(program, vectors[RHS])[2]
    target, c_kappa = sigma * state.gap / (own.degree + 1), point[TAU] * point[KAPPA]
    if sigma > 0:
        (_, s, z), (_, ds, dz), scaled = parts(program, point), parts(program, predicted), vectors[MOVED, : len(c)]
        combine(weight, ds, 0.0, ds, scaled)
        scalings.correction(own, s, z, target, scaled, dz, c)
        add_scaled(1.0, held, c)
        c_kappa += weight * predicted[TAU] * predicted[KAPPA] - target
    else:
        combine(1.0, held, 0.0, held, c)
    work = _solve(path, 1 - sigma, _FINE if sigma > 0 else _ROUGH, out)
    theta = (work - dot(partner, c) - c_kappa + (1 - sigma) * state.gap) / state.stiffness
    add_scaled(theta, vectors[ALONG_TAU], out[:TAU])
    add_scaled(theta, point, out[:TAU])
    out[TAU], out[KAPPA] = theta * point[TAU], -c_kappa / point[TAU] - theta * point[KAPPA]
