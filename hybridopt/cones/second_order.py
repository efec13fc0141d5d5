"""The second-order cone, with the barrier `-log(det(s)) / 2`, where `det(s) = s'J s` and `J = diag(1, -1, ...)`.

Nesterov and Todd's scaling is `H = eta^2 (2 w w' - J) = W^2`, with `det(w) = 1`. Then `lambda = W z = W^-1 s`.
"""

import numpy as np

from ..arrays import Floats, Ints, pointers, ranges
from ..runtime.jit import tight_inner, tight_kernel
from .base import Cone, Pattern, SparseScaling, fill, ratio
from .kinds import Kind
from .product import Product

_LONGEST_DENSE = 5  # H of a longer cone has fewer entries as a diagonal plus rank two


class SecondOrder(Cone):
    """`SecondOrder(n)`: n coordinates with `s[0] >= norm(s[1:])`. It is its own dual."""

    kind, least_size = Kind.SECOND_ORDER, 1

    @staticmethod
    @tight_inner
    def outside(
        cones: Product, k: int, point: Floats, units: Floats, dual: bool, resolution: float, out: Floats
    ) -> None:
        length, unit = 0.0, units[0]
        for i in range(1, len(point)):
            length, unit = np.hypot(length, point[i]), max(unit, units[i])
        fill(out, ratio(length - point[0], unit))


