"""Schur assembly for Hermitian cones, and for real ones too small for a plan, all in one call.

A *piece* is one column's matrix F in one cone. Its entries are `f e_a e_b' + conj(f) e_b e_a'`, with `a >= b`.
Each is paired with the later pieces of its cone: `M = trace(F_later W F W)`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridopt.arrays import Flags, Floats, Ints
from hybridopt.blocks.schur.assembly import add_full_block
from hybridopt.cones.product import Product
from hybridopt.cones.scalings import Scalings
from hybridopt.cones.semidefinite import ROOT_TWO, parts_of, sandwich
from hybridopt.linalg import lanes
from hybridopt.linalg.hermitian import COMPLEX, REAL
from hybridopt.linalg.lapack import ADJOINT, PLAIN, dgemm, zgemm
from hybridopt.linalg.ldl import Cliques
from hybridopt.linalg.small import Numbers
from hybridopt.linalg.sparse import Rows
from hybridopt.runtime.jit import inner, tight_inner, tight_kernel, tight_routine

# Nanoseconds on one core, for real numbers. Only their ratios matter, and only for speed.
_PAIR, _GATHER, _STREAM, _FLOP, _CALL = 1.6, 0.8, 0.3, 0.04, 150.0
_FULL_FROM, _FULL_WORK = 0.12, 1e5  # the density, and pieces times entries, from which BLAS takes a whole cone
_DENSE_FROM = 0.05  # of the square of a piece's rows: further entries from which BLAS multiplies it
_BATCHED_UP_TO = 100  # the order up to which a batch of products stays in the cache

# The columns of `Pieces.table`, which has a row for each matrix cone.
CONE, BLOCK = 0, 1
PLACE, WIDTH = 2, 3  # where its block begins, and the order of that
FIRST, END = 4, 5  # of its pieces
WAY, NANOSECONDS = 6, 7
FIELDS = 8
BY_PIECES, AS_FULL, BY_PLAN = range(3)


class Pieces(NamedTuple):
    table: Ints
    by_product: Flags  # for each piece, whether `W F W` is formed, or else only sampled
    starts: Ints  # of its entries
    rank: Ints  # for each entry, its piece's row and column in the cone's block
    row: Ints
    col: Ints
    reals: Floats
    complexes: NDArray[np.complex128]
    targets: Ints  # for each nonzero of the matrix, twice its entry, plus 1 if it is an imaginary part


def listed(matrix: Rows, cones: Product, cliques: Cliques, table: Ints, width: int) -> Pieces:
    """Complete a table that has the cones of each block together. The entries get no values yet."""
    count, parts = len(matrix.col), cones.parts
    most = min(count, int(table[:, WIDTH].sum()))
    rank, row, col = np.empty((3, count), dtype=np.uint32)
    reals, complexes = np.empty(count * (REAL in parts)), np.empty(count * (COMPLEX in parts), dtype=complex)
    by_product, starts, targets = np.empty(most, bool), np.zeros(most + 1, np.int64), np.empty(count, np.int64)
    pieces = Pieces(table, by_product, starts, rank, row, col, reals, complexes, targets)
    _list(matrix, cones, cliques, pieces, np.empty((4, width), dtype=np.int64))
    return pieces


@tight_inner
def _deal(matrix: Rows, first: int, n: int, parts: int, is_counting: bool, pieces: Pieces, work: Ints) -> None:
    """Go through a cone's nonzeros. The two parts of an entry are neighbours, and become one."""
    ranks, ends, seen, at = work[0], work[1], work[2], first
    for a in range(n):
        for place in range(parts * a + 1):
            is_imaginary = place & (parts - 1)
            for k in range(matrix.starts[at], matrix.starts[at + 1]):
                rank = ranks[matrix.col[k]]
                ends[rank] += not (is_imaginary and seen[rank] == at - 1)
                seen[rank], entry = at, ends[rank] - 1
                if not is_counting:
                    pieces.rank[entry], pieces.row[entry], pieces.col[entry] = rank, a, place >> (parts - 1)
                    pieces.targets[k] = 2 * entry + is_imaginary
            at += 1


@tight_inner
def _is_batched(n: int, partners: int) -> bool:
    return n <= _BATCHED_UP_TO and 2 * partners > n * n


