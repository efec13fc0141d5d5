"""Real or complex matrices that are too small to repay a call to LAPACK. They are flat, column by column."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import EPSILON, Floats
from ..runtime.jit import tight_inner, tight_routine

Numbers = NDArray[np.inexact]  # real or complex

_MOST_SWEEPS = 40  # of the QL method for one eigenvalue, which needs about two
_MOST_STEPS = 300  # of Laguerre's method, which needs about five, but converges linearly to a multiple root


@tight_inner
def _square(value: complex) -> float:
    return (value * value.conjugate()).real


@tight_routine
def multiply(n: int, turns_left: bool, left: Numbers, turns_right: bool, right: Numbers, out: Numbers) -> None:
    """A factor that is turned is taken as its adjoint."""
    down, along = (n, 1) if turns_left else (1, n)
    below, across = (n, 1) if turns_right else (1, n)
    for j in range(n):
        for i in range(n):
            total = left.dtype.type(0)
            for k in range(n):
                a, b = left[np.uint64(i * down + k * along)], right[np.uint64(k * below + j * across)]
                total += (a.conjugate() if turns_left else a) * (b.conjugate() if turns_right else b)
            out[np.uint64(j * n + i)] = total


@tight_routine
def cholesky(n: int, matrix: Numbers) -> bool:
    """Overwrite the lower triangle with L, where `matrix = L L*`, and return whether that exists."""
    for j in range(n):
        unit = 0.0
        for i in range(j, n):
            total = matrix[np.uint64(j * n + i)]
            for k in range(j):
                total -= matrix[np.uint64(k * n + i)] * matrix[np.uint64(k * n + j)].conjugate()
            if i == j:
                if not 0 < total.real < np.inf:
                    return False
                total, unit = total.real, 1 / np.sqrt(total.real)
            matrix[np.uint64(j * n + i)] = total * unit
    return True


@tight_routine
def _tridiagonalise(n: int, matrix: Numbers, taus: Numbers, diagonal: Floats, beside: Floats) -> float:
    """Reduce the lower triangle over the sum of its magnitudes, which is returned, by reflections `I - tau v v*`.

    Each v is left under the diagonal. `taus` also serves as room for `matrix v`.
    """
    size = 0.0
    for j in range(n):
        for at in range(np.uint64(j * n + j), np.uint64(j * n + n)):
            size += abs(matrix[at].real) + abs(matrix[at].imag)
    unit = 1 / size if size > 0 else 1.0
    for at in range(n * n):
        matrix[at] *= unit
    for k in range(n):
        v, p, square = matrix[k * n + k + 1 : k * n + n], taus[k:], 0.0
        diagonal[k], beside[k], p[0] = matrix[k * n + k].real, 0.0, 0.0
        for value in v:
            square += _square(value)
        if square <= EPSILON**8:
            continue
        beside[k] = -np.sqrt(square) if v[0].real > 0 else np.sqrt(square)
        tau, scale, along = 1 - v[0] / beside[k], 1 / (v[0] - beside[k]), 0.0
        for i in range(len(v)):
            v[i], p[i] = v[i] * scale if i else 1.0, 0.0
        for j in range(len(v)):
            column, weight = matrix[(k + 1 + j) * n + k + 1 :], v[j]
            total = p[j] + column[j].real * weight
            for i in range(np.uint64(j + 1), np.uint64(len(v))):
                p[i] += column[i] * weight
                total += column[i].conjugate() * v[i]
            p[j], along = total, along + (total.conjugate() * weight).real
        for i in range(len(v)):
            p[i] = tau * p[i] - _square(tau) * along / 2 * v[i]
        for j in range(len(v)):
            column, of_v, of_p = matrix[(k + 1 + j) * n + k + 1 :], v[j].conjugate(), p[j].conjugate()
            for i in range(np.uint64(j), np.uint64(len(v))):
                column[i] -= v[i] * of_p + p[i] * of_v
        p[0] = tau
    return size


@tight_routine
def _least_root(diagonal: Floats, beside: Floats) -> float:
    """Laguerre's method rises to a tridiagonal matrix's least eigenvalue, and never passes it."""
    n, x, before = len(diagonal), np.inf, 0.0
    for i in range(n):
        x, before = min(diagonal[i] - before - abs(beside[i]), x), abs(beside[i])
    for _ in range(_MOST_STEPS):
        first = second = slope = bend = taken = 0.0  # sums over the pivots, and the last one's derivatives over it
        for i in range(n):
            pivot = diagonal[i] - x - taken
            if not pivot > EPSILON**2:
                return x if pivot == pivot else np.nan
            unit = 1 / pivot
            slope, bend = (taken * slope - 1) * unit, taken * (bend - 2 * slope * slope) * unit
            first, second, taken = first - slope, second + slope * slope - bend, beside[i] ** 2 * unit
        step = n / (first + np.sqrt(max((n - 1) * (n * second - first * first), 0.0)))
        x += step
        if step <= EPSILON * abs(x):
            break
    return x


@tight_inner
def least_eigenvalue(n: int, matrix: Numbers, work: Numbers, reals: Floats) -> float:
    """Destroy a Hermitian matrix. `work` has room for n numbers, and `reals` for twice as many."""
    size = _tridiagonalise(n, matrix, work, reals[:n], reals[n:])
    return size * _least_root(reals[:n], reals[n:])


@tight_routine
def _diagonalise(diagonal: Floats, beside: Floats, height: int, vectors: Floats) -> bool:
    """The implicit QL method, which turns the columns of `vectors` too, and sorts them."""
    n = len(diagonal)
    for low in range(n):
        for sweep in range(_MOST_SWEEPS + 1):
            high = low
            while (
                high < n - 1 and abs(beside[high]) > EPSILON * (abs(diagonal[high]) + abs(diagonal[high + 1])) / 2
            ):
                high += 1
            if high == low:
                break
            if sweep == _MOST_SWEEPS:
                return False
            g = (diagonal[low + 1] - diagonal[low]) / (2 * beside[low])
            g = diagonal[high] - diagonal[low] + beside[low] / (g + np.copysign(np.sqrt(g * g + 1), g))
            sine, cosine, shift = 1.0, 1.0, 0.0
            for i in range(high - 1, low - 1, -1):
                f, b = sine * beside[i], cosine * beside[i]
                beside[i + 1] = r = np.sqrt(f * f + g * g)
                sine, cosine = (f / r, g / r) if r > 0 else (0.0, 1.0)
                g = diagonal[i + 1] - shift
                r = (diagonal[i] - g) * sine + 2 * cosine * b
                shift = sine * r
                diagonal[i + 1], g = g + shift, cosine * r - b
                left, right = vectors[i * height :], vectors[(i + 1) * height :]
                for k in range(height):
                    left[k], right[k] = cosine * left[k] - sine * right[k], sine * left[k] + cosine * right[k]
            diagonal[low], beside[low], beside[high] = diagonal[low] - shift, g, 0.0
    for i in range(n):
        least = i
        for j in range(i + 1, n):
            least = j if diagonal[j] < diagonal[least] else least
        diagonal[i], diagonal[least] = diagonal[least], diagonal[i]
        left, right = vectors[i * height :], vectors[least * height :]
        for k in range(height):
            left[k], right[k] = right[k], left[k]
    return True


@tight_routine
def eigenvectors(n: int, matrix: Numbers, values: Floats, work: Numbers, beside: Floats) -> bool:
    """Overwrite a Hermitian matrix with its eigenvectors, in rising order. The last two have n numbers."""
    size = _tridiagonalise(n, matrix, work, values, beside)
    for k in range(n - 1, -1, -1):  # column k of the product of the reflections replaces the last one's v
        own, v, tau = matrix[k * n : k * n + n], matrix[max(k - 1, 0) * n :], work[k - 1] if k else 0.0
        for i in range(n):
            own[i] = i == k
        for j in range(k, n if tau != 0 else k):
            column, along = matrix[j * n :], matrix.dtype.type(0)
            for i in range(np.uint64(k), np.uint64(n)):
                along += v[i].conjugate() * column[i]
            along *= tau
            for i in range(np.uint64(k), np.uint64(n)):
                column[i] -= along * v[i]
    has_converged = _diagonalise(values[:n], beside, n * matrix.itemsize // 8, matrix[: n * n].view(np.float64))
    for i in range(n):
        values[i] *= size
        has_converged &= abs(values[i]) < np.inf
    return has_converged
