"""The elimination tree of a factor, its supernodes, and their rows."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Ints
from hybridopt.runtime.jit import inner, kernel, signed

from ..counting import grouped, inverted
from .ordering import NONE, Cliques

# A supernode takes in a further column while its stored zeros are at most a fixed number plus a share.
_FREE_ZEROS, _ZERO_SHARE = 8, 0.1


class Supernodes(NamedTuple):
    """In `order`, supernode k has the columns from `first[k]` on. Children come before their parents."""

    order: Ints
    first: Ints
    parent: Ints
    row_starts: Ints
    rows: Ints  # rising, so its own columns come first


@kernel
def supernodes(order: Ints, row: Ints, col: Ints, cliques: Cliques, weak: Flags) -> Supernodes:
    """Find an order with the same fill in which supernodes are consecutive. In each, weak columns come last."""
    n = len(order)
    parent, counts, work = np.full(n, NONE), np.full(n, 1), np.empty(n, np.int64)
    starts, earlier = lower_rows(inverted(order), row, col, cliques)
    _tree(starts, earlier, parent, counts, work)
    for j in range(n):
        work[j] = n - counts[j]
    renamed, new_parent, new_counts = np.full(n, 1), np.empty(n, np.int64), np.empty(n, np.int64)
    _postorder(parent, grouped(work, n)[1], work, renamed)
    for j, new in enumerate(renamed):
        new_parent[new], new_counts[new] = NONE if parent[j] == NONE else renamed[parent[j]], counts[j]
    supernode, visit = np.empty(n, np.int64), inverted(renamed)
    _supernodes(new_parent, new_counts, supernode)
    total = supernode[-1] + 1 if n else 0
    for j in range(n):
        work[j] = 2 * supernode[j] + weak[order[visit[j]]]
    bounds, new_order = grouped(work, 2 * total)
    for j in range(n):
        new_order[j] = order[visit[new_order[j]]]
    first, above, row_starts = np.full(total + 1, n), np.empty(total, np.int64), np.full(total + 1, signed(0))
    for k in range(total):
        first[k], last = bounds[2 * k], bounds[2 * k + 2] - 1
        above[k] = NONE if new_parent[last] == NONE else supernode[new_parent[last]]
        row_starts[k + 1] = row_starts[k] + last - first[k] + new_counts[last]
    rows, (starts, earlier) = (
        np.empty(row_starts[-1], np.int64),
        lower_rows(inverted(new_order), row, col, cliques),
    )
    _collect_rows(starts, earlier, supernode, above, row_starts.copy(), work, rows)
    return Supernodes(new_order, first, above, row_starts, rows)


@inner
def lower_rows(position: Ints, row: Ints, col: Ints, cliques: Cliques) -> tuple[Ints, Ints]:
    """Return the lower triangle by rows, each in any order.

    Links from a clique's first member to the others fill in as the whole clique does.
    """
    later, earlier = (
        np.empty(len(row) + len(cliques.members), np.int64),
        np.empty(len(row) + len(cliques.members), np.int64),
    )
    for k in range(len(row)):
        later[k], earlier[k] = max(position[row[k]], position[col[k]]), min(position[row[k]], position[col[k]])
    for c in range(len(cliques.starts) - 1):
        leader = len(position)
        for k in range(cliques.starts[c], cliques.starts[c + 1]):
            later[len(row) + k] = position[cliques.members[k]]
            leader = min(leader, later[len(row) + k])
        for k in range(cliques.starts[c], cliques.starts[c + 1]):
            earlier[len(row) + k] = leader
    starts, entries = grouped(later, len(position))
    for k, entry in enumerate(entries):
        entries[k] = earlier[entry]
    return starts, entries


@inner
def _tree(starts: Ints, earlier: Ints, parent: Ints, counts: Ints, seen: Ints) -> None:
    """Row i of L has a nonzero wherever a path in the tree leads from one of the matrix's up to i."""
    for i in range(len(parent)):
        seen[i] = i
        for j in earlier[starts[i] : starts[i + 1]]:
            while seen[j] != i:
                if parent[j] == NONE:
                    parent[j] = i
                seen[j], counts[j], j = i, counts[j] + 1, parent[j]


@inner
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


@inner
def _supernodes(parent: Ints, counts: Ints, supernode: Ints) -> None:
    number, width, nonzeros = -1, 0, 0
    for j in range(len(parent)):
        width, nonzeros = width + 1, nonzeros + counts[j]
        stored = width * (width - 1) // 2 + width * counts[j]
        if j == 0 or parent[j - 1] != j or stored - nonzeros > _FREE_ZEROS + _ZERO_SHARE * stored:
            number, width, nonzeros = number + 1, 1, counts[j]
        supernode[j] = number


@inner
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
