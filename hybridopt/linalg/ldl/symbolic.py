"""The pattern of the factor: its elimination tree, its supernodes, and their rows."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Ints, counts_of, inverse, pointers
from hybridopt.runtime.jit import tight_kernel

from .ordering import NONE, Cliques

WIDEST = 64  # columns of a panel: enough for BLAS, and few enough to factor its top by plain loops
# A supernode takes in a further column while its stored zeros are at most a fixed number plus a share.
_FREE_ZEROS, _ZERO_SHARE = 8, 0.1


class Panels(NamedTuple):
    """A panel is some consecutive columns of L with one pattern, stored as a dense matrix, row by row."""

    columns: Ints  # each panel's first, then their number
    of_column: Ints
    row_starts: Ints  # where its rows begin in `rows`; the first ones are its own columns
    heights: Ints
    rows: Ints
    offsets: Ints  # where its numbers begin, then their count


class Supernodes(NamedTuple):
    """In `order`, supernode k has the columns from `first[k]` on. Children come before their parents."""

    order: Ints
    first: Ints
    parent: Ints
    row_starts: Ints
    rows: Ints  # rising, so its own columns come first


def analyse(order: Ints, row: Ints, col: Ints, cliques: Cliques, weak: Flags) -> tuple[Ints, Panels]:
    """Return an order with the same fill in which supernodes are consecutive, and the factor's panels."""
    nodes = supernodes(order, row, col, cliques, weak)
    return nodes.order, _split(nodes.first, nodes.row_starts, nodes.rows)


def supernodes(order: Ints, row: Ints, col: Ints, cliques: Cliques, weak: Flags) -> Supernodes:
    n = len(order)
    position = inverse(order)
    starts, earlier = _lower_rows(n, *_edges(position, row, col, cliques))
    parent, counts, work = np.full(n, NONE, np.int64), np.ones(n, np.int64), np.empty(n, np.int64)
    _tree(starts, earlier, parent, counts, work)
    renamed = np.ones(n, dtype=np.int64)
    _postorder(parent, np.argsort(-counts, kind="stable"), work, renamed)
    visit, supernode = inverse(renamed), np.empty(n, dtype=np.int64)
    parent, counts = np.where(parent == NONE, NONE, renamed[parent])[visit], counts[visit]
    _supernodes(parent, counts, supernode)
    first = pointers(np.bincount(supernode))
    last, order = first[1:] - 1, order[visit]
    order = order[np.argsort(2 * supernode + weak[order], kind="stable")]
    above = np.where(parent[last] == NONE, NONE, supernode[parent[last]])
    row_starts = pointers(counts_of(first) + counts[last] - 1)
    rows = np.empty(row_starts[-1], dtype=np.int64)
    starts, earlier = _lower_rows(n, *_edges(inverse(order), row, col, cliques))
    _collect_rows(starts, earlier, supernode, above, row_starts[:-1].copy(), work, rows)
    return Supernodes(order, first, above, row_starts, rows)


def _edges(position: Ints, row: Ints, col: Ints, cliques: Cliques) -> tuple[Ints, Ints]:
    """Links from a clique's first member to the others fill in as the whole clique does."""
    members, widths = position[cliques.members], counts_of(cliques.starts)
    leaders = np.minimum.reduceat(members, cliques.starts[:-1][widths > 0]) if len(members) else members
    leaders = np.repeat(leaders, widths[widths > 0])
    return np.concatenate([position[row], members]), np.concatenate([position[col], leaders])


