"""Positive definite matrices on one sparse pattern: their factors, and the derivatives of `log det`."""

from typing import Any, NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints, pointers, spread
from hybridopt.runtime import memory, threads

from ..ldl.ordering import NONE
from . import fronts as recursions
from .completion import completed_factor
from .fronts import Fronts, Scatter
from .tree import CliqueTree

# In the time of an operation of BLAS: that of a clique's calls, and that of moving a number.
_CALLS, _MOVE = 2.5e4, 25
_THREADS_FROM = 2e7


def visit_flops(size: Any, separator: Any, load: float = 0.0) -> Any:
    """Return the operations, or their like, of scaling one matrix in a clique; numbers or arrays will do."""
    width = size - separator
    return _CALLS + _MOVE * size * size + width * (3.0 * separator**2 + 6.0 * separator * width + 4.0 * width**2)


class Factor(NamedTuple):
    panels: Floats
    log_det: float


class Inverse(NamedTuple):
    factor: Floats
    roots: Floats
    panels: Floats  # of the inverse on the pattern


class Pattern:
    """Matrices are given by their `values` at `(row, col)`, which name each place once, in either triangle."""

    def __init__(self, size: int, row: Ints, col: Ints) -> None:
        tree = CliqueTree.of(size, row, col)
        nothing = np.zeros(len(tree.parent))
        self.tree, self.flops = tree.merged(visit_flops, nothing, nothing)
        self.fronts = Fronts.of(self.tree)
        self.clique, i, j = self.tree.locate(row, col)
        self.in_front = j * self.tree.sizes[self.clique] + i
        self.places = self.fronts.panels[self.clique] + self.in_front
        self._work, self._by_clique = self.fronts.workspace(), np.argsort(self.clique, kind="stable")
        count = len(self.tree.parent)
        starts = pointers(np.bincount(self.clique, minlength=count))
        visits = np.array([0, count]), np.arange(count), self.fronts.panels
        self._single = Scatter(*visits, starts, self.in_front[self._by_clique], nothing)
        owner = self.tree.owner
        self._diagonal = self.fronts.panels[owner] + (np.arange(size) - self.tree.first[owner]) * (
            self.tree.sizes[owner] + 1
        )

    def factor(self, values: Floats) -> Factor | None:
        panels = spread(values, self.places, self.fronts.panels[-1])
        log_det = recursions.factorise(self.fronts, panels, self._work)
        return Factor(panels, log_det) if np.isfinite(log_det) else None

    def identity(self) -> Floats:
        """Return any matrix scaled by itself."""
        return spread(np.ones(len(self._diagonal)), self._diagonal, self.fronts.panels[-1])

    def inverse(self, factor: Factor) -> Inverse:
        inverse = Inverse(factor.panels.copy(), np.empty(self.fronts.roots[-1]), self.identity())
        recursions.invert_corners(self.fronts, inverse.factor)
        recursions.unscale(self.fronts, inverse.factor, inverse.roots, True, inverse.panels, self._work)
        return inverse

    def whole_inverse(self, inverse: Inverse, out: Floats) -> None:
        """Write the inverse, with its rows in the tree's order."""
        tree, room = self.tree, np.empty(2 * int(self.tree.sizes.max()) * len(out))
        recursions.invert(self.fronts, tree.first, tree.starts, tree.members, inverse.factor, room, out)

    def scaled(self, inverse: Inverse, values: Floats) -> Floats:
        matrix, out = self._single._replace(value=values[self._by_clique]), np.empty(len(inverse.panels))
        recursions.scale(self.fronts, inverse.factor, inverse.roots, matrix, 0, 1, self._work, out)
        return out

    def unscaled(self, inverse: Inverse, scaled: Floats) -> Floats:
        """Overwrite F scaled with the panels of `S^-1 F S^-1`."""
        recursions.unscale(self.fronts, inverse.factor, inverse.roots, False, scaled, self._work)
        return scaled

    def completed(self, panels: Floats) -> Floats:
        """Return a factor of a semidefinite matrix that has these panels."""
        tree, fronts, cliques = (
            self.tree,
            self.fronts,
            [np.empty((size, size)) for size in self.tree.sizes.tolist()],
        )
        for k, clique in reversed(list(enumerate(cliques))):
            width = tree.widths[k]
            rows = np.triu(panels[fronts.panels[k] : fronts.panels[k + 1]].reshape(width, -1))
            clique[:, :width] = rows.T
            clique[:width, width:] = rows[:, width:]
            clique[:width, :width] += np.triu(rows[:, :width], 1)
            if tree.parent[k] != NONE:
                links = fronts.links[fronts.link_starts[k] : fronts.link_starts[k + 1]]
                clique[width:, width:] = cliques[tree.parent[k]][links[:, None], links]
        return completed_factor(tree, cliques)


class Gram:
    """The matrix of `trace(F_i S^-1 F_j S^-1)`, without the inverse. F_number has `value` at the place `index`."""

    def __init__(self, pattern: Pattern, count: int, number: Ints, index: Ints, value: Floats) -> None:
        tree, cliques = pattern.tree, len(pattern.tree.parent)
        self._fronts, keys = pattern.fronts, number * cliques + pattern.clique[index]
        is_visited = np.zeros((cliques, count), dtype=bool)
        is_visited[pattern.clique[index], number] = True
        for k in np.flatnonzero(tree.parent != NONE).tolist():
            is_visited[tree.parent[k]] |= is_visited[k]
        visitors, lengths = is_visited.sum(axis=1), tree.sizes * tree.widths
        self.flops = float(visitors @ (visit_flops(tree.sizes, tree.separators) + visitors * lengths / 2))
        self.bytes = 8.0 * float(visitors @ lengths)
        # Consecutive cliques with the same visitors are one batch, in which each visitor's panels lie together.
        is_new = np.r_[True, np.any(is_visited[1:] != is_visited[:-1], axis=1)]
        batch, before = np.cumsum(is_new) - 1, pointers(lengths)
        self._lengths = np.diff(np.r_[before[:-1][is_new], before[-1]])
        self._numbers, self._starts = np.nonzero(is_visited[is_new])[1].copy(), pointers(visitors[is_new])
        visitor, clique = np.nonzero(is_visited.T)
        rank, home = np.cumsum(is_visited, axis=1)[clique, visitor] - 1, batch[clique]
        within = before[clique] - pointers(self._lengths)[home] + rank * self._lengths[home]
        entries = np.argsort(keys, kind="stable")
        entry_starts: Any = np.searchsorted(keys[entries], np.r_[visitor * cliques + clique, count * cliques])
        self._matrices = Scatter(
            pointers(is_visited.sum(axis=0)),
            clique.copy(),
            pointers(self._lengths * visitors[is_new])[home] + within,
            entry_starts,
            pattern.in_front[index[entries]],
            value[entries],
        )
        self._scaled = np.zeros(0)

    def assemble(self, inverse: Inverse, out: Floats) -> None:
        """Write the upper triangle."""
        self._scale(inverse)
        out[:] = 0.0
        recursions.add_gram(self._lengths, self._starts, self._numbers, self._scaled, np.empty(out.size), out)

    def _scale(self, inverse: Inverse) -> None:
        if len(self._scaled) == 0:
            memory.require(self.bytes, "the matrices scaled by the slack's factor")
            self._scaled = np.empty(int(self.bytes) // 8)

        def scale(part: int, parts: int) -> None:
            data = self._fronts, inverse.factor, inverse.roots, self._matrices
            recursions.scale(*data, part, parts, self._fronts.workspace(), self._scaled)

        threads.share(scale, threads.count() if self.flops > _THREADS_FROM else 1)