class SecondOrderScaling(SparseScaling):
    def __init__(self, cones: Product) -> None:
        super().__init__(cones)
        self._w, self._eta = np.empty(cones.length), np.empty(len(cones.sizes))
        self._roots = np.empty((2, len(cones.sizes)))  # of det(s) and det(z)
        n = cones.sizes
        self._places = pointers(np.where(n <= _LONGEST_DENSE, n * (n + 1) // 2, 3 * n + 2))

    def centre(self) -> Floats:
        centre = np.zeros(self.cones.length)
        centre[self.cones.starts[:-1]] = 1.0
        return centre

    def update(self, s: Floats, z: Floats) -> bool:
        self._s, self._z = s, z
        return _update(self.cones.starts, s, z, self._w, self._eta, self._roots)

    def times(self, dz: Floats) -> Floats:
        _times(self.cones.starts, self._w, self._eta, dz, out := np.empty(len(dz)))
        return out

    def correction(self, target: float, ds: Floats, dz: Floats) -> Floats:
        out, work = np.empty(len(ds)), np.empty((3, int(self.cones.sizes.max())))
        _correction(self.cones.starts, self._w, self._eta, self._roots, self._z, target, ds, dz, work, out)
        return out

    def step(self, ds: Floats, dz: Floats, most: float) -> float:
        most = _step(self.cones.starts, self._s, self._roots[0], ds, most)
        return _step(self.cones.starts, self._z, self._roots[1], dz, most)

    def pattern(self) -> Pattern:
        cones, is_long = self.cones, self.cones.sizes > _LONGEST_DENSE
        row, col = np.empty((2, self._places[-1]), dtype=np.int64)
        for n in np.unique(cones.sizes[~is_long]).tolist():
            alike, (i, j) = np.flatnonzero(cones.sizes == n), np.tril_indices(n)
            places = self._places[alike, None] + np.arange(len(i))
            row[places], col[places] = cones.starts[alike, None] + i, cones.starts[alike, None] + j
        sizes, firsts, own = cones.sizes[is_long], self._places[:-1][is_long], cones.rows(is_long)
        extra = cones.length + 2 * np.arange(len(sizes))
        for part, partner in enumerate((own, np.repeat(extra, sizes), np.repeat(extra + 1, sizes))):
            places = ranges(firsts + part * sizes, sizes)
            row[places], col[places] = partner, own
        for part in range(2):
            row[firsts + 3 * sizes + part] = col[firsts + 3 * sizes + part] = extra + part
        return Pattern(row, col, np.tile([1.0, -1.0], len(sizes)))

    def values(self) -> Floats:
        _values(self.cones.starts, self._places, self._w, self._eta, out := np.empty(self._places[-1]))
        return out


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


@tight_inner
def _rotate(w: Floats, sign: float, scale: float, point: Floats, out: Floats) -> None:
    """Set `out` to `scale * W point / eta`, or with a negative `sign` to `scale * eta W^-1 point`."""
    along = sign * _tail_dot(w, point)
    shift = sign * (point[0] + along / (1.0 + w[0]))
    out[0] = scale * (w[0] * point[0] + along)
    for i in range(1, len(w)):
        out[i] = scale * (point[i] + shift * w[i])


@tight_kernel
def _update(starts: Ints, slacks: Floats, duals: Floats, ws: Floats, eta: Floats, roots: Floats) -> bool:
    for k in range(len(eta)):
        s, z, w = (
            slacks[starts[k] : starts[k + 1]],
            duals[starts[k] : starts[k + 1]],
            ws[starts[k] : starts[k + 1]],
        )
        of_s, of_z = _root_of_det(s), _root_of_det(z)
        if not (of_s > 0 and of_z > 0):
            return False
        roots[0, k], roots[1, k], eta[k] = of_s, of_z, np.sqrt(of_s / of_z)
        length = np.sqrt(2.0 + 2.0 * max((s[0] * z[0] + _tail_dot(s, z)) / (of_s * of_z), 1.0))
        of_s, of_z = 1.0 / (of_s * length), 1.0 / (of_z * length)
        for i in range(1, len(w)):
            w[i] = s[i] * of_s - z[i] * of_z
        w[0] = np.sqrt(1.0 + _tail_dot(w, w))
    return True


@tight_kernel
def _times(starts: Ints, ws: Floats, eta: Floats, vector: Floats, products: Floats) -> None:
    for k in range(len(eta)):
        w, own, out = ws[starts[k] : starts[k + 1]], vector[starts[k] :], products[starts[k] :]
        along, square = 2.0 * (w[0] * own[0] + _tail_dot(w, own)), eta[k] * eta[k]
        out[0] = square * (along * w[0] - own[0])
        for i in range(1, len(w)):
            out[i] = square * (along * w[i] + own[i])


@tight_kernel
def _correction(
    starts: Ints,
    ws: Floats,
    eta: Floats,
    roots: Floats,
    z: Floats,
    target: float,
    ds: Floats,
    dz: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """It is `W u`, where `lambda o u = (W^-1 ds) o (W dz) - target e` in the cone's Jordan product."""
    for k in range(len(eta)):
        first, w = starts[k], ws[starts[k] : starts[k + 1]]
        point, left, right = work[0, : len(w)], work[1, : len(w)], work[2, : len(w)]
        _rotate(w, 1.0, eta[k], z[first:], point)
        _rotate(w, -1.0, 1.0, ds[first:], left)
        _rotate(w, 1.0, 1.0, dz[first:], right)
        head = left[0] * right[0] + _tail_dot(left, right) - target
        for i in range(1, len(w)):
            left[i] = left[0] * right[i] + right[0] * left[i]
        left[0] = (point[0] * head - _tail_dot(point, left)) / (roots[0, k] * roots[1, k])
        for i in range(1, len(w)):
            left[i] = (left[i] - left[0] * point[i]) / point[0]
        _rotate(w, 1.0, eta[k], left, out[first:])


@tight_kernel
def _step(starts: Ints, points: Floats, roots: Floats, directions: Floats, most: float) -> float:
    """The rotation that takes the point to the centre shows how fast the direction leaves the cone."""
    speed = 1.0 / most
    for k in range(len(roots)):
        point, direction, unit = points[starts[k] : starts[k + 1]], directions[starts[k] :], 1.0 / roots[k]
        head = (point[0] * direction[0] - _tail_dot(point, direction)) * unit
        shift, square = (head + direction[0]) / (point[0] + roots[k]), 0.0
        for i in range(1, len(point)):
            square += (direction[i] - shift * point[i]) ** 2
        speed = max(speed, (np.sqrt(square) - head) * unit)
    return 1.0 / speed


@tight_kernel
def _values(starts: Ints, places: Ints, ws: Floats, eta: Floats, values: Floats) -> None:
    """For a long cone, `H / eta^2 = I + u u' - v v'`, where u and v are its two other eigenvectors."""
    for k in range(len(eta)):
        w, out, square = ws[starts[k] : starts[k + 1]], values[places[k] :], eta[k] * eta[k]
        n = len(w)
        if n <= _LONGEST_DENSE:
            for i in range(n):
                for j in range(i + 1):
                    out[i * (i + 1) // 2 + j] = -2.0 * square * w[i] * w[j]
                out[i * (i + 3) // 2] += square if i == 0 else -square
            continue
        tail = np.sqrt(_tail_dot(w, w))
        u, v = eta[k] * np.sqrt(tail * (w[0] + tail)), eta[k] * np.sqrt(tail / (w[0] + tail))
        unit = 1.0 / tail if tail > 0 else 0.0
        for i in range(n):
            out[i], out[n + i], out[2 * n + i] = -square, u * unit * w[i], -v * unit * w[i]
        out[n], out[2 * n], out[3 * n], out[3 * n + 1] = u, v, 1.0, -1.0


@tight_inner
def project(point: Floats, out: Floats) -> None:
    square = 0.0
    for i in range(1, len(point)):
        square += point[i] * point[i]
    head, length = point[0], np.sqrt(square)
    height = max(head, (head + length) / 2, 0.0)
    share = 1.0 if length <= head else height / length if height > 0 else 0.0
    for i in range(1, len(point)):
        out[i] = share * point[i]
    out[0] = height
