"""The second-order cone, with the barrier `-log(det(s)) / 2`, where `det(s) = s'J s` and `J = diag(1, -1, ...)`.

Nesterov and Todd's scaling is `H = eta^2 (2 w w' - J) = W^2`, with `det(w) = 1`. Then `lambda = W z = W^-1 s`.
"""

import numpy as np

from ..arrays import Floats
from ..runtime.jit import inlined, tight_inner, tight_routine
from .base import DENSE, LOW_RANK, Cone, Member, Needs, Scaling, fill, ratio
from .kinds import Kind, Traits
from .product import Product

_LONGEST_DENSE = 5  # H of a longer cone has fewer entries as a diagonal plus rank two
_ETA, _ROOT_OF_S, _ROOT_OF_Z, _W = range(4)  # places in the state; the roots are those of det(s) and det(z)


@inlined
def _w(cone: Member) -> Floats:
    return cone.state[_W : _W + cone.size]


@tight_inner
def _tail_dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(1, len(first)):
        total += first[i] * second[i]
    return total


@tight_inner
def _root_of_det(point: Floats) -> float:
    tail = np.sqrt(_tail_dot(point, point))
    return np.sqrt(point[0] - tail) * np.sqrt(point[0] + tail)


@tight_routine
def _rotate(w: Floats, sign: float, scale: float, point: Floats, out: Floats) -> None:
    """Set `out` to `scale * W point / eta`, or with a negative `sign` to `scale * eta W^-1 point`."""
    along = sign * _tail_dot(w, point)
    shift = sign * (point[0] + along / (1.0 + w[0]))
    out[0] = scale * (w[0] * point[0] + along)
    for i in range(1, len(w)):
        out[i] = scale * (point[i] + shift * w[i])


@tight_inner
def _centre(cone: Member, out: Floats) -> None:
    fill(out, 0.0)
    out[0] = 1.0


@tight_inner
def _update(cone: Member, s: Floats, z: Floats) -> bool:
    w, state, of_s, of_z = _w(cone), cone.state, _root_of_det(s), _root_of_det(z)
    if not (of_s > 0 and of_z > 0):
        return False
    state[_ROOT_OF_S], state[_ROOT_OF_Z], state[_ETA] = of_s, of_z, np.sqrt(of_s / of_z)
    length = np.sqrt(2.0 + 2.0 * max((s[0] * z[0] + _tail_dot(s, z)) / (of_s * of_z), 1.0))
    of_s, of_z = 1.0 / (of_s * length), 1.0 / (of_z * length)
    for i in range(1, len(w)):
        w[i] = s[i] * of_s - z[i] * of_z
    w[0] = np.sqrt(1.0 + _tail_dot(w, w))
    return True


@tight_inner
def _times(cone: Member, dz: Floats, is_careful: bool, out: Floats) -> None:
    w, square = _w(cone), cone.state[_ETA] * cone.state[_ETA]
    along = 2.0 * (w[0] * dz[0] + _tail_dot(w, dz))
    out[0] = square * (along * w[0] - dz[0])
    for i in range(1, len(w)):
        out[i] = square * (along * w[i] + dz[i])


@tight_inner
def _correction(cone: Member, z: Floats, target: float, ds: Floats, dz: Floats, out: Floats) -> None:
    """It is `W u`, where `lambda o u = (W^-1 ds) o (W dz) - target e` in the cone's Jordan product."""
    w, state, n = _w(cone), cone.state, cone.size
    point, left, right = cone.work[:n], cone.work[n : 2 * n], cone.work[2 * n : 3 * n]
    _rotate(w, 1.0, state[_ETA], z, point)
    _rotate(w, -1.0, 1.0, ds, left)
    _rotate(w, 1.0, 1.0, dz, right)
    head = left[0] * right[0] + _tail_dot(left, right) - target
    for i in range(1, n):
        left[i] = left[0] * right[i] + right[0] * left[i]
    left[0] = (point[0] * head - _tail_dot(point, left)) / (state[_ROOT_OF_S] * state[_ROOT_OF_Z])
    for i in range(1, n):
        left[i] = (left[i] - left[0] * point[i]) / point[0]
    _rotate(w, 1.0, state[_ETA], left, out)


@tight_inner
def _speed(point: Floats, root: float, direction: Floats) -> float:
    """The rotation that takes the point to the centre shows how fast the direction leaves the cone."""
    head = (point[0] * direction[0] - _tail_dot(point, direction)) / root
    shift, square = (head + direction[0]) / (point[0] + root), 0.0
    for i in range(1, len(point)):
        square += (direction[i] - shift * point[i]) ** 2
    return (np.sqrt(square) - head) / root


@tight_inner
def _step(cone: Member, s: Floats, z: Floats, ds: Floats, dz: Floats, most: float) -> float:
    speed = max(_speed(s, cone.state[_ROOT_OF_S], ds), _speed(z, cone.state[_ROOT_OF_Z], dz))
    return 1.0 / speed if speed * most > 1.0 else most


@tight_inner
def _values(cone: Member, out: Floats) -> None:
    """For a long cone, `H / eta^2 = I + u u' - v v'`, where u and v are its two other eigenvectors."""
    w, eta, n = _w(cone), cone.state[_ETA], cone.size
    square = eta * eta
    if n <= _LONGEST_DENSE:
        for i in range(n):
            for j in range(i + 1):
                out[i * (i + 1) // 2 + j] = -2.0 * square * w[i] * w[j]
            out[i * (i + 3) // 2] += square if i == 0 else -square
        return
    tail = np.sqrt(_tail_dot(w, w))
    u, v = eta * np.sqrt(tail * (w[0] + tail)), eta * np.sqrt(tail / (w[0] + tail))
    unit = 1.0 / tail if tail > 0 else 0.0
    for i in range(n):
        out[i], out[n + i], out[2 * n + i] = -square, u * unit * w[i], -v * unit * w[i]
    out[n], out[2 * n] = u, v


class SecondOrder(Cone):
    """`SecondOrder(n)`: n coordinates with `s[0] >= norm(s[1:])`. It is its own dual."""

    kind, least_size = Kind.SECOND_ORDER, 1
    traits = Traits(
        name="second_order_cones",
        parts=0,
        is_linear=False,
        is_liftable=True,
        is_symmetric=True,
        has_fixed_size=False,
        has_exponents=False,
        projection_flops=0.0,
    )
    scaling = Scaling(_centre, _update, _times, _correction, _step, is_central=None, values=_values)

    @staticmethod
    @tight_inner
    def needs(cone: Member) -> Needs:
        form, columns = (DENSE, 0) if cone.size <= _LONGEST_DENSE else (LOW_RANK, 1)
        return Needs(1, _W + cone.size, 3 * cone.size, form, columns, columns)

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        length, unit = 0.0, units[0]
        for i in range(1, len(point)):
            length, unit = np.hypot(length, point[i]), max(unit, units[i])
        fill(out, ratio(length - point[0], unit))

    @staticmethod
    @tight_inner
    def project(cone: Member, point: Floats, out: Floats) -> None:
        head, length = point[0], np.sqrt(_tail_dot(point, point))
        height = max(head, (head + length) / 2, 0.0)
        share = 1.0 if length <= head else height / length if height > 0 else 0.0
        for i in range(1, len(point)):
            out[i] = share * point[i]
        out[0] = height
