"""Proving that a whole box lies in the cones, which are their own duals."""

import numpy as np

from hybridopt.arrays import EPSILON, pointers, sums
from hybridopt.cones.kinds import Kind

from .definite import is_semidefinite
from .intervals import TINY, Box, above
from .subject import Subject


def is_inside(subject: Subject, box: Box, entry_factor: float) -> bool:
    """An entry off a matrix's diagonal is `entry_factor` times its row. Equalities are not tested."""
    is_tested = subject.kinds == Kind.NONNEGATIVE
    return bool(
        np.isfinite(box.middle).all()
        and np.isfinite(box.radius).all()
        and np.all(box.middle[is_tested] >= box.radius[is_tested])
        and _in_quadratic_cones(subject, box)
        and _in_matrix_cones(subject, box, entry_factor)
    )


def _in_quadratic_cones(subject: Subject, box: Box) -> bool:
    cones = subject.cones
    if not len(which := np.flatnonzero(cones.are(Kind.SECOND_ORDER, Kind.ROTATED))):
        return True
    is_rotated, heads, low = cones.kinds[which] == Kind.ROTATED, cones.starts[which], box.low
    first, second = low[heads], low[heads + is_rotated]
    if not (np.all(first >= 0) and np.all(second >= 0)):
        return False
    heights = np.where(is_rotated, np.sqrt(2) * np.sqrt(first) * np.sqrt(second) * (1 - 4 * EPSILON), first)
    heights = np.minimum(heights, np.finfo(float).max / 2) * (heights >= TINY)
    rows, cone = cones.rows(which), np.repeat(np.arange(len(which)), cones.sizes[which])
    sizes = box.take(rows).magnitude * ~subject.is_centre[rows]
    shares = np.divide(sizes, heights[cone], out=np.zeros(len(rows)), where=sizes != 0)
    return bool(np.all(above(sums(cone, shares**2, len(which)), cones.sizes[which] + 4) < 1))


def _in_matrix_cones(subject: Subject, box: Box, entry_factor: float) -> bool:
    """A Hermitian matrix `R + i I` is tested as the real `[[R, -I], [I, R]]`."""
    cones = subject.cones
    if not len(rows := np.flatnonzero(cones.is_matrix[subject.cone])):
        return True
    cone, (i, j, is_imaginary) = subject.cone[rows], (part[rows] for part in subject.entries)
    orders = cones.sizes * cones.parts
    first, n, entries = pointers(orders)[cone], cones.sizes[cone], box.take(rows)
    if entry_factor != 1:
        entries = entries.scaled(np.where(i == j, 1.0, entry_factor))
    below, across = first + i + n * is_imaginary, first + j
    if len(twice := np.flatnonzero(cones.kinds[cone] == Kind.HERMITIAN)):
        i, j, n, is_imaginary, again = (
            (first + i)[twice],
            across[twice],
            n[twice],
            is_imaginary[twice],
            entries.take(twice),
        )
        below = np.append(below, n + np.where(is_imaginary, j, i))
        across = np.append(across, np.where(is_imaginary, i, n + j))
        entries = Box.joined(entries, Box(np.where(is_imaginary, -again.middle, again.middle), again.radius))
    return is_semidefinite(orders[orders > 0], across, below, entries)