@tight_inner
def _choose_ways(pieces: Pieces, own: Ints, n: int, parts: int, nonzeros: int) -> None:
    count, length, cost = own[END] - own[FIRST], n + parts * n * (n - 1) // 2, 0.0
    for piece in range(own[FIRST], own[END]):
        entries = pieces.starts[piece + 1] - pieces.starts[piece]
        partners = pieces.starts[own[END]] - pieces.starts[piece]
        sampled = _PAIR * entries * partners
        formed = _CALL + 2 * min(entries, 3 * n) * n * _STREAM + n * n * (min(2 * entries, n) * _FLOP + _STREAM)
        formed += (n * n + partners) * _STREAM if _is_batched(n, partners) else partners * _GATHER
        pieces.by_product[piece], cost = formed < sampled, cost + min(formed, sampled)
    own[WAY] = BY_PIECES
    if nonzeros >= _FULL_FROM * count * length and count * nonzeros >= _FULL_WORK:
        own[WAY], cost = AS_FULL, count * (2 * _CALL + _FLOP * (4.0 * n**3 + count * length) + 4 * _STREAM * n * n)
    own[NANOSECONDS] = cost * parts**1.5


@tight_kernel
def _list(matrix: Rows, cones: Product, cliques: Cliques, pieces: Pieces, work: Ints) -> None:
    ranks, ends, seen, piece = work[0], work[1], work[2], 0
    for own in pieces.table:
        k = own[CONE]
        n, parts, own[FIRST] = cones.sizes[k], parts_of(cones.kinds[k]), piece
        for rank in range(own[WIDTH]):
            ranks[cliques.members[cliques.starts[own[BLOCK]] + rank]], ends[rank] = rank, 0
        for turn in range(2):
            for rank in range(own[WIDTH]):
                seen[rank] = -2
                if turn and ends[rank]:
                    pieces.starts[piece + 1] = pieces.starts[piece] + ends[rank]
                    ends[rank], piece = pieces.starts[piece], piece + 1
            _deal(matrix, cones.starts[k], n, parts, turn == 0, pieces, work)
        own[END] = piece
        _choose_ways(pieces, own, n, parts, matrix.starts[cones.starts[k + 1]] - matrix.starts[cones.starts[k]])


@tight_routine
def load(pieces: Pieces, matrix: Rows, cones: Product) -> None:
    """Give the entries the matrix's values."""
    for entry in range(len(pieces.complexes)):
        pieces.complexes[entry] = 0.0
    for k in pieces.table[:, CONE]:
        for at in range(matrix.starts[cones.starts[k]], matrix.starts[cones.starts[k + 1]]):
            entry = pieces.targets[at] >> 1
            value = matrix.value[at] * (0.5 if pieces.row[entry] == pieces.col[entry] else 1 / ROOT_TWO)
            if parts_of(cones.kinds[k]) == REAL:
                pieces.reals[entry] = value
            else:
                pieces.complexes[entry] += complex(0.0, value) if pieces.targets[at] & 1 else complex(value, 0.0)


@tight_inner
def _add_sampled(
    n: int, matrix: Numbers, pieces: Pieces, values: Numbers, piece: int, end: int, weight: float, out: Floats
) -> None:
    first, last = np.uint64(pieces.starts[piece]), np.uint64(pieces.starts[end])
    for k in range(pieces.starts[piece], pieces.starts[piece + 1]):
        f, of_a, of_b = weight * values[k], matrix[n * pieces.row[k] :], matrix[n * pieces.col[k] :]
        for other in range(first, last):
            p, q = pieces.row[other], pieces.col[other]
            entry = f * of_a[q].conjugate() * of_b[p] + (f * of_b[q]).conjugate() * of_a[p]
            out[pieces.rank[other]] += (values[other] * entry).real


@tight_inner
def _multiply(
    n: int, width: int, depth: int, left: Numbers, right_as: np.uint8, right: Numbers, out: Numbers
) -> None:
    """As Fortran sees them, `out` has n rows and `width` columns. Every leading dimension is n."""
    if out.itemsize == 8:
        dgemm(PLAIN, right_as, n, width, depth, 1.0, left, n, right, n, 0.0, out, n)
    else:
        zgemm(PLAIN, right_as, n, width, depth, 1.0, left, n, right, n, 0.0, out, n)


