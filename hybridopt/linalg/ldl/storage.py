"""Where a factor keeps its numbers: its short columns entry by entry, and the rest in dense panels."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Ints
from hybridopt.runtime.jit import inner, kernel, tight_inner

from ..counting import grouped, inverted
from .ordering import NONE, Cliques
from .symbolic import Supernodes, lower_rows

WIDEST = 64  # columns of a panel: enough for BLAS, and few enough to factor its top by plain loops
_SHORT = 16  # rows of a supernode, up to which a list of its updates is quicker than a panel
_MOST_UPDATES = 2e7  # in those lists, which take 16 bytes each


class Leaves(NamedTuple):
    """The factor's first columns, which are short. None of them updates another on its own level.

    Their entries below the diagonal are the factor's first numbers, and their diagonals the next.
    """

    levels: Ints  # the first column of each, then their number
    starts: Ints  # of each column's entries, whose rows rise
    row: Ints
    col: Ints


class Panels(NamedTuple):
    """A panel is some consecutive columns of L with one pattern, stored as a dense matrix, row by row."""

    leaves: Leaves  # the columns before the first panel
    columns: Ints  # each panel's first, then their number
    of_column: Ints
    row_starts: Ints  # where its rows begin in `rows`; the first ones are its own columns
    heights: Ints
    rows: Ints
    offsets: Ints  # where its numbers begin, then their count


class Blocks(NamedTuple):
    """The members of each clique, in the factor's numbering and rising, and their rows in its dense block."""

    starts: Ints
    members: Ints
    rows: Ints
    offsets: Ints


class Storage(NamedTuple):
    order: Ints
    position: Ints
    panels: Panels
    places: Ints  # of the matrix's entries among the factor's numbers
    blocks: Blocks
    flops: float


@inner
def _are_leaves(nodes: Supernodes, position: Ints, cliques: Cliques) -> Flags:
    """Return the columns of the short supernodes that have only such below them, and no part of a clique."""
    is_leaf, is_blocked, updates = np.ones(len(position), np.bool_), np.zeros(len(nodes.parent), np.bool_), 0
    for member in cliques.members:
        is_leaf[position[member]] = False
    for k, parent in enumerate(nodes.parent):
        height, own = nodes.row_starts[k + 1] - nodes.row_starts[k], is_leaf[nodes.first[k] : nodes.first[k + 1]]
        is_short = height <= _SHORT and not is_blocked[k] and updates < _MOST_UPDATES
        for is_free in own:
            is_short &= is_free
        for j in range(len(own)):
            own[j], updates = is_short, updates + is_short * (height - j - 1) * (height - j - 2) // 2
        if parent != NONE and not is_short:
            is_blocked[parent] = True
    return is_leaf


@inner
def _leaf_patterns(nodes: Supernodes, is_leaf: Flags, starts: Ints, earlier: Ints) -> tuple[Ints, Ints, Ints]:
    """Return where each leaf's rows begin and end, and those, without the zeros that its supernode stores."""
    n, begins = len(is_leaf), np.zeros(len(is_leaf) + 1, np.int64)
    for k in range(len(nodes.parent)):
        for j in range(nodes.first[k], nodes.first[k + 1]):
            begins[j + 1] = begins[j] + is_leaf[j] * (nodes.row_starts[k + 1] - nodes.row_starts[k])
    ends, rows, seen = begins.copy(), np.empty(begins[n], np.int64), np.empty(n, np.int64)
    for i in range(n):
        seen[i] = i
        for j in earlier[starts[i] : starts[i + 1]]:
            while is_leaf[j] and seen[j] != i:
                seen[j], rows[ends[j]], ends[j] = i, i, ends[j] + 1
                j = rows[begins[j]]
    return begins, ends, rows


@inner
def _leaves(is_leaf: Flags, begins: Ints, ends: Ints, rows: Ints) -> tuple[Leaves, Ints]:
    """Also return the old number of each column, once the leaves come first."""
    level, count, entries = np.zeros(len(is_leaf), np.int64), 0, 0
    for j in range(len(level)):
        count, entries = max(count, is_leaf[j] * (level[j] + 1)), entries + ends[j] - begins[j]
        if ends[j] > begins[j]:
            level[rows[begins[j]]] = max(level[rows[begins[j]]], level[j] + 1)
    for j in range(len(level)):
        level[j] = level[j] if is_leaf[j] else count
    levels, old = grouped(level, count + 1)
    new, starts, at = inverted(old), np.zeros(levels[count] + 1, np.int64), 0
    row, col = np.empty(entries, np.uint32), np.empty(entries, np.uint32)
    for j in range(levels[count]):
        for i in rows[begins[old[j]] : ends[old[j]]]:  # they lie on one path of the tree, so their order stays
            row[at], col[at], at = new[i], j, at + 1
        starts[j + 1] = at
    return Leaves(levels[:-1], starts, row, col), old


