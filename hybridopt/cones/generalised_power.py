"""The generalised power cone, with the scaling of `nonsymmetric` as a diagonal plus a matrix of rank five.

The dual cone has the (u, w) with `phi = prod (u_i / alpha_i)^(2 alpha_i) >= w'w`. Its barrier is Roy and Xiao's,
`f = -log(phi - w'w) - sum (1 - alpha_i) log u_i`. With `depth = 1 - w'w / phi`, the Hessian is `R R'` for

    R = D (I + E (L - I) E'),

where D is diagonal, E has two orthonormal columns and L is upper triangular. So `D^-1 H D^-1` is mu times the
identity but in the span of E, `D z`, `D^-1 s` and `D z~`. The state has `sqrt(mu) D`, and the eigenvectors there.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from ..arrays import EPSILON, Floats
from ..engine.options import checked
from ..errors import InputError
from ..linalg.vectors import add_scaled, dot, scale
from ..runtime.jit import inlined, tight_inner, tight_routine
from ..validate import real_vector
from . import means
from .base import LOW_RANK, Cone, Member, Needs, Scaling, exponents_of, fill
from .curved import CENTRAL, NEIGHBOURHOOD, NEWTON_STEPS, NEWTON_TOLERANCE, SEARCH_FLOPS, longest_step
from .kinds import Kind, Traits
from .product import Product

_SUM_TOLERANCE = 1e-6  # by which the exponents may miss 1, as when they are written with few digits
_MOST_CORRECTED = 16  # exponents; with more, the third derivative misleads and steps jam at the boundary
_RANK = 5
_EACH_SIGN = 3  # the most eigenvalues above mu, and the most below it
_WIDTH = _RANK + 2  # columns of H's factor in the span: the Hessian's, and one for each secant
_SWEEPS = 20  # of Jacobi's method, which needs about five
_TIE = 1 - 1e-9  # eigenvalues in this ratio need not be sorted


class _Hessian(NamedTuple):
    depth: float
    room: float  # `phi - w'w`
    first: float  # L[0, 0]
    link: float  # L[0, 1]
    second: float  # L[1, 1]


@tight_routine
def _count(exponents: Floats) -> int:
    """Return the length of u. The exponents of w are zero."""
    count = len(exponents) - 1
    while exponents[count - 1] == 0:
        count -= 1
    return count


@inlined
def _alphas(exponents: Floats) -> Floats:
    return exponents[: _count(exponents)]


@inlined
def _row(table: Floats, k: int, n: int) -> Floats:
    return table[k * n : (k + 1) * n]


@tight_routine
def _logarithms(alphas: Floats, point: Floats, dual: np.bool_) -> tuple[float, float]:
    """Return those of phi and `w'w`. The primal phi has no alphas under u. It is NaN if some u is not positive."""
    total, w = 0.0, point[len(alphas) :]
    for i, alpha in enumerate(alphas):
        total += 2 * alpha * np.log(point[i] / alpha if dual else point[i]) if point[i] > 0 else np.nan
    return total, np.log(dot(w, w))


@tight_inner
def _is_inside(alphas: Floats, s: Floats, z: Floats) -> bool:
    of_s, of_z = _logarithms(alphas, s, np.False_), _logarithms(alphas, z, np.True_)
    return of_s[0] > of_s[1] and of_z[0] > of_z[1]


@tight_routine
def _hessian(alphas: Floats, z: Floats, diagonal: Floats, axes: Floats) -> _Hessian:
    """Write D, and the two columns of E. Nothing cancels in the determinant, from which L follows."""
    (of_u, of_w), n = _logarithms(alphas, z, np.True_), len(z)
    share, depth = np.exp(of_w - of_u), -np.expm1(of_w - of_u)
    room, square, determinant = depth * np.exp(of_u), 0.0, 1.0
    fill(axes[: 2 * n], 0.0)
    for i, alpha in enumerate(alphas):
        root = np.sqrt(2 * alpha / depth + 1 - alpha)
        diagonal[i], axes[i] = root / z[i], 2 * alpha / root
        square += axes[i] ** 2
        determinant += share * 2 * alpha * (1 - alpha) / (2 * alpha + (1 - alpha) * depth)
    scale(1 / np.sqrt(square), axes[:n])
    for i in range(len(alphas), n):
        diagonal[i], axes[n + i] = np.sqrt(2 / room), z[i] * np.exp(-of_w / 2) if z[i] and share else 0.0
    second = np.sqrt((1 + share) / depth)
    link = -np.sqrt(2 * share * square / depth) / (depth * second)
    return _Hessian(depth, room, np.sqrt(determinant) / second, link, second)


@tight_routine
def _shadow(alphas: Floats, s: Floats, out: Floats) -> None:
    """Write the dual point at which the barrier's gradient is -s. Its `r = phi / w'w - 1` solves one equation."""
    (of_u, of_w), r = _logarithms(alphas, s, np.False_), np.inf
    if of_u - of_w < means.ON_THE_AXIS:
        r = (of_u - of_w) / len(alphas)
        for _ in range(NEWTON_STEPS):
            value, slope = -np.log1p(r), -1 / (1 + r)
            for alpha in alphas:
                rise = (1 + alpha) / (2 * alpha) * r
                value, slope = value + 2 * alpha * np.log1p(rise), slope + (1 + alpha) / (1 + rise)
            step = (of_u - of_w - value) / slope
            r += step
            if step <= NEWTON_TOLERANCE * r:
                break
    logarithm = 0.0
    for i, alpha in enumerate(alphas):
        out[i] = (2 * alpha / r + 1 + alpha) / s[i]
        logarithm += 2 * alpha * np.log(out[i] / alpha)
    for i in range(len(alphas), len(s)):
        out[i] = -s[i] * np.exp(logarithm) / (2 + 2 / r)


@tight_routine
def _orthonormalise(basis: Floats, k: int, n: int, coordinates: Floats) -> None:
    """Make row k a unit vector across the rows before it, or else zero, and write what it was in their terms."""
    own, before, after = _row(basis, k, n), 0.0, 0.0
    fill(coordinates, 0.0)
    for _ in range(2):
        for j in range(k):
            along = dot(_row(basis, j, n), own)
            coordinates[j] += along
            add_scaled(-along, _row(basis, j, n), own)
        before, after = after, np.sqrt(dot(own, own))
    coordinates[k] = after if after > before / 2 else 0.0  # what shrinks twice is rounding
    scale(1 / after if coordinates[k] else 0.0, own)


@tight_routine
def _turn(cosine: float, sine: float, first: Floats, second: Floats) -> None:
    for i in range(len(first)):
        first[i], second[i] = cosine * first[i] + sine * second[i], cosine * second[i] - sine * first[i]


@tight_routine
def _diagonalise(factor: Floats, basis: Floats, n: int) -> None:
    """Turn the rows of both until the factor's are orthogonal and falling. Small eigenvalues keep their digits."""
    for _ in range(_SWEEPS):
        is_done = True
        for i in range(_RANK):
            for j in range(i + 1, _RANK):
                upper, lower = factor[i * _WIDTH : (i + 1) * _WIDTH], factor[j * _WIDTH : (j + 1) * _WIDTH]
                a, b, across = dot(upper, upper), dot(lower, lower), dot(upper, lower)
                if abs(across) > _WIDTH * EPSILON * np.sqrt(a * b) or a < _TIE * b:
                    angle, is_done = np.arctan2(2 * across, a - b) / 2, False
                    _turn(np.cos(angle), np.sin(angle), upper, lower)
                    _turn(np.cos(angle), np.sin(angle), _row(basis, i, n), _row(basis, j, n))
        if is_done:
            return


@tight_routine
def _secant_factor(f: _Hessian, z: Floats, s: Floats, shadow: Floats, mu: float, out: Floats) -> None:
    """Write a factor of `D^-1 H D^-1 / mu`, given `D z`, `D^-1 s` and `D z~`, all in the span's terms.

    The update is made where the Hessian is the identity. There z is its own image s~.
    """
    for dual in (z, shadow):
        dual[0], dual[1] = f.first * dual[0], f.link * dual[0] + f.second * dual[1]
    s[1] /= f.second
    s[0] = (s[0] - f.link * s[1]) / f.first
    ds, dz, square = s, shadow, dot(z, z)
    for i in range(_RANK):
        out[i * _WIDTH + _RANK] = s[i] / (mu * np.sqrt(square))
        ds[i], dz[i] = s[i] - mu * z[i], z[i] - mu * shadow[i]
    add_scaled(-dot(ds, z) / square, z, ds)
    add_scaled(-dot(dz, z) / square, z, dz)
    is_apart = dot(ds, dz) > CENTRAL * mu
    of_ds, of_dz = (1 / np.sqrt(mu * dot(ds, dz)), 1 / dot(dz, dz)) if is_apart else (0.0, 0.0)
    for i in range(_RANK):
        for j in range(_RANK):
            out[i * _WIDTH + j] = (i == j) - z[i] * z[j] / square - dz[i] * dz[j] * of_dz
        out[i * _WIDTH + _RANK + 1] = ds[i] * of_ds
    for j in range(_WIDTH):
        out[j], out[_WIDTH + j] = f.first * out[j] + f.link * out[_WIDTH + j], f.second * out[_WIDTH + j]


@tight_inner
def _state(cone: Member) -> tuple[Floats, Floats, Floats]:
    """Return `sqrt(mu) D`, the eigenvectors, and by how much each eigenvalue over mu exceeds 1."""
    n = cone.size
    return cone.state[:n], cone.state[n : (_RANK + 1) * n], cone.state[(_RANK + 1) * n :]


@tight_inner
def _centre(cone: Member, out: Floats) -> None:
    for i, alpha in enumerate(cone.exponents):
        out[i] = np.sqrt(1 + alpha) if alpha else 0.0


@tight_routine
def _update(cone: Member, s: Floats, z: Floats) -> bool:
    alphas, n, (diagonal, basis, excess) = _alphas(cone.exponents), cone.size, _state(cone)
    mu = dot(s, z) / (len(alphas) + 1)
    if not (_is_inside(alphas, s, z) and mu > 0):
        return False
    f = _hessian(alphas, z, diagonal, basis)
    _shadow(alphas, s, basis[4 * n :])
    for i in range(n):
        basis[2 * n + i], basis[3 * n + i] = z[i] * diagonal[i], s[i] / diagonal[i]
        basis[4 * n + i] *= diagonal[i]
    known, factor = cone.work, cone.work[3 * _RANK :]
    for k in range(3):
        _orthonormalise(basis, 2 + k, n, known[k * _RANK : (k + 1) * _RANK])
    _secant_factor(f, known[:_RANK], known[_RANK : 2 * _RANK], known[2 * _RANK : 3 * _RANK], mu, factor)
    _diagonalise(factor, basis, n)
    for k in range(_RANK):
        own = factor[k * _WIDTH : (k + 1) * _WIDTH]
        excess[k] = dot(own, own) - 1
    scale(np.sqrt(mu), diagonal)
    return excess[0] < np.inf


@tight_routine
def _times(cone: Member, dz: Floats, is_careful: bool, out: Floats) -> None:
    n, (diagonal, basis, excess) = cone.size, _state(cone)
    scaled = cone.work[:n]
    for i in range(n):
        out[i] = scaled[i] = diagonal[i] * dz[i]
    for k in range(_RANK):
        add_scaled(excess[k] * dot(_row(basis, k, n), scaled), _row(basis, k, n), out)
    for i in range(n):
        out[i] *= diagonal[i]


@tight_routine
def _values(cone: Member, out: Floats) -> None:
    n, (diagonal, basis, excess) = cone.size, _state(cone)
    for i in range(n):
        out[i] = -(diagonal[i] ** 2)
    for column in range(2 * _EACH_SIGN):
        k, sign = (column, 1.0) if column < _EACH_SIGN else (column - 2 * _EACH_SIGN + _RANK, -1.0)
        root = np.sqrt(max(sign * excess[k], 0.0))
        for i in range(n):
            out[(1 + column) * n + i] = root * diagonal[i] * basis[k * n + i]


@tight_routine
def _correction(cone: Member, z: Floats, target: float, ds: Floats, dz: Floats, out: Floats) -> None:
    """It is `-target s~ - f'''[a, b] / 2`, with `a = dz` and `f'' b = ds`."""
    alphas, n, a = _alphas(cone.exponents), cone.size, dz
    diagonal, axes, b, m = cone.work[:n], cone.work[n : 3 * n], cone.work[3 * n : 4 * n], len(alphas)
    f = _hessian(alphas, z, diagonal, axes)
    for i in range(n):
        b[i] = ds[i] / diagonal[i] if m <= _MOST_CORRECTED else 0.0
    on_u, on_w = dot(axes[:n], b), dot(axes[n:], b)
    first = (on_u - f.link * on_w / f.second) / f.first**2
    second = (on_w / f.second - f.link * first) / f.second
    for i in range(n):
        b[i] = (b[i] + (first - on_u) * axes[i] + (second - on_w) * axes[n + i]) / diagonal[i]
    of_a = of_b = of_both = 0.0  # derivatives of log(phi)
    for i, alpha in enumerate(alphas):
        x, y = a[i] / z[i], b[i] / z[i]
        of_a, of_b, of_both = of_a + 2 * alpha * x, of_b + 2 * alpha * y, of_both - 2 * alpha * x * y
    bend = of_a * of_b + of_both
    rise_a, rise_b = (
        of_a / f.depth - 2 * dot(z[m:], a[m:]) / f.room,
        of_b / f.depth - 2 * dot(z[m:], b[m:]) / f.room,
    )
    common = bend / f.depth - 2 * dot(a[m:], b[m:]) / f.room - 2 * rise_a * rise_b
    for i, alpha in enumerate(alphas):
        x, y, weight = a[i] / z[i], b[i] / z[i], 2 * alpha / f.depth
        third = common - bend + x * of_b + y * of_a - 2 * x * y + (of_a - x) * rise_b + (of_b - y) * rise_a
        out[i] = (-target * (weight + 1 - alpha) - weight * third / 2 + (1 - alpha) * x * y) / z[i]
    for i in range(m, n):
        out[i] = ((2 * target + common) * z[i] + a[i] * rise_b + b[i] * rise_a) / f.room


@tight_routine
def _stays_inside(cone: Member, s: Floats, z: Floats, ds: Floats, dz: Floats, length: float) -> bool:
    n = cone.size
    for i in range(n):
        cone.work[i], cone.work[n + i] = s[i] + length * ds[i], z[i] + length * dz[i]
    return _is_inside(_alphas(cone.exponents), cone.work[:n], cone.work[n : 2 * n])


@tight_routine
def _is_central(cone: Member, s: Floats, z: Floats, mu: float) -> bool:
    alphas, n = _alphas(cone.exponents), cone.size
    if not _is_inside(alphas, s, z):
        return False
    shadow, diagonal, m = cone.work[:n], cone.work[n : 2 * n], len(alphas)
    _shadow(alphas, s, shadow)
    product = -2 * dot(z[m:], shadow[m:]) / _hessian(alphas, z, diagonal, cone.work[2 * n :]).room
    for i in range(m):
        product += diagonal[i] ** 2 * z[i] * shadow[i]
    return NEIGHBOURHOOD * mu * product <= m + 1


@dataclass(frozen=True)
class GeneralisedPower(Cone):
    """`GeneralisedPower(alphas, tail)`: (u, w) with `prod u_i^alpha_i >= norm(w)` and `u >= 0`.

    u has a coordinate for each of `alphas`, which are positive and add up to 1, and w has `tail` coordinates.
    """

    size: int = field(init=False, repr=False)
    alphas: Iterable[float]
    tail: int = 1
    kind = Kind.GENERALISED_POWER
    traits = Traits(
        name="generalised_power_cones",
        parts=0,
        is_linear=False,
        is_liftable=False,
        is_symmetric=False,
        has_fixed_size=False,
        has_exponents=True,
        projection_flops=SEARCH_FLOPS,
    )
    scaling = Scaling(_centre, _update, _times, _correction, longest_step(_stays_inside), _is_central, _values)

    def __post_init__(self) -> None:
        label = "the alphas of a GeneralisedPower cone"
        alphas = real_vector(self.alphas, label)
        if not (len(alphas) and alphas.min() > 0):
            raise InputError(f"{label} must be one or more positive numbers")
        if not (alphas.max() < 2 and abs((total := math.fsum(alphas)) - 1) <= _SUM_TOLERANCE):
            raise InputError(f"{label} must add up to 1; divide them by their sum")
        tail = checked("the tail of a GeneralisedPower cone", self.tail, int, above=0, below=2**31 - len(alphas))
        alphas = alphas if abs(total - 1) <= 2 * EPSILON else alphas / total
        for name, value in (("alphas", tuple(alphas.tolist())), ("tail", tail), ("size", len(alphas) + tail)):
            object.__setattr__(self, name, value)

    @classmethod
    def within(cls, cones: Product, k: int) -> Self:
        own = cones.exponents[int(cones.alphas[k]) :][: cones.sizes[k]]
        return cls(own[own > 0], int(np.count_nonzero(own == 0)))

    @property
    def parameters(self) -> tuple[float, tuple[float, ...]]:
        return 0.0, (*self.alphas, *[0.0] * self.tail)

    @staticmethod
    @tight_inner
    def needs(cone: Member) -> Needs:
        state, work = (_RANK + 1) * cone.size + _RANK, max(4 * cone.size, (3 + _WIDTH) * _RANK)
        return Needs(_count(cone.exponents) + 1, state, work, LOW_RANK, _EACH_SIGN, _EACH_SIGN)

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        means.outside(_alphas(exponents_of(cones, k)), point, units, dual, out)

    @staticmethod
    @tight_inner
    def project(cone: Member, point: Floats, out: Floats) -> None:
        means.project_on_dual(_alphas(cone.exponents), point, out)
