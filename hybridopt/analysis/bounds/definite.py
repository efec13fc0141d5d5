"""Proving that a symmetric matrix is positive definite, by a factorisation in floating point.

If Cholesky's method ends on a matrix of order n, in any order of pivots and of sums, then its factor is exact for
a matrix within `(n + 6) EPSILON / 2` times the trace in the spectral norm (Rump 2006). So the matrix is definite
if the method ends after that much is taken off its diagonal.
"""

import numpy as np

from hybridopt.arrays import EPSILON, Floats, Ints, sums
from hybridopt.blocks.elimination import Elimination, plan_elimination
from hybridopt.blocks.layout import Layout
from hybridopt.runtime import memory, threads

from .intervals import Box, Unproved, above

_ROOM_SHARE = 0.5  # of the free memory

# A proof is a few factorisations, mostly small, on which BLAS's threads cost more than they save.
on_one_thread = threads.limit_blas(1)


def margin(order: int | Ints, trace: float | Floats) -> float | Floats:
    """Twice the bound, for a diagonal near 1. The rest covers underflow, and lets a user's factorisation end."""
    return (order + 8) * EPSILON * trace


def planned(layout: Layout, row: Ints, col: Ints, value: Floats) -> Elimination:
    if (plan := plan_elimination(layout, row, col, value, _ROOM_SHARE * memory.available())) is None:
        raise Unproved("a matrix is too large to factorise in the free memory", is_final=True)
    return plan


@on_one_thread
def is_semidefinite(orders: Ints, row: Ints, col: Ints, entries: Box) -> bool:
    """Whether it is proved that every block-diagonal matrix in the box is definite, but for rows of zeros.

    The entries are those with `row <= col`, counted over the whole matrix, and none is repeated.
    """
    layout, is_used = Layout.of(orders), (entries.middle != 0) | (entries.radius != 0)
    row, col, entries, n = row[is_used], col[is_used], entries.take(is_used), layout.order
    on_diagonal, diagonal = row == col, np.ones(n)
    diagonal[row] = diagonal[col] = 0.0
    diagonal[row[on_diagonal]] = entries.middle[on_diagonal]
    if not np.all(diagonal > 0):
        return False
    exponents = -(np.frexp(diagonal)[1] // 2)
    middle, radius = (np.ldexp(part, exponents[row] + exponents[col]) for part in entries)
    diagonal, block = np.ldexp(diagonal, 2 * exponents), layout.rows()[0]
    # By Gershgorin's theorem, the sums of the rows of the radius outweigh every deviation within it.
    deviation = above(sums(row, radius, n) + sums(col, radius * ~on_diagonal, n), orders[block])
    diagonal -= deviation + margin(orders, sums(block, diagonal, len(orders)))[block]  # type: ignore[index]
    if not (np.all(diagonal > 0) and np.isfinite(diagonal).all() and np.isfinite(middle).all()):
        return False
    every, links = np.arange(n), ~on_diagonal
    row, col, values = (
        np.append(row[links], every),
        np.append(col[links], every),
        np.append(middle[links], diagonal),
    )
    return planned(layout, row, col, values).factor(0.0)
