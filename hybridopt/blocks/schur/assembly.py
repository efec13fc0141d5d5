"""The compiled loops that compute `M_ij = trace(F_i U F_j V)`, one row of the upper triangle at a time."""

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.cones.kinds import Kind
from hybridopt.linalg import dense
from hybridopt.linalg.lapack import PLAIN, TRANSPOSED, dgemm
from hybridopt.runtime.jit import inner, kernel

from ..layout import Layout
from .pieces import Pieces
from .plan import DENSE, LOW_RANK, SPARSE, Plan
from .runs import Runs
from .terms import Terms


@inner
def _add_pair(
    scale: float,
    ua: Floats,
    ub: Floats,
    va: Floats,
    vb: Floats,
    pieces: Pieces,
    first: int,
    last: int,
    out: Floats,
) -> None:
    """Add the partners' products with `scale * (ua vb' + ub va')`."""
    ranks, rows, cols = pieces.rank[first:last], pieces.row[first:last], pieces.col[first:last]
    values = pieces.value[first:last]
    for k in range(len(ranks)):
        p, q = rows[k], cols[k]
        out[ranks[k]] += scale * values[k] * (ua[p] * vb[q] + ua[q] * vb[p] + ub[p] * va[q] + ub[q] * va[p])


@inner
def _add_outer(scale: float, u: Floats, v: Floats, pieces: Pieces, first: int, last: int, out: Floats) -> None:
    """Add the partners' products with `scale * u v'`."""
    ranks, rows, cols = pieces.rank[first:last], pieces.row[first:last], pieces.col[first:last]
    values = pieces.value[first:last]
    for k in range(len(ranks)):
        p, q = rows[k], cols[k]
        out[ranks[k]] += scale * values[k] * (u[p] * v[q] + u[q] * v[p])


@inner
def _add_gathered(n: int, product: Floats, pieces: Pieces, piece: int, end: int, out: Floats) -> None:
    """Add the partners' products with a full matrix."""
    size, rows, cols, values = np.uint64(n), pieces.row, pieces.col, pieces.value
    for p in range(piece, end):
        total, first, last = 0.0, np.uint64(pieces.starts[p]), np.uint64(pieces.starts[p + 1])
        for k in range(first, last):
            total += values[k] * (product[rows[k] * size + cols[k]] + product[cols[k] * size + rows[k]])
        out[pieces.rank[first]] += total


@inner
def _add_runs(n: int, product: Floats, pieces: Pieces, runs: Runs, piece: int, end: int, out: Floats) -> None:
    """Do the same for partners that are laid out in runs. `product` is changed."""
    dense.blend_transpose(n, 1.0, 1.0, product)
    for i in range(n):
        product[i * n + i] *= 2.0
    values = pieces.value
    for run in range(runs.of_piece[piece], runs.of_piece[end]):
        first, total = np.uint64(runs.entry[run]), 0.0
        place = np.uint64(n) * pieces.row[first] + pieces.col[first]
        for k in range(np.uint64(runs.length[run])):
            total += values[first + k] * product[place + k]
        out[pieces.rank[first]] += total


@inner
def _term_vectors(n: int, left: Floats, right: Floats, plan: Plan, terms: Terms, piece: int, out: Floats) -> None:
    """Put `U l` and `V r` of each term into consecutive rows of `out`."""
    dense.clear(2 * plan.term_count[piece] * n, out)
    for k in range(plan.term_starts[piece], plan.term_starts[piece + 1]):
        source = right if terms.slot[k] & 1 else left
        dense.add_scaled(n, terms.value[k], source[n * terms.row[k] :], out[n * terms.slot[k] :])


@inner
def _dense_product(
    n: int, left: Floats, right: Floats, pieces: Pieces, piece: int, work: Floats, out: Floats
) -> None:
    dense.clear(n * n, out)
    for k in range(pieces.starts[piece], pieces.starts[piece + 1]):
        out[n * pieces.row[k] + pieces.col[k]] += pieces.value[k]
        out[n * pieces.col[k] + pieces.row[k]] += pieces.value[k]
    dense.multiply(n, left, out, 0.0, work)
    dense.multiply(n, work, right, 0.0, out)


