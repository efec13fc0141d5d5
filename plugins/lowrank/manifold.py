"""Spheres and Stiefel manifolds.

A frame is known by the pairs of its rows alone. Its normal directions are `U_i` in row i, and for each pair
`U_j` in row i with `U_i` in row j. These are orthogonal, so each is dealt with by itself.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.linalg.lanes import WIDTH, add_times, load, store, times, total
from hybridopt.runtime.jit import tight_inner, tight_kernel

_MOST_ROUNDS = 50  # convergence is quadratic, once the rows are far from dependent
_LAST_COSINE = 1e-9  # what a round with no larger one leaves is rounding


class Manifold(NamedTuple):
    group: Ints  # each row's sphere
    curvature: Floats  # each sphere's inverse squared radius; 0 for the last group, whose rows are free
    first: Ints  # the pairs of rows that are orthogonal
    second: Ints


@tight_inner
def _product(left: Floats, i: int, right: Floats, k: int) -> float:
    product = times(0.0, 0.0)
    for j in range(0, left.shape[1], WIDTH):
        product = add_times(product, load(left, i, j), load(right, k, j))
    return total(product)


@tight_kernel
def remove_shear(first: Ints, second: Ints, factor: Floats, change: Floats, shear: Floats) -> None:
    """Take from `change` the multiple `shear[k]` of each pair's normal direction that it holds."""
    for k in range(len(first)):
        a, b = first[k], second[k]
        shear[k] = share = (_product(change, a, factor, b) + _product(change, b, factor, a)) / 2
        for j in range(0, factor.shape[1], WIDTH):
            store(change, a, j, add_times(load(change, a, j), -share, load(factor, b, j)))
            store(change, b, j, add_times(load(change, b, j), -share, load(factor, a, j)))


@tight_kernel
def project(manifold: Manifold, factor: Floats, change: Floats, work: Floats) -> None:
    """Make a change tangent. `work` has room for the spheres and for the pairs."""
    group, curvature, first, second = manifold
    for g in range(len(curvature)):
        work[g] = 0.0
    for i in range(len(group)):
        work[group[i]] -= _product(change, i, factor, i)
    for i in range(len(group)):
        push = work[group[i]] * curvature[group[i]]
        for j in range(0, factor.shape[1], WIDTH):
            store(change, i, j, add_times(load(change, i, j), push, load(factor, i, j)))
    remove_shear(first, second, factor, change, work)


@tight_kernel
def orthonormalise(first: Ints, second: Ints, factor: Floats) -> None:
    """Turn the two rows of each pair apart by equal angles. To second order, that gives the nearest frames."""
    for _ in range(_MOST_ROUNDS):
        worst = 0.0
        for k in range(len(first)):
            a, b = first[k], second[k]
            to_a, to_b = _product(factor, a, factor, a) ** -0.5, _product(factor, b, factor, b) ** -0.5
            cosine = _product(factor, a, factor, b) * to_a * to_b
            plus, minus, worst = 0.5 / np.sqrt(1 + cosine), 0.5 / np.sqrt(1 - cosine), max(worst, abs(cosine))
            for j in range(0, factor.shape[1], WIDTH):
                u, v = times(to_a, load(factor, a, j)), times(to_b, load(factor, b, j))
                store(factor, a, j, add_times(times(plus + minus, u), plus - minus, v))
                store(factor, b, j, add_times(times(plus + minus, v), plus - minus, u))
        if worst < _LAST_COSINE:
            return