@inner
def _panels(nodes: Supernodes, is_leaf: Flags, leaves: Leaves, new: Ints) -> Panels:
    n, most = len(new), len(new) - leaves.levels[-1]
    columns, offsets, of_column = np.full(most + 1, n), np.empty(most + 1, np.int64), np.full(n, NONE)
    begins, heights, count = np.empty(most, np.int64), np.empty(most, np.int64), 0
    offsets[0] = len(leaves.row) + leaves.levels[-1]
    for k in range(len(nodes.parent)):
        first, end = nodes.first[k], nodes.first[k + 1]
        if is_leaf[first]:
            continue
        for at in range(nodes.row_starts[k], nodes.row_starts[k + 1]):
            nodes.rows[at] = new[nodes.rows[at]]
        for start in range(first, end, WIDEST):
            columns[count], begins[count], width = (
                new[start],
                nodes.row_starts[k] + start - first,
                min(WIDEST, end - start),
            )
            heights[count] = nodes.row_starts[k + 1] - begins[count]
            for j in range(width):
                of_column[new[start] + j] = count
            offsets[count + 1], count = offsets[count] + width * heights[count], count + 1
    return Panels(
        leaves, columns[: count + 1], of_column, begins[:count], heights[:count], nodes.rows, offsets[: count + 1]
    )


@tight_inner
def place_of(panels: Panels, i: int, j: int) -> int:
    """Return where the entry in row i and column j lies among the factor's numbers."""
    leaves, p = panels.leaves, panels.of_column[j]
    if p == NONE:
        at = leaves.starts[j]
        while i != j and leaves.row[at] < i:
            at += 1
        return len(leaves.row) + j if i == j else at
    first, low, count = panels.columns[p], panels.row_starts[p], panels.heights[p]
    while count > 1:  # a binary search with no branch to mispredict
        low, count = low + (count >> 1) * (panels.rows[np.uint64(low + (count >> 1))] <= i), count - (count >> 1)
    return panels.offsets[p] + (low - panels.row_starts[p]) * (panels.columns[p + 1] - first) + j - first


@inner
def _blocks(cliques: Cliques, position: Ints) -> Blocks:
    total, count = len(cliques.starts) - 1, len(cliques.members)
    keys, home, offsets = np.empty(count, np.int64), np.empty(count, np.int64), np.zeros(total + 1, np.int64)
    for c in range(total):
        offsets[c + 1] = offsets[c] + (cliques.starts[c + 1] - cliques.starts[c]) ** 2
        for k in range(cliques.starts[c], cliques.starts[c + 1]):
            keys[k], home[k] = position[cliques.members[k]], c
    members, rows, ends = np.empty(count, np.int64), np.empty(count, np.int64), cliques.starts.copy()
    for k in grouped(keys, len(position))[1]:
        members[ends[home[k]]], rows[ends[home[k]]] = keys[k], k - cliques.starts[home[k]]
        ends[home[k]] += 1
    return Blocks(cliques.starts, members, rows, offsets)


@kernel
def lay_out(nodes: Supernodes, row: Ints, col: Ints, cliques: Cliques) -> Storage:
    """This uses up `nodes`."""
    position = inverted(nodes.order)
    is_leaf, (starts, earlier) = _are_leaves(nodes, position, cliques), lower_rows(position, row, col, cliques)
    begins, ends, rows = _leaf_patterns(nodes, is_leaf, starts, earlier)
    leaves, order = _leaves(is_leaf, begins, ends, rows)
    panels = _panels(nodes, is_leaf, leaves, inverted(order))
    for j, old in enumerate(order):
        order[j] = nodes.order[old]
    position, places, flops = inverted(order), np.empty(len(row), np.int64), 0.0
    for k in range(len(row)):
        places[k] = place_of(
            panels, max(position[row[k]], position[col[k]]), min(position[row[k]], position[col[k]])
        )
    for j in range(leaves.levels[-1]):
        flops += (leaves.starts[j + 1] - leaves.starts[j] + 0.5) ** 2
    for p, height in enumerate(panels.heights):
        width = panels.columns[p + 1] - panels.columns[p]
        flops += width * ((height - width / 2) ** 2 + width**2 / 12)
    return Storage(order, position, panels, places, _blocks(cliques, position), flops)