@tight_inner
def _form(
    n: int, matrix: Numbers, pieces: Pieces, values: Numbers, piece: int, work: Numbers, slots: Ints
) -> None:
    """Write `W F W` at the start of `work`. Only the rows of `F W` in which F has an entry are formed."""
    rows, images, count = work[n * n :], work[2 * n * n :], 0
    entries = range(np.uint64(pieces.starts[piece]), np.uint64(pieces.starts[piece + 1]))
    for i in range(n):
        slots[i] = -1
    for k in entries:
        for a in (pieces.row[k], pieces.col[k]):
            if slots[a] < 0:
                for j in range(n):
                    rows[np.uint64(count * n + j)] = matrix[np.uint64(a * n + j)]
                    images[np.uint64(count * n + j)] = work[np.uint64(count * n + j)] = 0.0
                slots[a], count = count, count + 1
    is_dense = _DENSE_FROM * count * count < len(entries) - count
    for k in entries:
        of_a, of_b, f = slots[pieces.row[k]], slots[pieces.col[k]], values[k]
        if is_dense:
            work[np.uint64(of_a * n + of_b)] += f
            work[np.uint64(of_b * n + of_a)] += f.conjugate()
            continue
        for source, target, weight in ((of_b, of_a, f), (of_a, of_b, f.conjugate())):
            row, image = rows[source * n :], images[target * n :]
            for j in range(n):
                image[j] += weight * row[j]
    if is_dense:
        _multiply(n, count, count, rows, PLAIN, work, images)
    _multiply(n, n, count, images, ADJOINT, rows, work)


class Share(NamedTuple):
    """Every `parts`-th row of each block, from `part` on, with the room to compute them."""

    part: int
    parts: int
    work: Floats  # for three matrices
    slots: Ints
    batch: Floats  # a lane for each of some pieces: their products' triangles, and then a sum
    batched: Ints  # where the rows of those pieces begin in the block

    @staticmethod
    def of(cones: Product, part: int = 0, parts: int = 1) -> "Share":
        widest = int((cones.sizes * cones.is_matrix).max(initial=0))
        work, slots = np.empty(3 * COMPLEX * widest * widest), np.empty(widest + lanes.WIDTH, dtype=np.int64)
        batch = np.zeros((min(widest, _BATCHED_UP_TO) * (min(widest, _BATCHED_UP_TO) + 1) + 1, lanes.WIDTH))
        return Share(part, parts, work, slots[:widest], batch, slots[widest:])


@tight_inner
def _add_gathered(
    n: int, product: Numbers, pieces: Pieces, values: Numbers, span: range, weight: float, out: Floats
) -> None:
    for other in span:
        total, first = 0.0, np.uint64(pieces.starts[other])
        for k in range(first, np.uint64(pieces.starts[other + 1])):
            total += (values[k] * product[pieces.row[k] * np.uint64(n) + pieces.col[k]].conjugate()).real
        out[pieces.rank[first]] += weight * total


@tight_inner
def _put_in_batch(n: int, parts: int, share: Share, lane: int) -> None:
    for a in range(n):
        source, first = share.work[parts * a * n :], parts * a * (a + 1) // 2
        for place in range(parts * (a + 1)):
            share.batch[np.uint64(first + place), lane] = source[place]


@tight_inner
def _add_batch(
    pieces: Pieces, values: Numbers, span: range, count: int, weight: float, share: Share, block: Floats
) -> None:
    """One pass over the partners serves `count` products. It spoils some entries below the diagonal."""
    batch, last = share.batch, len(share.batch) - 1
    for other in span:
        total, first = lanes.times(0.0, 0.0), np.uint64(pieces.starts[other])
        for k in range(first, np.uint64(pieces.starts[other + 1])):
            at = (np.int64(pieces.row[k]) * (pieces.row[k] + 1) >> 1) + pieces.col[k]
            if values.itemsize == 8:
                total = lanes.add_times(total, values[k].real, lanes.load(batch, at, 0))
            else:
                own = lanes.times(values[k].real, lanes.load(batch, 2 * at, 0))
                own = lanes.add_times(own, values[k].imag, lanes.load(batch, 2 * at + 1, 0))
                total = lanes.add_times(total, own, 1.0)
        lanes.store(batch, last, 0, lanes.times(weight, total))
        for lane in range(count):
            block[np.uint64(share.batched[lane] + pieces.rank[first])] += batch[last, lane]


