"""The cliques of a chordal extension of a sparsity pattern, as a tree."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybridopt.arrays import Floats, Ints, pointers, ranges

from ..ldl.ordering import NO_CLIQUES, NONE, minimum_degree
from ..ldl.symbolic import supernodes

# Takes a clique's number of members, the size of its separator, and its load.
Cost = Callable[[int, int, float], float]


@dataclass(frozen=True, eq=False)
class CliqueTree:
    """Rows are known by their *position* in `order`. A clique *owns* the positions from its `first` on.

    Its other members are its *separator*, which its parent has too. Each subtree's cliques are consecutive,
    and end with its root.
    """

    order: Ints
    first: Ints
    parent: Ints
    starts: Ints  # where each clique begins in `members`
    members: Ints  # rising

    @staticmethod
    def of(size: int, row: Ints, col: Ints) -> "CliqueTree":
        row, col, weak = row.astype(np.int64), col.astype(np.int64), np.zeros(size, dtype=bool)
        return CliqueTree(
            *supernodes(minimum_degree(size, row, col, NO_CLIQUES, weak), row, col, NO_CLIQUES, weak)
        )

    @cached_property
    def position(self) -> Ints:
        return np.argsort(self.order)

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def widths(self) -> Ints:
        """The number of positions that each clique owns."""
        return np.diff(self.first)

    @cached_property
    def separators(self) -> Ints:
        """The size of each clique's separator."""
        return self.sizes - self.widths

    @cached_property
    def owner(self) -> Ints:
        """The clique that owns each position."""
        return np.repeat(np.arange(len(self.parent)), self.widths)

    @cached_property
    def home(self) -> Ints:
        """The clique of each item of `members`."""
        return np.repeat(np.arange(len(self.parent)), self.sizes)

    def index(self, clique: Ints, position: Ints) -> Ints:
        """Return where each position stands among the members of a clique that has it."""
        size = len(self.order)
        return np.searchsorted(self.home * size + self.members, clique * size + position) - self.starts[clique]

    def locate(self, row: Ints, col: Ints) -> tuple[Ints, Ints, Ints]:
        """Return the topmost clique that has each entry, and the entry's place in its lower triangle."""
        early, late = np.sort([self.position[row], self.position[col]], axis=0)
        clique = self.owner[early]
        return clique, self.index(clique, late), early - self.first[clique]

    def merged(self, cost: Cost, loads: Floats, separator_loads: Floats) -> tuple["CliqueTree", float]:
        """Merge each clique into its parent if that costs less, and return the total cost too.

        Loads add up, but for those of the separator that a merge removes, which each side counts.
        """
        sizes, separators, load = self.sizes.tolist(), self.separators.tolist(), loads.tolist()
        costs = list(map(cost, sizes, separators, load))
        top = list(range(len(sizes)))
        for k, (above, freed) in enumerate(zip(self.parent.tolist(), separator_loads.tolist(), strict=True)):
            if above != NONE:
                size, together = sizes[above] + sizes[k] - separators[k], load[above] + load[k] - 2 * freed
                if (joined := cost(size, separators[above], together)) <= costs[above] + costs[k]:
                    sizes[above], load[above], costs[above], costs[k], top[k] = size, together, joined, 0.0, above
        for k in reversed(range(len(top))):
            top[k] = top[top[k]]
        return self._grouped(np.array(top, dtype=np.int64)), sum(costs)

    def _grouped(self, top: Ints) -> "CliqueTree":
        """Each clique joins `top`, which is itself or an ancestor."""
        kept, group = np.unique(top, return_inverse=True)
        visit, count = np.argsort(group[self.owner], kind="stable"), len(self.order)
        separators = self.members[ranges(self.starts[kept] + self.widths[kept], self.separators[kept])]
        clique = np.r_[group[self.owner], np.repeat(np.arange(len(kept)), self.separators[kept])]
        keys = np.sort(clique * count + np.argsort(visit)[np.r_[np.arange(count), separators]])
        parent = np.where(self.parent[kept] == NONE, NONE, group[self.parent[kept]])
        first, starts = pointers(np.bincount(group[self.owner])), pointers(np.bincount(clique))
        return CliqueTree(self.order[visit], first, parent, starts, keys % count)
