"""The problem with a cone for each clique, and the whole matrices that its solution stands for."""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Flags, Floats, Ints, pointers, ranges
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.linalg.chordal.completion import completed_factor

from .plan import Split, Triplets, is_idle


class Cliques:
    """`A` and `b` are the new problem's. Its row k is a copy of row `source[k]`, or a part of it.

    The parts of a sparse cone's row form a chain, with a new variable between each two. The variables of a
    partial cone's entries outside the cliques are dropped, so the new ones are `kept` and then those links.
    """

    def __init__(self, data: Triplets, splits: list[Split]) -> None:
        self._splits, old = {split.cone: split for split in splits}, data.cones
        counts = np.ones(len(old.kinds), dtype=np.int64)
        counts[list(self._splits)] = [len(split.tree.parent) for split in splits]
        self._firsts, parent = pointers(counts), np.repeat(np.arange(len(counts)), counts)
        sizes = old.sizes[parent]
        for split in splits:
            sizes[self._new_cones(split.cone)] = split.tree.sizes
        self.cones = old.take(parent).resized(sizes)
        self.source = ranges(old.starts[parent], self.cones.lengths)
        is_part = np.zeros(self.cones.length, dtype=bool)
        for split in splits:
            self.source[self.rows(split.cone)] = self._sources(old, split)
            is_part[self.rows(split.cone)] = not split.is_partial
        order = np.argsort(self.source, kind="stable")
        is_linked = (np.diff(self.source[order]) == 0) & is_part[order[1:]]
        earlier, later = order[:-1][is_linked], order[1:][is_linked]
        self.is_last = np.ones(len(order), dtype=bool)
        self.is_last[order[:-1][np.diff(self.source[order]) == 0]] = False
        self._assemble(data, self.is_last | ~is_part, earlier, later)

    def _assemble(self, data: Triplets, has_data: Flags, earlier: Ints, later: Ints) -> None:
        rows = np.flatnonzero(has_data)
        rows = rows[np.argsort(self.source[rows], kind="stable")]
        first, last = (np.searchsorted(self.source[rows], data.row, side) for side in ("left", "right"))
        copies, is_kept = last - first, np.ones(len(data.is_costly), dtype=bool)
        is_kept[
            data.col[(copies == 0) & is_idle(data, np.bincount(data.col, minlength=len(is_kept)))[data.col]]
        ] = False
        self.kept, links = np.flatnonzero(is_kept[1:]), is_kept.sum() + np.arange(len(later))
        row = np.r_[rows[ranges(first, copies)], earlier, later]
        col = np.r_[np.repeat((np.cumsum(is_kept) - 1)[data.col], copies), links, links]
        value = np.r_[np.repeat(data.value, copies), -np.ones(len(links)), np.ones(len(links))]
        self.b, is_constant = np.zeros(self.cones.length), col == 0
        self.b[row[is_constant]] = value[is_constant]
        places = row[~is_constant], col[~is_constant] - 1
        self.A = sp.csr_array((value[~is_constant], places), shape=(len(self.b), len(self.kept) + len(links)))

    def _new_cones(self, cone: int) -> slice:
        return slice(self._firsts[cone], self._firsts[cone + 1])

    def rows(self, cone: int) -> slice:
        """Return the new rows of an old cone."""
        return slice(self.cones.starts[self._firsts[cone]], self.cones.starts[self._firsts[cone + 1]])

    def _entries(self, cone: int) -> tuple[Ints, Ints, Ints, Flags]:
        """Return each new row's clique, its place in that, and whether it is imaginary."""
        own = self.cones.take(np.arange(self._firsts[cone], self._firsts[cone + 1]))
        return own.by_row(np.arange(len(own.kinds))), *own.entries()

    def _sources(self, old: Product, split: Split) -> Ints:
        """A clique's rows keep their old order, so that an entry stays in the lower triangle."""
        tree, (clique, i, j, imaginary) = split.tree, self._entries(split.cone)
        lines = tree.order[tree.members[self._rising(split)]]
        row, col = (lines[tree.starts[clique] + index] for index in (i, j))
        return old.coordinates(np.full(len(row), split.cone), row, col) + imaginary

    @staticmethod
    def _rising(split: Split) -> Ints:
        return np.lexsort((split.tree.order[split.tree.members], split.tree.home))

    def agreed(self, vector: Floats) -> Floats:
        """Give all the rows with one source the value of the last."""
        last = np.flatnonzero(self.is_last)
        last = last[np.argsort(self.source[last])]
        return vector[last[np.searchsorted(self.source[last], self.source)]]

    def factor(self, cone: int, vector: Floats) -> np.ndarray:
        """Return R such that `R R*` has the cliques in `vector`, which agree."""
        split, is_complex = self._splits[cone], self.cones.kinds[self._firsts[cone]] == Kind.HERMITIAN
        tree, (clique, i, j, imaginary) = split.tree, self._entries(cone)
        values, offsets = vector[self.rows(cone)] * np.where(i == j, 0.5, np.sqrt(0.5)), pointers(tree.sizes**2)
        index = self._rising(split) - tree.starts[tree.home]
        i, j = index[tree.starts[clique] + i], index[tree.starts[clique] + j]
        flat = np.zeros(offsets[-1], dtype=complex if is_complex else float)
        flat.real[(offsets[clique] + i * tree.sizes[clique] + j)[~imaginary]] = values[~imaginary]
        if is_complex:
            flat.imag[(offsets[clique] + i * tree.sizes[clique] + j)[imaginary]] = values[imaginary]
        halves = [part.reshape(n, n) for part, n in zip(np.split(flat, offsets[1:-1]), tree.sizes, strict=True)]
        return completed_factor(tree, [half + half.conj().T for half in halves])
