"""Schur assembly for Hermitian cones, and for real ones too small for a plan, all in one call.

A *piece* is one column's matrix F in one cone. Its entries are `f e_a e_b' + conj(f) e_b e_a'`, with `a >= b`.
Each is paired with the later pieces of its cone: `M = trace(F_later W F W)`.
"""

from typing import Any, NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.blocks.schur.assembly import add_full_block
from hybridopt.cones.kinds import Kind
from hybridopt.cones.semidefinite import sandwich
from hybridopt.linalg.hermitian import COMPLEX, REAL
from hybridopt.linalg.lapack import ADJOINT, PLAIN, dgemm, zgemm
from hybridopt.runtime import threads
from hybridopt.runtime.jit import kernel, tight_inner, tight_kernel

from .group import Scaling

# Nanoseconds on one core, for real numbers. Only their ratios matter, and only for speed.
_PAIR, _GATHER, _STREAM, _FLOP, _CALL = 1.6, 0.8, 0.3, 0.04, 150.0
_THREADS_FROM = 6e-4  # seconds; a shorter assembly ends before a second thread is awake
_FULL_FROM, _FULL_WORK = 0.12, 1e5  # the density, and pieces times entries, from which BLAS takes a whole cone


class Pieces(NamedTuple):
    cone: Ints
    rank: Ints  # its row and column in the cone's block
    by_product: Any  # whether `W F W` is formed, or else only sampled
    starts: Ints  # of its entries
    end: Ints  # the first piece of the next cone
    entry_rank: Ints
    row: Ints
    col: Ints
    value: Any


class PieceAssembler:
    def __init__(
        self,
        scaling: Scaling,
        kind: Kind,
        coordinate: Ints,
        cone: Ints,
        rank: Ints,
        value: Floats,
        places: Ints,
        widths: Ints,
    ) -> None:
        """The columns have `value` at `coordinate`. Cone k adds to a block of order `widths[k]` at `places[k]`."""
        self._scaling, self._places, self._widths, cones = scaling, places, widths, scaling.cones
        self._parts = COMPLEX if kind == Kind.HERMITIAN else REAL
        self._type: Any = np.complex128 if kind == Kind.HERMITIAN else np.float64
        order = np.argsort(cone * int(widths.max()) + rank, kind="stable")
        coordinate, cone, rank, value = coordinate[order], cone[order], rank[order], value[order]
        begins = (np.diff(cone, prepend=-1) != 0) | (np.diff(rank, prepend=-1) != 0)
        counts, nonzeros = (np.bincount(which, minlength=len(widths)) for which in (cone[begins], cone))
        is_full = (nonzeros >= _FULL_FROM * counts * cones.lengths) & (counts * nonzeros >= _FULL_WORK)
        self._full = []
        for k, span in ((k, slice(*np.searchsorted(cone, [k, k + 1]))) for k in np.flatnonzero(is_full).tolist()):
            data = np.zeros((counts[k], cones.lengths[k]))
            data[np.cumsum(begins[span]) - 1, coordinate[span] - cones.starts[k]] = value[span]
            self._full.append((k, rank[span][begins[span]].astype(np.uint32), data))
        rest = ~is_full[cone]
        self._pieces, self.seconds = self._plan(
            coordinate[rest], cone[rest], rank[rest], value[rest], begins[rest]
        )

    def _plan(self, coordinate: Ints, cone: Ints, rank: Ints, value: Any, begins: Any) -> tuple[Pieces, float]:
        row, col, imaginary = self._scaling.cones.entries(coordinate)
        value = (value * np.where(row == col, 0.5, np.sqrt(0.5))).astype(self._type)
        if self._parts == COMPLEX and len(value):  # an entry's two parts are neighbours, and become one number
            value[imaginary] *= 1j
            firsts = np.flatnonzero(begins | (np.diff(row, prepend=-1) != 0) | (np.diff(col, prepend=-1) != 0))
            value = np.add.reduceat(value, firsts)
            cone, rank, row, col, begins = (column[firsts] for column in (cone, rank, row, col, begins))
        starts, home = np.append(np.flatnonzero(begins), len(value)), cone[begins]
        end, n, own = np.searchsorted(home, home, side="right"), self._scaling.cones.sizes[home], np.diff(starts)
        partners = starts[end] - starts[:-1]
        sampled = own * partners * _PAIR
        formed = (
            _CALL + 2 * own * n * _STREAM + n * n * (np.minimum(2 * own, n) * _FLOP + _STREAM) + partners * _GATHER
        )
        rank_of, row, col = (index.astype(np.uint32) for index in (rank, row, col))
        pieces = Pieces(
            home, rank[begins].astype(np.int64), formed < sampled, starts, end, rank_of, row, col, value
        )
        return pieces, 1e-9 * self._parts**1.5 * float(np.minimum(formed, sampled).sum())

    def add_to(self, blocks: Floats) -> None:
        scaling, orders = self._scaling, self._scaling.cones.sizes
        if len(self._pieces.cone):
            widest, matrices = int(orders[self._pieces.cone].max()), scaling.matrices

            def assemble(part: int, parts: int) -> None:
                work, support = np.empty((3, widest * widest), self._type), np.empty((2, widest), np.int64)
                data = self._pieces, orders, scaling.offsets, matrices, self._places, self._widths
                _add_pieces(*data, work, support, part, parts, blocks)

            threads.share(assemble, threads.count() if self.seconds > _THREADS_FROM else 1)
        for k, ranks, data in self._full:
            products, width = np.empty_like(data), self._widths[k]
            sandwich_each(orders[k], self._parts, scaling.matrices[scaling.offsets[k] :], data, products)
            add_full_block(ranks, data, products, blocks[self._places[k] :][: width * width].reshape(width, width))


