"""The scaling of exponential and power cones, after Dahl and Andersen (2022).

With the dual cone's barrier f, the *shadows* are `s~ = -f'(z)` and the z~ for which `s = -f'(z~)`. H is the BFGS
update of `mu f''(z)` that takes z to s and z~ to s~. It is held as columns whose outer products add up to it.
An exponent of 0 stands for the exponential cone.
"""

import numpy as np

from ..arrays import Floats
from ..runtime.jit import tight_inner, tight_kernel
from . import exponential, power
from .base import Pattern, SparseScaling
from .curved import Barrier, hessian_columns, hessian_solve, minus_gradient, third_derivative
from .product import Product
from .triples import Triple, cross, dot, plus, read, scaled, write

_COLUMNS = 6
_CENTRAL = 1e-7  # nearer than this to the central path, the shadows' secant is rounding
_NEIGHBOURHOOD = 0.01  # the least share of mu that a cone's own measure, `3 / (s~ . z~)`, must have
_HALVINGS = 12


class NonsymmetricScaling(SparseScaling):
    def __init__(self, cones: Product) -> None:
        super().__init__(cones)
        self._columns = np.empty(_COLUMNS * cones.length)

    def centre(self) -> Floats:
        _centre(self.cones.alphas, out := np.empty(self.cones.length))
        return out

    def update(self, s: Floats, z: Floats) -> bool:
        self._s, self._z = s, z
        return _update(self.cones.alphas, s, z, self._columns)

    def times(self, dz: Floats) -> Floats:
        _times(self._columns, dz, out := np.empty(len(dz)))
        return out

    def correction(self, target: float, ds: Floats, dz: Floats) -> Floats:
        _correction(self.cones.alphas, self._z, target, ds, dz, out := np.empty(len(ds)))
        return out

    def step(self, ds: Floats, dz: Floats, most: float) -> float:
        return _step(self.cones.alphas, self._s, self._z, ds, dz, most)

    def is_central(self, s: Floats, z: Floats, mu: float) -> bool:
        return _is_central(self.cones.alphas, s, z, mu)

    def pattern(self) -> Pattern:
        first, (i, j) = self.cones.starts[:-1, None], np.tril_indices(3)
        return Pattern((first + i).ravel(), (first + j).ravel())

    def values(self) -> Floats:
        _values(self._columns, out := np.zeros(2 * self.cones.length))
        return out


@tight_inner
def _is_inside(s: Triple, z: Triple, alpha: float) -> bool:
    if alpha == 0.0:
        return exponential.primal_depth(s) > 0 and exponential.dual_depth(z) > 0
    return power.primal_depth(s, alpha) > 0 and power.dual_depth(z, alpha) > 0


@tight_inner
def _barrier(z: Triple, alpha: float) -> Barrier:
    return exponential.barrier(z) if alpha == 0.0 else power.barrier(z, alpha)


@tight_inner
def _shadow(s: Triple, alpha: float) -> Triple:
    return exponential.shadow(s) if alpha == 0.0 else power.shadow(s, alpha)


@tight_kernel
def _centre(alphas: Floats, out: Floats) -> None:
    for k in range(len(alphas)):
        write(out, k, exponential.CENTRE if alphas[k] == 0.0 else power.centre(alphas[k]))


@tight_kernel
def _update(alphas: Floats, slacks: Floats, duals: Floats, out: Floats) -> bool:
    for k in range(len(alphas)):
        s, z, first = read(slacks, k), read(duals, k), _COLUMNS * k
        mu = dot(s, z) / 3
        if not (_is_inside(s, z, alphas[k]) and mu > 0):
            return False
        f = _barrier(z, alphas[k])
        columns, slack_shadow = hessian_columns(f), minus_gradient(f)
        ds, dz = plus(s, -mu, slack_shadow), plus(z, -mu, _shadow(s, alphas[k]))
        write(out, first, scaled(1 / np.sqrt(3 * mu), s))
        if dot(ds, dz) > _CENTRAL * mu:
            normal = cross(z, dz)
            write(out, first + 1, scaled(1 / np.sqrt(dot(ds, dz)), plus(ds, -dot(ds, z) / (3 * mu), s)))
            write(out, first + 2, scaled(np.sqrt(mu / dot(normal, hessian_solve(columns, normal))), normal))
            for j in range(3, _COLUMNS):
                write(out, first + j, (0.0, 0.0, 0.0))
        else:
            for j in range(len(columns)):
                write(
                    out,
                    first + 1 + j,
                    scaled(np.sqrt(mu), plus(columns[j], -dot(columns[j], z) / 3, slack_shadow)),
                )
    return True


@tight_kernel
def _times(columns: Floats, vector: Floats, out: Floats) -> None:
    for k in range(len(vector) // 3):
        total, own = (0.0, 0.0, 0.0), read(vector, k)
        for j in range(_COLUMNS * k, _COLUMNS * (k + 1)):
            column = read(columns, j)
            total = plus(total, dot(column, own), column)
        write(out, k, total)


@tight_kernel
def _values(columns: Floats, out: Floats) -> None:
    for k in range(len(columns) // 3):
        column, own = columns[3 * k :], out[6 * (k // _COLUMNS) :]
        for i in range(3):
            for j in range(i + 1):
                own[i * (i + 1) // 2 + j] -= column[i] * column[j]


@tight_kernel
def _correction(alphas: Floats, duals: Floats, target: float, ds: Floats, dz: Floats, out: Floats) -> None:
    for k in range(len(alphas)):
        f = _barrier(read(duals, k), alphas[k])
        curvature = third_derivative(f, read(dz, k), hessian_solve(hessian_columns(f), read(ds, k)))
        write(out, k, plus(scaled(-target, minus_gradient(f)), -0.5, curvature))


@tight_kernel
def _step(alphas: Floats, slacks: Floats, duals: Floats, ds: Floats, dz: Floats, most: float) -> float:
    for k in range(len(alphas)):
        s, z, along_s, along_z, outside = read(slacks, k), read(duals, k), read(ds, k), read(dz, k), 0.0
        while most > 0 and not _is_inside(plus(s, most, along_s), plus(z, most, along_z), alphas[k]):
            outside, most = most, most / 2
        for _ in range(_HALVINGS if outside else 0):
            middle = (most + outside) / 2
            if _is_inside(plus(s, middle, along_s), plus(z, middle, along_z), alphas[k]):
                most = middle
            else:
                outside = middle
    return most


@tight_kernel
def _is_central(alphas: Floats, slacks: Floats, duals: Floats, mu: float) -> bool:
    for k in range(len(alphas)):
        s, z = read(slacks, k), read(duals, k)
        if not _is_inside(s, z, alphas[k]):
            return False
        if not _NEIGHBOURHOOD * mu * dot(minus_gradient(_barrier(z, alphas[k])), _shadow(s, alphas[k])) <= 3:
            return False
    return True