@tight_routine
def _add_cone(
    n: int, matrix: Numbers, pieces: Pieces, values: Numbers, own: Ints, sign: float, share: Share, blocks: Floats
) -> None:
    product, block, count, leader = share.work.view(values.dtype), blocks[own[PLACE] :], 0, 0
    for piece in range(own[FIRST], own[END]):
        rank = np.int64(pieces.rank[pieces.starts[piece]])
        is_mine, out = share.parts == 1 or rank % share.parts == share.part, block[rank * own[WIDTH] :]
        if is_mine and not pieces.by_product[piece]:
            _add_sampled(n, matrix, pieces, values, piece, own[END], 2 * sign, out)
        elif is_mine:
            _form(n, matrix, pieces, values, piece, product, share.slots)
            if _is_batched(n, pieces.starts[own[END]] - pieces.starts[piece]):
                _put_in_batch(n, values.itemsize // 8, share, count)
                share.batched[count], leader, count = rank * own[WIDTH], leader if count else piece, count + 1
            else:
                _add_gathered(n, product, pieces, values, range(piece, own[END]), 2 * sign, out)
        if count == lanes.WIDTH or (count and piece == own[END] - 1):
            _add_batch(pieces, values, range(leader, own[END]), count, 2 * sign, share, block)
            count = 0


@inner
def _add_full(
    n: int, parts: int, matrix: Floats, pieces: Pieces, own: Ints, sign: float, as_gram: bool, blocks: Floats
) -> None:
    """With the root of W as `matrix`, the block is a Gram matrix, which stays semidefinite whatever W is."""
    count, length, width = own[END] - own[FIRST], n + parts * n * (n - 1) // 2, own[WIDTH]
    data, products = np.empty((count, length)), np.empty((count, length))
    ranks, work = np.empty(count, np.uint32), np.empty(2 * parts * n * n)
    for i in range(count):
        column, product, starts = data[i], products[i], pieces.starts[own[FIRST] + i :]
        ranks[i] = pieces.rank[starts[0]]
        for j in range(length):
            column[j] = 0.0
        for k in range(starts[0], starts[1]):
            a, b = np.int64(pieces.row[k]), np.int64(pieces.col[k])
            at, weight = a + parts * (a * (a - 1) // 2 + b), 2.0 if a == b else ROOT_TWO
            column[at] = weight * (pieces.reals[k] if parts == REAL else pieces.complexes[k].real)
            if parts == COMPLEX and a != b:
                column[at + 1] = weight * pieces.complexes[k].imag
        sandwich(n, parts, matrix, column, work, product)
        for j in range(length):
            column[j] = sign * (product[j] if as_gram else column[j])
    add_full_block(ranks, data, products, blocks[own[PLACE] :][: width * width].reshape(width, width))


@tight_routine
def add_blocks(pieces: Pieces, scalings: Scalings, way: int, as_gram: bool, share: Share, blocks: Floats) -> None:
    """Add the cones that go one way to the upper triangles. Those that are variables count negatively."""
    cones = scalings.cones
    for own in pieces.table:
        k = own[CONE]
        if own[END] == own[FIRST] or way != (AS_FULL if as_gram else own[WAY]):
            continue
        n, parts, sign = cones.sizes[k], parts_of(cones.kinds[k]), 1.0 if scalings.is_swapped[k] else -1.0
        matrix = scalings.state[scalings.offsets[k] + as_gram * parts * n * n :][: parts * n * n]
        if way == AS_FULL:
            _add_full(n, parts, matrix, pieces, own, sign, as_gram, blocks)
        elif parts == REAL:
            _add_cone(n, matrix, pieces, pieces.reals, own, sign, share, blocks)
        else:
            _add_cone(n, matrix.view(np.complex128), pieces, pieces.complexes, own, sign, share, blocks)