@kernel
def sandwich_each(n: int, parts: int, matrix: Floats, data: Floats, out: Floats) -> None:
    work = np.empty(2 * parts * n * n)
    for k in range(len(data)):
        sandwich(n, parts, matrix, data[k], work, out[k])


@tight_inner
def _add_sampled(n: int, matrix: Any, pieces: Pieces, piece: int, out: Floats) -> None:
    first, last = np.uint64(pieces.starts[piece]), np.uint64(pieces.starts[pieces.end[piece]])
    for k in range(pieces.starts[piece], pieces.starts[piece + 1]):
        f, of_a, of_b = pieces.value[k], matrix[n * pieces.row[k] :], matrix[n * pieces.col[k] :]
        for other in range(first, last):
            p, q = pieces.row[other], pieces.col[other]
            entry = f * of_a[q].conjugate() * of_b[p] + (f * of_b[q]).conjugate() * of_a[p]
            out[pieces.entry_rank[other]] += 2.0 * (pieces.value[other] * entry).real


@tight_inner
def _add_formed(n: int, matrix: Any, pieces: Pieces, piece: int, work: Any, support: Ints, out: Floats) -> None:
    """Only the rows of `F W` in which F has an entry are formed."""
    rows, images, product, slots, count = work[0], work[1], work[2], support[0], 0
    for i in range(n):
        slots[i] = -1
    for k in range(2 * pieces.starts[piece], 2 * pieces.starts[piece + 1]):
        a, b, f = np.int64(pieces.row[k >> 1]), np.int64(pieces.col[k >> 1]), pieces.value[k >> 1]
        if k & 1:
            a, b, f = b, a, f.conjugate()
        if slots[a] < 0:
            slots[a], count = count, count + 1
            for j in range(n):
                rows[slots[a] * n + j], images[slots[a] * n + j] = matrix[a * n + j], 0.0
        source, target = matrix[b * n :], images[slots[a] * n :]
        for j in range(n):
            target[j] += f * source[j]
    if matrix.itemsize == 8:
        dgemm(PLAIN, ADJOINT, n, n, count, 1.0, images, n, rows, n, 0.0, product, n)
    else:
        zgemm(PLAIN, ADJOINT, n, n, count, 1.0, images, n, rows, n, 0.0, product, n)
    for other in range(piece, pieces.end[piece]):
        total = 0.0
        for k in range(np.uint64(pieces.starts[other]), np.uint64(pieces.starts[other + 1])):
            total += (pieces.value[k] * product[pieces.row[k] * np.uint64(n) + pieces.col[k]].conjugate()).real
        out[pieces.rank[other]] += 2.0 * total


@tight_kernel
def _add_pieces(
    pieces: Pieces,
    orders: Ints,
    offsets: Ints,
    matrices: Floats,
    places: Ints,
    widths: Ints,
    work: Any,
    support: Ints,
    part: int,
    parts: int,
    blocks: Floats,
) -> None:
    """Compute every `parts`-th row of each block, from `part` on."""
    for piece in range(len(pieces.cone)):
        cone, rank = pieces.cone[piece], pieces.rank[piece]
        if rank % parts == part:
            n, out = orders[cone], blocks[places[cone] + rank * widths[cone] :]
            matrix = matrices[offsets[cone] :][: n * n * work.itemsize // 8].view(work.dtype)
            if pieces.by_product[piece]:
                _add_formed(n, matrix, pieces, piece, work, support, out)
            else:
                _add_sampled(n, matrix, pieces, piece, out)
