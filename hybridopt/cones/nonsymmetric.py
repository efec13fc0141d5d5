"""The scaling of a cone of three coordinates that is not symmetric, after Dahl and Andersen (2022).

With the dual cone's barrier f, the *shadows* are `s~ = -f'(z)` and the z~ for which `s = -f'(z~)`. H is the BFGS
update of `mu f''(z)` that takes z to s and z~ to s~. The state is columns whose outer products add up to it.
"""

import numpy as np

from ..arrays import Floats
from ..runtime.jit import tight_inner, tight_routine
from .base import DENSE, Member, Needs, fill
from .curved import (
    CENTRAL,
    NEIGHBOURHOOD,
    Barrier,
    hessian_columns,
    hessian_solve,
    minus_gradient,
    third_derivative,
)
from .triples import Triple, cross, dot, plus, read, scaled, write

_COLUMNS = 6


@tight_inner
def needs(cone: Member) -> Needs:
    return Needs(3, 3 * _COLUMNS, 0, DENSE, 0, 0)


@tight_routine
def update(s: Triple, z: Triple, f: Barrier, shadow: Triple, out: Floats) -> bool:
    """`f` is the barrier at z, and `shadow` is z~."""
    mu = dot(s, z) / 3
    columns, slack_shadow = hessian_columns(f), minus_gradient(f)
    ds, dz = plus(s, -mu, slack_shadow), plus(z, -mu, shadow)
    write(out, 0, scaled(1 / np.sqrt(3 * mu), s))
    if dot(ds, dz) > CENTRAL * mu:
        normal = cross(z, dz)
        write(out, 1, scaled(1 / np.sqrt(dot(ds, dz)), plus(ds, -dot(ds, z) / (3 * mu), s)))
        write(out, 2, scaled(np.sqrt(mu / dot(normal, hessian_solve(columns, normal))), normal))
        fill(out[9 : 3 * _COLUMNS], 0.0)
    else:
        for j in range(len(columns)):
            write(out, 1 + j, scaled(np.sqrt(mu), plus(columns[j], -dot(columns[j], z) / 3, slack_shadow)))
    return mu > 0


@tight_inner
def times(cone: Member, dz: Floats, is_careful: bool, out: Floats) -> None:
    total, own = (0.0, 0.0, 0.0), read(dz, 0)
    for j in range(_COLUMNS):
        column = read(cone.state, j)
        total = plus(total, dot(column, own), column)
    write(out, 0, total)


@tight_inner
def values(cone: Member, out: Floats) -> None:
    for i in range(3):
        for j in range(i + 1):
            total = 0.0
            for k in range(_COLUMNS):
                total += cone.state[3 * k + i] * cone.state[3 * k + j]
            out[i * (i + 1) // 2 + j] = -total


@tight_routine
def correction(f: Barrier, target: float, ds: Triple, dz: Triple) -> Triple:
    curvature = third_derivative(f, dz, hessian_solve(hessian_columns(f), ds))
    return plus(scaled(-target, minus_gradient(f)), -0.5, curvature)


@tight_inner
def is_near(f: Barrier, shadow: Triple, mu: float) -> bool:
    return NEIGHBOURHOOD * mu * dot(minus_gradient(f), shadow) <= 3


@tight_inner
def moved(point: Floats, length: float, direction: Floats) -> Triple:
    return plus(read(point, 0), length, read(direction, 0))
