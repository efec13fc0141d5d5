"""The numbers of the factor: each panel takes the updates of the earlier ones that touch it, and is factored."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.runtime.jit import kernel, signed, tight_inner, tight_kernel

from ..lapack import LEFT, PLAIN, TRANSPOSED, UNIT, UPPER, dgemm, dtrsm
from . import leaves
from .leaves import Updates, list_updates, regularised
from .ordering import NONE
from .storage import Blocks, Leaves, Panels

_BATCH = 128  # columns of thin panels that are gathered for one product
_THIN = 4  # columns; a panel with no more is quicker column by column, in plain loops
_SMALL = 200  # entries of a wider panel, up to which that factors it sooner than BLAS is called
# Nanoseconds for an update of one entry by plain loops, for a multiplication in BLAS, and for a call.
# Only their ratios matter, and only for speed.
_SCATTER, _FLOP, _CALL = 0.8, 0.04, 120.0


class Factored(NamedTuple):
    panels: Panels
    factor: Floats
    pivots: Floats
    order: Ints
    position: Ints


_NO_INTS, _NO_INDICES = np.zeros(0, np.int64), np.zeros(0, np.uint32)
_NO_PANELS = Panels(Leaves(_NO_INTS, _NO_INTS, _NO_INDICES, _NO_INDICES), *[_NO_INTS] * 6)
NO_FACTOR = Factored(_NO_PANELS, np.zeros(0), np.zeros(0), _NO_INTS, _NO_INTS)  # for a kernel that may do without


class Workspace(NamedTuple):
    waiting: Ints  # for each panel, the first of the earlier ones that update it next
    following: Ints  # the next panel in that list
    reached: Ints  # how many of a panel's rows have been dealt with
    local: Ints  # for each row, its place in the present panel
    terms: Floats  # for each row, the sum of the magnitudes that make up its pivot
    scaled: Floats
    product: Floats
    batch: Floats
    scaled_batch: Floats


class Factoring(NamedTuple):
    """What it takes to fill a `Factored` with new numbers."""

    places: Ints
    blocks: Blocks
    signs: Floats
    updates: Updates
    work: Workspace


@kernel
def prepare(panels: Panels) -> tuple[Updates, Workspace]:
    count, size, widest, tallest = len(panels.heights), len(panels.of_column), 0, 0
    for p, height in enumerate(panels.heights):
        widest, tallest = max(widest, panels.columns[p + 1] - panels.columns[p]), max(tallest, height)
    lists, local = np.empty((3, count), np.int64), np.empty(size, np.int64)
    terms, scaled, product = np.empty(size), np.empty(widest * widest), np.empty(widest * tallest)
    batch, scaled_batch = np.empty(_BATCH * tallest), np.empty(_BATCH * widest)
    work = Workspace(lists[0], lists[1], lists[2], local, terms, scaled, product, batch, scaled_batch)
    return list_updates(panels), work


@tight_inner
def _assemble(
    panels: Panels, places: Ints, values: Floats, blocks: Blocks, squares: Floats, factor: Floats
) -> None:
    for k in range(len(factor)):
        factor[k] = 0.0
    for k in range(len(places)):
        factor[np.uint64(places[k])] += values[k]
    for c in range(len(blocks.starts) - 1):
        members, own = blocks.members[blocks.starts[c] : blocks.starts[c + 1]], blocks.rows[blocks.starts[c] :]
        size, square, begin = len(members), squares[blocks.offsets[c] :], 0
        while begin < size:
            p, end, place = panels.of_column[members[begin]], begin, 0
            first, rows = panels.columns[p], panels.rows[panels.row_starts[p] :]
            while end < size and members[end] < panels.columns[p + 1]:
                end += 1
            for a in range(begin, size):
                while rows[place] != members[a]:
                    place += 1
                target = factor[panels.offsets[p] + place * (panels.columns[p + 1] - first) :]
                for b in range(np.uint64(begin), np.uint64(min(end, a + 1))):
                    upper = min(own[a], own[b]) * size + max(own[a], own[b])
                    target[np.uint64(members[b] - first)] += square[np.uint64(upper)]
            begin = end


@tight_inner
def _subtract(
    depth: int, source: Floats, rows: Ints, hits: int, pivots: Floats, work: Workspace, width: int, target: Floats
) -> None:
    """`source` has the rows `rows` of an earlier panel, and the first `hits` of them are columns of the target."""
    local, scaled, depth, width = work.local, work.scaled, np.uint64(depth), np.uint64(width)  # type: ignore[assignment]
    for j in range(np.uint64(hits)):
        column = np.uint64(local[np.uint64(rows[j])])
        for t in range(depth):
            scaled[t] = source[j * depth + t] * pivots[t]
        for i in range(j, np.uint64(len(rows))):
            total = 0.0
            for t in range(depth):
                total += source[i * depth + t] * scaled[t]
            target[np.uint64(local[np.uint64(rows[i])]) * width + column] -= total


@tight_inner
def _update_by_loops(
    source: Floats, rows: Ints, hits: int, pivots: Floats, work: Workspace, width: int, target: Floats
) -> None:
    """Where the compiler knows the depth, it unrolls the innermost loops."""
    if len(pivots) == 1:
        _subtract(signed(1), source, rows, hits, pivots, work, width, target)
    elif len(pivots) == 2:
        _subtract(signed(2), source, rows, hits, pivots, work, width, target)
    elif len(pivots) == 3:
        _subtract(signed(3), source, rows, hits, pivots, work, width, target)
    else:
        _subtract(len(pivots), source, rows, hits, pivots, work, width, target)


@tight_inner
def _update_by_blas(
    source: Floats, rows: Ints, hits: int, pivots: Floats, work: Workspace, width: int, target: Floats
) -> None:
    depth, height, local = len(pivots), len(rows), work.local
    for j in range(hits):
        own, scaled = source[j * depth :], work.scaled[j * depth :]
        for t in range(depth):
            scaled[t] = own[t] * pivots[t]
    top = local[rows[0]]
    if local[rows[height - 1]] - top == height - 1:  # no row is skipped, so the product goes straight in
        corner = target[top * width + top :]
        dgemm(TRANSPOSED, PLAIN, hits, height, depth, -1.0, work.scaled, depth, source, depth, 1.0, corner, width)
        return
    dgemm(TRANSPOSED, PLAIN, hits, height, depth, 1.0, work.scaled, depth, source, depth, 0.0, work.product, hits)
    consecutive = local[rows[hits - 1]] - top == hits - 1
    for i in range(height):
        line, product = target[local[rows[i]] * width + top :], work.product[i * hits :]
        if consecutive:
            for j in range(hits):
                line[j] -= product[j]
        else:
            for j in range(hits):
                line[np.uint64(rows[j] - rows[0])] -= product[j]


@tight_inner
def _gather(
    source: Floats, rows: Ints, pivots: Floats, work: Workspace, width: int, height: int, count: int
) -> None:
    """Spread a thin panel's columns over the target's rows, after the `count` that are in the batch."""
    for t in range(len(pivots)):
        column, scaled = work.batch[(count + t) * height :], work.scaled_batch[(count + t) * width :]
        for i in range(height):
            column[i] = 0.0
        for i in range(len(rows)):
            column[np.uint64(work.local[np.uint64(rows[i])])] = source[np.uint64(i * len(pivots) + t)]
        for j in range(width):
            scaled[j] = pivots[t] * column[j]


@tight_inner
def _apply_batch(work: Workspace, width: int, height: int, count: int, target: Floats) -> None:
    if count:
        dgemm(
            PLAIN,
            TRANSPOSED,
            width,
            height,
            count,
            -1.0,
            work.scaled_batch,
            width,
            work.batch,
            height,
            1.0,
            target,
            width,
        )


@tight_inner
def _factor_thin(panel: Floats, rows: Ints, signs: Floats, pivots: Floats, terms: Floats, shift: float) -> int:
    """Return how many pivots were replaced."""
    width, height, replaced, one = np.uint64(len(pivots)), np.uint64(len(rows)), 0, np.uint64(1)
    for t in range(width):
        pivot, is_new = regularised(panel[t * width + t], signs[t], shift * terms[np.uint64(rows[t])])
        pivots[t], inverse, replaced = pivot, 1.0 / pivot, replaced + is_new
        for j in range(t + one, width):
            weight = panel[j * width + t] * inverse
            for i in range(j, height):
                panel[i * width + j] -= weight * panel[i * width + t]
        for i in range(t + one, height):
            entry = panel[i * width + t]
            panel[i * width + t] = entry * inverse
            terms[np.uint64(rows[i])] += abs(entry * entry * inverse)
    return replaced


@tight_inner
def _factor_wide(
    panel: Floats, rows: Ints, signs: Floats, pivots: Floats, terms: Floats, inverse: Floats, shift: float
) -> int:
    width, replaced = len(pivots), 0
    for i in range(len(rows)):
        line, known = panel[i * width :], min(i, width)
        if i == width:
            dtrsm(LEFT, UPPER, TRANSPOSED, UNIT, width, len(rows) - width, 1.0, panel, width, line, width)
        for j in range(1, known if i < width else 0):
            total, earlier = 0.0, panel[j * width :]
            for t in range(j):
                total += line[t] * earlier[t]
            line[j] -= total
        taken = size = 0.0
        for t in range(known):
            term = line[t] * line[t] * inverse[t]
            taken, size, line[t] = taken + term, size + abs(term), line[t] * inverse[t]
        terms[rows[i]] += size
        if i < width:
            pivot, is_new = regularised(line[i] - taken, signs[i], shift * terms[rows[i]])
            pivots[i], inverse[i], replaced = pivot, 1.0 / pivot, replaced + is_new
    return replaced


@tight_inner
def _queue(panels: Panels, work: Workspace, p: int, reached: int) -> None:
    """Make panel p wait for the panel of its next row."""
    work.reached[p] = reached
    if reached < panels.heights[p]:
        target = panels.of_column[panels.rows[panels.row_starts[p] + reached]]
        work.following[p], work.waiting[target] = work.waiting[target], p


@tight_inner
def _take_updates(panels: Panels, factor: Floats, pivots: Floats, work: Workspace, p: int) -> None:
    columns, target, height = panels.columns, factor[panels.offsets[p] :], panels.heights[p]
    width, count, k = columns[p + 1] - columns[p], 0, work.waiting[p]
    while k != NONE:
        following, reached, own = work.following[k], work.reached[k], pivots[columns[k] : columns[k + 1]]
        rows = panels.rows[panels.row_starts[k] + reached : panels.row_starts[k] + panels.heights[k]]
        source, hits, depth = factor[panels.offsets[k] + reached * len(own) :], 1, len(own)
        while hits < len(rows) and rows[hits] < columns[p + 1]:
            hits += 1
        by_loops = hits * (len(rows) - hits / 2) * _SCATTER * (1 + depth / 2)
        by_blas = _CALL + hits * len(rows) * (_SCATTER / 2 + depth * _FLOP)
        by_batch = depth * (height * (width + 4) * _FLOP + len(rows) * _SCATTER + _CALL / 16)
        if by_batch < min(by_loops, by_blas) and depth < _BATCH // 4:
            if count + depth > _BATCH:
                _apply_batch(work, width, height, count, target)
                count = 0
            _gather(source, rows, own, work, width, height, count)
            count += depth
        elif by_loops < by_blas:
            _update_by_loops(source, rows, hits, own, work, width, target)
        else:
            _update_by_blas(source, rows, hits, own, work, width, target)
        _queue(panels, work, k, reached + hits)
        k = following
    _apply_batch(work, width, height, count, target)


@tight_inner
def _factorise(panels: Panels, factoring: Factoring, factor: Floats, pivots: Floats, shift: float) -> int:
    """Overwrite the assembled matrix with L, and return how many pivots were replaced."""
    _, _, signs, updates, work = factoring
    for j, place in enumerate(updates.diagonals):
        work.terms[j] = abs(factor[np.uint64(place)])
    for p in range(len(panels.heights)):
        work.waiting[p] = NONE
    replaced = leaves.eliminate(panels.leaves, updates, signs, factor, pivots, work.terms, shift)
    for p in range(len(panels.heights)):
        first, end, rows = (
            panels.columns[p],
            panels.columns[p + 1],
            panels.rows[panels.row_starts[p] :][: panels.heights[p]],
        )
        if work.waiting[p] != NONE:
            for i in range(len(rows)):
                work.local[rows[i]] = i
            _take_updates(panels, factor, pivots, work, p)
        panel, own = factor[panels.offsets[p] :], pivots[first:end]
        if end - first <= _THIN or (end - first) * len(rows) <= _SMALL:
            replaced += _factor_thin(panel, rows, signs[first:], own, work.terms, shift)
        else:
            replaced += _factor_wide(panel, rows, signs[first:], own, work.terms, work.scaled, shift)
        _queue(panels, work, p, end - first)
    return replaced


@tight_kernel
def refactor(
    factored: Factored, factoring: Factoring, values: Floats, squares: Floats, shift: float
) -> tuple[bool, int]:
    """Return whether every pivot is finite and not zero, and how many were replaced."""
    panels, factor, pivots, _, _ = factored
    _assemble(panels, factoring.places, values, factoring.blocks, squares, factor)
    replaced, is_regular = _factorise(panels, factoring, factor, pivots, shift), True
    for pivot in pivots:
        is_regular &= 0 < abs(pivot) < np.inf
    return is_regular, replaced


@tight_inner
def extent(panels: Panels, p: int | np.uint64) -> tuple[int, ...]:
    """Return a panel's first column, width and height, and where its numbers and its rows begin."""
    first, end = np.uint64(panels.columns[p]), np.uint64(panels.columns[p + np.uint64(1)])
    height, at, top = np.uint64(panels.heights[p]), np.uint64(panels.offsets[p]), np.uint64(panels.row_starts[p])
    return first, end - first, height, at, top  # type: ignore[return-value]


