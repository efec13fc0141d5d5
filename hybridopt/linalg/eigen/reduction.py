"""Householder's reduction of a Hermitian matrix to a real tridiagonal one, on SIMD lanes.

Step k reflects column k by `I - u u*`, which takes `u p* + p u*` from the leading k x k block. That update waits
for the next step's product with the block, so each step passes over it once. Real and imaginary parts lie apart.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import EPSILON, Floats
from ...runtime.jit import inner, tight_inner, tight_routine
from ..lanes import WIDTH, add_times, load, store, times

# Rows of the work array. The imaginary part of each vector follows its real part.
_LAST, _PULL, _NEW, _IMAGE, _ROWS = 0, 2, 4, 6, 8


class Reduced(NamedTuple):
    diagonal: Floats
    beside: Floats  # entry k links rows k - 1 and k
    reflectors: Floats  # row `parts * k` has step k's u, and the next its imaginary part
    phases: np.ndarray  # of the diagonal matrix that makes `beside` real
    unit: float  # by which the matrix was divided


@tight_inner
def whole_lanes(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH * WIDTH


@tight_inner
def _sweep_real(strips: Floats, n: int, k: int, work: Floats) -> None:
    for first in range(0, k, WIDTH):
        last, pull, image, top = (
            load(work, _LAST, first),
            load(work, _PULL, first),
            times(0.0, 0.0),
            first // WIDTH * n,
        )
        for j in range(np.uint64(k)):
            entries = add_times(
                add_times(load(strips, top + np.int64(j), 0), last, work[_PULL, j]), pull, work[_LAST, j]
            )
            store(strips, top + np.int64(j), 0, entries)
            image = add_times(image, entries, work[_NEW, j])
        store(work, _IMAGE, first, image)


@tight_inner
def _sweep_complex(strips: Floats, n: int, k: int, work: Floats) -> None:
    for first in range(0, k, WIDTH):
        real_image = imaginary_image = times(0.0, 0.0)
        for j in range(np.uint64(k)):
            row = first // WIDTH * n + np.int64(j)
            real, imaginary = load(strips, row, 0), load(strips, row, WIDTH)
            for left, right in ((_LAST, _PULL), (_PULL, _LAST)):
                a, b, c, d = (
                    load(work, left, first),
                    load(work, left + 1, first),
                    work[right, j],
                    work[right + 1, j],
                )
                real = add_times(add_times(real, a, c), b, d)
                imaginary = add_times(add_times(imaginary, b, c), a, -d)
            store(strips, row, 0, real)
            store(strips, row, WIDTH, imaginary)
            c, d = work[_NEW, j], work[_NEW + 1, j]
            real_image = add_times(real_image, add_times(times(real, c), imaginary, -d), 1.0)
            imaginary_image = add_times(imaginary_image, add_times(times(real, d), imaginary, c), 1.0)
        store(work, _IMAGE, first, real_image)
        store(work, _IMAGE + 1, first, imaginary_image)


@tight_inner
def _take_column(strips: Floats, n: int, parts: int, k: int, work: Floats) -> None:
    """Make column k, with the waiting update, the new vector."""
    for first in range(0, k + 1, WIDTH):
        for part in range(parts):
            entries = load(strips, first // WIDTH * n + k, part * WIDTH)
            for left, right in ((_LAST, _PULL), (_PULL, _LAST)):
                entries = add_times(entries, load(work, left + part, first), work[right, k])
                entries = add_times(
                    entries, load(work, left + 1 - part, first), (1 - 2 * part) * work[right + 1, k]
                )
            store(work, _NEW + part, first, entries)


@tight_inner
def _dot(work: Floats, left: int, right: int, parts: int, k: int) -> float:
    """Return the real part of a product."""
    total = 0.0
    for part in range(parts):
        for i in range(np.uint64(k)):
            total += work[np.uint64(left + part), i] * work[np.uint64(right + part), i]
    return total


@tight_routine
def _reduce(strips: Floats, parts: int, work: Floats, reduced: Reduced) -> None:
    """The pull is `-p`."""
    n = len(reduced.diagonal)
    for k in range(n - 1, -1, -1):
        _take_column(strips, n, parts, k, work)
        reduced.diagonal[k], length = work[_NEW, k], np.sqrt(_dot(work, _NEW, _NEW, parts, k))
        if k == 0:
            break
        lead = complex(work[_NEW, k - 1], work[_NEW + 1, k - 1])
        size = np.sqrt(lead.real**2 + lead.imag**2)
        phase = lead * (1 / size) if size > EPSILON**4 else 1.0 + 0j
        scale = 1 / np.sqrt(length * (length + size)) if length > EPSILON**2 else 0.0
        reduced.beside[k], reduced.phases[k] = length, -phase.conjugate()
        work[_NEW, k - 1] += length * phase.real
        work[_NEW + 1, k - 1] += length * phase.imag
        for part in range(parts):
            for first in range(0, k, WIDTH):
                store(work, _NEW + part, first, times(load(work, _NEW + part, first), scale))
        if parts == 1:
            _sweep_real(strips, n, k, work)
        else:
            _sweep_complex(strips, n, k, work)
        half = _dot(work, _NEW, _IMAGE, parts, k) / 2
        for part in range(parts):
            for first in range(0, k, WIDTH):
                new = load(work, _NEW + part, first)
                store(
                    work, _PULL + part, first, add_times(times(new, half), load(work, _IMAGE + part, first), -1.0)
                )
                store(work, _LAST + part, first, new)
                store(reduced.reflectors, parts * k + part, first, new)
            for i in range(k, whole_lanes(k)):
                work[_LAST + part, i] = work[_PULL + part, i] = 0.0


@inner
def tridiagonalise(n: int, parts: int, matrix: Floats) -> Reduced:
    """Row `s n + j` of the strips has the entries of column j in the rows from `s WIDTH` on."""
    width, unit = whole_lanes(n), 0.0
    for at in range(parts * n * n):
        unit += abs(matrix[at])
    strips, scale = np.zeros((width // WIDTH * n, parts * WIDTH)), 1 / unit if unit > 0 else 1.0
    for first in range(0, n, WIDTH):
        for j in range(n):
            row, source = np.uint64(first // WIDTH * n + j), parts * (j * n + first)
            for part in range(parts):
                for i in range(min(WIDTH, n - first)):
                    strips[row, np.uint64(part * WIDTH + i)] = scale * matrix[np.uint64(source + parts * i + part)]
    reduced = Reduced(np.empty(n), np.zeros(n + 1), np.empty((parts * n, width)), np.ones(n, np.complex128), unit)
    _reduce(strips, parts, np.zeros((_ROWS, width)), reduced)
    for k in range(1, n):
        reduced.phases[k] *= reduced.phases[k - 1]
    return reduced


@tight_inner
def _reflect_real(reflectors: Floats, k: int, strip: Floats) -> None:
    even = odd = times(0.0, 0.0)
    for i in range(0, k - 1, 2):  # two sums, or each step would wait for the last
        even = add_times(even, load(strip, i, 0), reflectors[k, np.uint64(i)])
        odd = add_times(odd, load(strip, i + 1, 0), reflectors[k, np.uint64(i + 1)])
    along = times(
        add_times(add_times(even, odd, 1.0), load(strip, k - 1, 0), (k & 1) * reflectors[k, k - 1]), -1.0
    )
    for i in range(np.uint64(k)):
        store(strip, i, 0, add_times(load(strip, i, 0), along, reflectors[k, i]))


@tight_inner
def _reflect_complex(reflectors: Floats, k: int, strip: Floats) -> None:
    real = imaginary = real_rest = imaginary_rest = times(0.0, 0.0)
    for i in range(np.uint64(k)):
        a, b, c, d = load(strip, i, 0), load(strip, i, WIDTH), reflectors[2 * k, i], reflectors[2 * k + 1, i]
        real, real_rest = add_times(real, a, c), add_times(real_rest, b, d)
        imaginary, imaginary_rest = add_times(imaginary, b, c), add_times(imaginary_rest, a, d)
    real, imaginary = add_times(real, real_rest, 1.0), add_times(imaginary, imaginary_rest, -1.0)
    for i in range(np.uint64(k)):
        c, d = reflectors[2 * k, i], reflectors[2 * k + 1, i]
        store(strip, i, 0, add_times(add_times(load(strip, i, 0), real, -c), imaginary, d))
        store(strip, i, WIDTH, add_times(add_times(load(strip, i, WIDTH), real, -d), imaginary, -c))


@inner
def restore(reduced: Reduced, parts: int, count: int, columns: Floats, vectors: Floats) -> None:
    """Turn eigenvectors of the tridiagonal matrix into the matrix's own, one after the other in `vectors`."""
    n = len(reduced.diagonal)
    strip = np.empty((n, parts * WIDTH))
    for first in range(0, count, WIDTH):
        for i in range(n):
            store(strip, i, (parts - 1) * WIDTH, times(load(columns, i, first), reduced.phases[i].imag))
            store(strip, i, 0, times(load(columns, i, first), reduced.phases[i].real))
        for k in range(1, n):
            if parts == 1:
                _reflect_real(reduced.reflectors, k, strip)
            else:
                _reflect_complex(reduced.reflectors, k, strip)
        for j in range(min(WIDTH, count - first)):
            for part in range(parts):
                for i in range(n):
                    vectors[np.uint64(parts * ((first + j) * n + i) + part)] = strip[
                        i, np.uint64(part * WIDTH + j)
                    ]
