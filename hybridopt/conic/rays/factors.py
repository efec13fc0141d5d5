"""Sharpening multipliers of low rank, by Newton's method on the V of each matrix `V V'`.

Any other coordinate is `v * v` with a sign. Eigenvalues below the root of the residual are dropped first.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgelss

from hybridopt.arrays import Floats, Ints, for_kernels, largest, peaks, sums
from hybridopt.cones.catalogue import listed
from hybridopt.cones.semidefinite import PSD, ROOT_TWO
from hybridopt.runtime.jit import kernel, tight_inner

from ..data import ConicData
from ..nonzeros import Nonzeros, nonzeros_of
from ..point import ConicPoint
from .newton import EXACT, MOST_NUMBERS, NEAR, iterated

_MOST_WORK = 1e9  # of a dense least-squares problem
_SINGULAR = 1e-9  # of the largest singular value


class _Shape(NamedTuple):
    """A row of a complex V has its real parts and then its imaginary ones."""

    parts: Ints  # for each cone, the doubles in an entry of its matrix, or 0
    widths: Ints  # the doubles in a row of its V
    signs: Floats
    terms: Floats  # of each equation


@tight_inner
def _entry(first: Floats, second: Floats, is_imaginary: bool, of_first: Floats, of_second: Floats) -> float:
    """Return one part of the product of two rows of V, and write its derivatives by both."""
    total, half = 0.0, len(first) // 2
    for t in range(len(first)):
        other, sign = ((t + half) % len(first), 1.0 if t >= half else -1.0) if is_imaginary else (t, 1.0)
        total, of_first[t], of_second[other] = (
            total + sign * first[t] * second[other],
            sign * second[other],
            sign * first[t],
        )
    return total


@kernel
def _linearise(
    problem: Nonzeros, shape: _Shape, flat: Floats, y: Floats, residual: Floats, jacobian: Floats
) -> float:
    """Write the multipliers, `A'y` beside its terms, and the transposed Jacobian of that. Return the miss."""
    A, cones, slopes, at, k = problem.A, problem.cones, np.empty((2, len(flat))), 0, 0
    jacobian[:], residual[:] = 0.0, 0.0
    for i, cone in enumerate(problem.cone):
        start, width, a, b = cones.starts[cone], shape.widths[cone], at, at
        if shape.parts[cone]:
            a, b = (
                at + (problem.first[i] - problem.first[start]) * width,
                at + (problem.second[i] - problem.first[start]) * width,
            )
        is_imaginary = (
            i > start
            and a != b
            and problem.second[i] == problem.second[i - 1]
            and problem.first[i] == problem.first[i - 1]
        )
        weight = shape.signs[i] * (ROOT_TWO if problem.first[i] != problem.second[i] else 1.0)
        y[i] = weight * _entry(flat[a : a + width], flat[b : b + width], is_imaginary, slopes[0], slopes[1])
        while k < len(A.row) and A.row[k] == i:
            j, share = A.col[k], A.value[k] / shape.terms[A.col[k]]
            residual[j], k = residual[j] + share * y[i], k + 1
            for t in range(width):
                jacobian[a + t, j] += share * weight * slopes[0, t]
                jacobian[b + t, j] += share * weight * slopes[1, t]
        at += width * cones.sizes[cone] * (i + 1 == cones.starts[cone + 1]) if shape.parts[cone] else 1
    miss = 0.0
    for value in residual:
        miss = miss if abs(value) <= miss else abs(value)
    return miss


def by_factors(data: ConicData, ray: ConicPoint) -> ConicPoint | None:
    """Return a nearby ray with a smaller residual, or None."""
    problem, y, n = nonzeros_of(data), for_kernels(ray.y), len(data.q)
    A, first, second = problem.A, problem.first, problem.second
    roots = np.sqrt(peaks(first, np.abs(y) * (first == second), len(y)))
    sizes = roots[first] * roots[second]
    terms = sums(A.col, np.abs(A.value) * sizes[A.row], n)
    terms[terms == 0] = 1.0
    miss = largest(sums(A.col, A.value * y[A.row], n) / terms)
    if not EXACT < miss <= -NEAR * (data.b @ y) / (np.abs(data.b) @ sizes):
        return None
    flat, widths = _factors(data, y, least := math.sqrt(miss) * largest(y))
    if not len(flat) or n * len(flat) > MOST_NUMBERS or n * len(flat) * min(n, len(flat)) > _MOST_WORK:
        return None
    shape = _Shape(
        data.cones.parts,
        widths,
        np.where(data.cones.is_matrix[problem.cone], 1.0, np.sign(y) * (np.abs(y) > least)),
        terms,
    )
    found, residual, jacobian = np.empty(len(y)), np.zeros(max(n, len(flat))), np.empty((len(flat), n))

    def linearise(flat: Floats) -> float:
        return _linearise(problem, shape, flat, found, residual[:n], jacobian)

    linearise(
        iterated(flat, lambda flat: flat - dgelss(jacobian.T, residual, _SINGULAR)[1][: len(flat)], linearise)[1]
    )
    return ConicPoint(np.zeros(n), found, is_ray=True)


def _factors(data: ConicData, y: Floats, least: float) -> tuple[Floats, Ints]:
    """Return every V in one vector, and the width of each."""
    parts, widths, starts = [], np.ones(len(data.cones.kinds), np.int64), data.cones.starts.tolist()
    for k, cone in enumerate(listed(data.cones)):
        own = y[starts[k] : starts[k + 1]]
        if isinstance(cone, PSD):
            values, vectors = np.linalg.eigh(cone.unpack(own))
            factor = vectors[:, values > least] * np.sqrt(values[values > least])
            factor = np.hstack((factor.real, factor.imag)) if np.iscomplexobj(factor) else factor
            widths[k] = factor.shape[1]
            parts.append(factor.ravel())
        else:
            parts.append(np.sqrt(np.abs(own)))
    return np.concatenate(parts), widths