@tight_kernel
def substitute(panels: Panels, factor: Floats, pivots: Floats, x: Floats) -> None:
    """Overwrite x with the solution of `L D L' solution = x`. Unsigned indices spare a test for each access."""
    count, rows, one = np.uint64(len(panels.heights)), panels.rows, np.uint64(1)
    leaves.forward(panels.leaves, factor, x)
    for p in range(count):
        first, width, height, at, top = extent(panels, p)
        if width <= _THIN:
            for t in range(width):
                known = x[first + t]
                for i in range(t + one, height):
                    x[np.uint64(rows[top + i])] -= factor[at + i * width + t] * known
            continue
        for i in range(one, height):
            total = 0.0
            for t in range(min(i, width)):
                total += factor[at + i * width + t] * x[first + t]
            x[np.uint64(rows[top + i])] -= total
    for j in range(len(x)):
        x[j] /= pivots[j]
    for p in range(count):
        first, width, height, at, top = extent(panels, count - one - p)
        if width <= _THIN:
            for back in range(width):
                t, total = width - one - back, 0.0  # type: ignore[assignment]
                for i in range(t + one, height):
                    total += factor[at + i * width + t] * x[np.uint64(rows[top + i])]
                x[first + t] -= total
            continue
        for back in range(one, height):
            i = height - back
            known = x[np.uint64(rows[top + i])]
            for t in range(min(i, width)):
                x[first + t] -= factor[at + i * width + t] * known
    leaves.backward(panels.leaves, factor, x)


@tight_kernel
def gather(order: Ints, vector: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = vector[np.uint64(order[i])]


@tight_kernel
def solve(factored: Factored, x: Floats, work: Floats) -> None:
    """As `substitute`, in the matrix's own order. `work` is as long as x."""
    gather(factored.order, x, work)
    substitute(factored.panels, factored.factor, factored.pivots, work)
    gather(factored.position, work, x)
