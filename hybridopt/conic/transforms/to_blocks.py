"""A real block for each cone.

- A Hermitian `P + i Q` becomes `[[P, -Q], [Q, P]]`.
- A second-order cone `s_0 >= |s_1:|` becomes the arrow matrix with first row s and diagonal s_0.
- A rotated cone `2 s_0 s_1 >= |s_2:|^2` has the first row `(s_0, 0, s_2:)`, and 2 s_1 on the diagonal below.
- The zero cones are gathered in a last block.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints, pointers, ranges, sums
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.runtime import memory

from ..data import ConicData
from ..point import ConicPoint
from ..sdp.coordinates import layout_of
from ..sdp.data import SDPData
from ..sdp.point import Point
from .chain import Transform

_BYTES_AN_ENTRY = 150


def _images(cones: Product, layout: Layout, rows: Ints) -> Entries:
    """Return what a 1 in each of these coordinates adds to the blocks. `matrix` is its index in `rows`."""
    is_zero = cones.kinds == Kind.ZERO
    cone = np.searchsorted(cones.starts, rows, side="right") - 1
    kind, n, (i, j, imaginary) = cones.kinds[cone], cones.sizes[cone], cones.entries(rows)
    block = np.where(is_zero, len(layout.kinds) - 1, pointers(~is_zero)[:-1])[cone]
    shift = (pointers(cones.sizes * is_zero)[:-1] * is_zero)[cone]
    is_arrow = (kind == Kind.SECOND_ORDER) | (kind == Kind.ROTATED)
    on_diagonal = is_arrow & (i == (kind == Kind.ROTATED))
    value = np.select([on_diagonal & (i == 1), i != j], [2.0, np.sqrt(0.5)], 1.0)
    row, col = np.where(is_arrow & ~on_diagonal, 0, j) + shift, i + shift + n * imaginary
    copies = np.where(on_diagonal, n - i, 1)
    memory.require(_BYTES_AN_ENTRY * float(copies.sum()), "lifting the cones to PSD blocks")
    index, along = np.repeat(np.arange(len(rows)), copies), ranges(0 * copies, copies)
    first = Entries.of(index, block[index], row[index] + along, col[index] + along, value[index])
    row, value = np.where(imaginary, i, j + n), np.where(imaginary, -value, value)
    second = Entries.of(np.arange(len(rows)), block, row, np.where(imaginary, j, i) + n, value)
    return Entries.joined([first, second.take(kind == Kind.HERMITIAN)])


class ToBlocks(Transform[ConicData, ConicPoint, SDPData, Point]):
    """The problem must have no P."""

    def __init__(self, problem: ConicData) -> None:
        self.before, self.layout = problem, layout_of(problem.cones)
        listed = sp.hstack([sp.csr_array(problem.b[:, None]), problem.A], format="coo")
        images = _images(problem.cones, self.layout, listed.row.astype(np.int64))
        entries = Entries.of(listed.col[images.matrix], *images[1:4], -images.value * listed.data[images.matrix])
        self.after = SDPData.of(problem.q, self.layout, entries.tidied())

    @cached_property
    def _all_images(self) -> tuple[Entries, Ints, Ints]:
        images = _images(self.before.cones, self.layout, np.arange(len(self.before.b)))
        return images, self.layout.places(*images[1:4]), self.layout.places(images.block, images.col, images.row)

    def restore(self, point: Point) -> ConicPoint:
        images, upper, _ = self._all_images
        y = sums(images.matrix, images.value * images.multiplicity() * point.dual[upper], len(self.before.b))
        return ConicPoint(point.x, y, point.is_ray)

    def reduce(self, point: ConicPoint) -> Point:
        memory.require(24.0 * self.layout.length, "building this solution's blocks")
        (images, upper, lower), cones = self._all_images, self.before.cones
        squares = sums(images.matrix, images.value**2 * images.multiplicity(), len(point.y))
        dual = np.zeros(self.layout.length)
        dual[upper] = dual[lower] = images.value * (point.y / squares)[images.matrix]
        block = pointers(cones.kinds != Kind.ZERO)
        for k in np.flatnonzero(cones.are(Kind.SECOND_ORDER, Kind.ROTATED)).tolist():
            own = point.y[cones.starts[k] : cones.starts[k + 1]]
            self.layout.block(dual, block[k])[:] = _arrow_dual(own, cones.kinds[k] == Kind.ROTATED)
        return Point(point.x, dual, self.after.combination(np.r_[-point.weight, point.x]), point.is_ray)


def _arrow_dual(y: Floats, is_rotated: bool) -> Floats:
    """Return a block that stands for y, and is definite if y is inside its cone: rank one plus a diagonal."""
    n = len(y)
    if n == 1:
        return y[:, None]
    tail = np.r_[0.0, y[2:]] / 2 if is_rotated else y[1:] / 2
    corner, rest = (y[0], y[1] / 2) if is_rotated else (y[0] / 2, y[0] / 2)
    block = np.zeros((n, n))
    if corner > 0:
        block[1:, 1:] = np.outer(tail, tail / corner)
    block[np.arange(1, n), np.arange(1, n)] += (rest - np.trace(block)) / (n - 1)
    block[0, 0], block[0, 1:], block[1:, 0] = corner, tail, tail
    return block