@inner
def _fold(n: int, product: Floats, out: Floats) -> None:
    """Write the upper triangle of `product + product'`, row by row."""
    at = 0
    for i in range(n):
        for j in range(i, n):
            out[np.uint64(at + j - i)] = product[np.uint64(i * n + j)] + product[np.uint64(j * n + i)]
        at += n - i


@inner
def _add_diagonal(
    left: Floats, right: Floats, pieces: Pieces, first: int, last: int, part: int, parts: int, matrix: Floats
) -> None:
    for k in range(first, last):
        if pieces.rank[k] % parts == part:
            place, out = pieces.row[k], matrix[pieces.rank[k]]
            scale, partner = pieces.value[k] * left[place] * right[place], k
            while partner < last and pieces.row[partner] == place:
                out[pieces.rank[partner]] += scale * pieces.value[partner]
                partner += 1


@kernel
def assemble_rows(
    layout: Layout,
    pieces: Pieces,
    runs: Runs,
    plan: Plan,
    terms: Terms,
    lefts: Floats,
    rights: Floats,
    matrix: Floats,
    full: Floats,
    work: Floats,
    part: int,
    parts: int,
) -> None:
    """Compute every `parts`-th row from `part` on, but leave a full block's products in `full`."""
    for i in range(part, len(matrix), parts):
        dense.clear(len(matrix) - i, matrix[i][i:])
    for b, kind in enumerate(layout.kinds):
        n = layout.orders[b]
        left, right = lefts[layout.offsets[b] :], rights[layout.offsets[b] :]
        begin, end = pieces.of_block[b], pieces.of_block[b + 1]
        last = pieces.starts[end]
        if kind != Kind.PSD:
            _add_diagonal(left, right, pieces, pieces.starts[begin], last, part, parts, matrix)
            continue
        product = work[len(work) - n * n :]
        for piece in range(begin, end):
            first, formula = pieces.starts[piece], plan.formula[piece]
            if pieces.rank[first] % parts != part:
                continue
            out = matrix[pieces.rank[first]]
            if formula == SPARSE:
                for k in range(first, pieces.starts[piece + 1]):
                    i, j, value = n * pieces.row[k], n * pieces.col[k], pieces.value[k]
                    if i == j:
                        _add_outer(2.0 * value, left[i:], right[i:], pieces, first, last, out)
                    else:
                        _add_pair(value, left[i:], left[j:], right[i:], right[j:], pieces, first, last, out)
                continue
            if formula == DENSE:
                _dense_product(n, left, right, pieces, piece, work, product)
            else:
                _term_vectors(n, left, right, plan, terms, piece, work)
                count = plan.term_count[piece]
                if formula == LOW_RANK:
                    for k in range(count):
                        _add_outer(1.0, work[2 * k * n :], work[(2 * k + 1) * n :], pieces, first, last, out)
                    continue
                dgemm(PLAIN, TRANSPOSED, n, n, count, 1.0, work[n:], 2 * n, work, 2 * n, 0.0, product, n)
            if plan.full_at[b] >= 0:
                _fold(n, product, full[plan.full_at[b] + (piece - begin) * (n * (n + 1) // 2) :])
            elif runs.in_block[b]:
                _add_runs(n, product, pieces, runs, piece, end, out)
            else:
                _add_gathered(n, product, pieces, piece, end, out)


@kernel
def add_full_block(ranks: Ints, data: Floats, products: Floats, matrix: Floats) -> None:
    """Add `products @ data.T` to the upper triangle, at the rows and columns `ranks`."""
    count, length = data.shape
    band = min(count, 96)  # bands of rows skip most of the lower triangle
    work = np.empty(band * count)
    for top in range(0, count, band):
        height, width = min(band, count - top), count - top
        dgemm(
            TRANSPOSED,
            PLAIN,
            width,
            height,
            length,
            1.0,
            data[top],
            length,
            products[top],
            length,
            0.0,
            work,
            width,
        )
        for i in range(height):
            out = matrix[ranks[top + i]]
            for j in range(i, width):
                out[ranks[top + j]] += work[i * width + j]