def _lower_rows(n: int, first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Return the lower triangle by rows, each in any order."""
    later = np.maximum(first, second)
    starts, earlier = pointers(np.bincount(later, minlength=n)), np.empty(len(later), dtype=np.int64)
    _deal(later, np.minimum(first, second), starts.copy(), earlier)
    return starts, earlier


@tight_kernel
def _deal(group: Ints, items: Ints, ends: Ints, out: Ints) -> None:
    for k in range(len(items)):
        out[ends[group[k]]] = items[k]
        ends[group[k]] += 1


@tight_kernel
def _tree(starts: Ints, earlier: Ints, parent: Ints, counts: Ints, seen: Ints) -> None:
    """Row i of L has a nonzero wherever a path in the tree leads from one of the matrix's up to i."""
    for i in range(len(parent)):
        seen[i] = i
        for j in earlier[starts[i] : starts[i + 1]]:
            while seen[j] != i:
                if parent[j] == NONE:
                    parent[j] = i
                seen[j], counts[j], j = i, counts[j] + 1, parent[j]


@tight_kernel
def _postorder(parent: Ints, longest_first: Ints, sizes: Ints, renamed: Ints) -> None:
    """Number each subtree consecutively, with the child whose column is longest just before its parent."""
    n = len(parent)
    for j in range(n):
        sizes[j] = renamed[j]
        if parent[j] != NONE:
            renamed[parent[j]] += sizes[j]
    # `renamed` becomes each node's distance before its parent, and `sizes` how much of its subtree is dealt out.
    for j in range(n):
        renamed[j], sizes[j] = sizes[j], 1
    roots = 0
    for j in longest_first:
        if parent[j] == NONE:
            roots += renamed[j]
            renamed[j] = roots - 1
        else:
            renamed[j], sizes[parent[j]] = sizes[parent[j]], sizes[parent[j]] + renamed[j]
    for j in range(n - 1, -1, -1):
        if parent[j] != NONE:
            renamed[j] = renamed[parent[j]] - renamed[j]


@tight_kernel
def _supernodes(parent: Ints, counts: Ints, supernode: Ints) -> None:
    number, width, nonzeros = -1, 0, 0
    for j in range(len(parent)):
        width, nonzeros = width + 1, nonzeros + counts[j]
        stored = width * (width - 1) // 2 + width * counts[j]
        if j == 0 or parent[j - 1] != j or stored - nonzeros > _FREE_ZEROS + _ZERO_SHARE * stored:
            number, width, nonzeros = number + 1, 1, counts[j]
        supernode[j] = number


@tight_kernel
def _collect_rows(
    starts: Ints, earlier: Ints, supernode: Ints, above: Ints, ends: Ints, seen: Ints, rows: Ints
) -> None:
    for i in range(len(supernode)):
        own = supernode[i]
        seen[own], rows[ends[own]], ends[own] = i, i, ends[own] + 1
        for j in earlier[starts[i] : starts[i + 1]]:
            node = supernode[j]
            while seen[node] != i:
                seen[node], rows[ends[node]], ends[node] = i, i, ends[node] + 1
                node = above[node]


def _split(first: Ints, row_starts: Ints, rows: Ints) -> Panels:
    supernode = np.repeat(np.arange(len(first) - 1), counts_of(first))
    within = np.arange(len(supernode)) - first[supernode]
    columns = np.flatnonzero(within % WIDEST == 0)
    begins = row_starts[supernode[columns]] + within[columns]
    heights = row_starts[supernode[columns] + 1] - begins
    columns = np.append(columns, len(supernode))
    widths = counts_of(columns)
    return Panels(
        columns, np.repeat(np.arange(len(widths)), widths), begins, heights, rows, pointers(widths * heights)
    )


@tight_kernel
def locate(panels: Panels, position: Ints, row: Ints, col: Ints, places: Ints) -> None:
    """Find where in the factor's numbers each entry lies."""
    for k in range(len(row)):
        i, j = max(position[row[k]], position[col[k]]), min(position[row[k]], position[col[k]])
        p = panels.of_column[j]
        rows, low, high = panels.rows[panels.row_starts[p] :], 0, panels.heights[p] - 1
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if rows[middle] < i else (low, middle)
        first = panels.columns[p]
        places[k] = panels.offsets[p] + low * (panels.columns[p + 1] - first) + j - first
