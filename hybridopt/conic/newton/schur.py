"""The Schur matrices `G'H G` of matrix cones, as dense blocks over the columns of G that each cone touches."""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints, Sparse, pointers, ranges
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.linalg.ldl import Cliques

from .group import Scaling
from .pieces import PieceAssembler, sandwich_each

_SHARED_FROM = 48  # columns; cones with so many are worth a search for others on the same ones
_GROUPS_SEARCHED = 8
_CALL_FLOPS = 5e6  # what could be done in the time that it takes to slice a sparse matrix
_PLANNED_FROM = 2e5  # columns squared times nonzeros a column; the planned kernels then repay their calls


def _grouped(touched: Sparse, kinds: Ints) -> Ints:
    """Number the blocks. Cones of one kind share one where it is smaller than theirs together."""
    counts, group = np.diff(touched.indptr), np.arange(len(kinds))
    open_groups: list[tuple[int, Ints]] = []
    for cone in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= _SHARED_FROM)].tolist():
        own = touched.indices[touched.indptr[cone] : touched.indptr[cone + 1]]
        for index, (leader, members) in list(enumerate(open_groups))[-_GROUPS_SEARCHED:]:
            union = np.union1d(members, own)
            if kinds[leader] == kinds[cone] and len(union) ** 2 <= len(members) ** 2 + len(own) ** 2 / 2:
                open_groups[index], group[cone] = (leader, union), leader
                break
        else:
            open_groups.append((cone, own))
    return np.unique(group, return_inverse=True)[1]


class ConeSchur:
    """Block k is over the columns in clique k of `cliques`."""

    def __init__(self, scaling: Scaling, matrix: Sparse) -> None:
        self._scaling, cones, width = scaling, scaling.cones, matrix.shape[1]
        self._matrix, listed = matrix, matrix.tocoo()
        cone = cones.by_row(np.arange(len(cones.kinds)))[listed.row]
        loads = sp.csr_array((np.ones(listed.nnz), (cone, listed.col)), shape=(len(cones.kinds), width))
        group = _grouped(loads, cones.kinds)
        self._group, count = group, int(group.max()) + 1
        loads = (
            sp.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), shape=(count, len(group))) @ loads
        ).tocoo()
        ranking = np.lexsort((loads.col, -loads.data, loads.row))  # densest first, as the kernels want
        home, sizes = loads.row[ranking], np.bincount(loads.row, minlength=count)
        self.cliques = Cliques(pointers(sizes), loads.col[ranking].astype(np.int64))
        self._offsets = pointers(sizes**2)
        keys = home.astype(np.int64) * width + self.cliques.members
        sorter = np.argsort(keys)
        member = sorter[np.searchsorted(keys[sorter], group[cone] * width + listed.col)]
        rank = member - self.cliques.starts[group[cone]]
        is_real = np.bincount(group, cones.kinds == Kind.PSD, count) > 0
        is_planned = is_real & (sizes * np.bincount(loads.row, loads.data, count) >= _PLANNED_FROM)
        self._planned = []
        for block in np.flatnonzero(is_planned).tolist():
            own, chosen = np.flatnonzero(group == block), group[cone] == block
            entries = _entries(
                cones,
                listed.row[chosen],
                rank[chosen] + 1,
                np.searchsorted(own, cone[chosen]),
                listed.data[chosen],
            )
            assembler = SchurAssembler(
                Layout.build(cones.kinds[own], cones.sizes[own]), entries, int(sizes[block])
            )
            members = self.cliques.members[self.cliques.starts[block] : self.cliques.starts[block + 1]]
            members[:] = members[assembler.order]
            self._planned.append((block, assembler, ranges(scaling.offsets[own], cones.sizes[own] ** 2)))
        self._pieces = []
        for kind in (Kind.PSD, Kind.HERMITIAN):
            if (chosen := (~is_planned[group] & (cones.kinds == kind))[cone]).any():
                data = listed.row[chosen], cone[chosen], rank[chosen], listed.data[chosen]
                self._pieces.append(PieceAssembler(scaling, kind, *data, self._offsets[group], sizes[group]))
        self._unplanned = (
            ranges(self._offsets[:-1][~is_planned], sizes[~is_planned] ** 2) if is_planned.any() else slice(None)
        )

    @property
    def length(self) -> int:
        """The numbers in all the blocks."""
        return int(self._offsets[-1])

    @property
    def seconds(self) -> float:
        """The predicted time of an assembly on one core."""
        return sum(item[1].seconds for item in self._planned) + sum(item.seconds for item in self._pieces)

    def assemble(self, out: Floats) -> None:
        """Write each block's upper triangle."""
        out[self._unplanned] = 0.0
        for block, assembler, places in self._planned:
            matrices, size = self._scaling.matrices[places], len(assembler.order)
            assembler.assemble(matrices, matrices, out[self._offsets[block] :][: size * size].reshape(size, size))
        for pieces in self._pieces:
            pieces.add_to(out)

    @property
    def gram_flops(self) -> float:
        cones, widths = self._scaling.cones, np.diff(self.cliques.starts)[self._group].astype(float)
        return float(np.sum(widths * cones.lengths * (widths + 8 * cones.sizes) + _CALL_FLOPS))

    def assemble_as_gram(self, out: Floats) -> None:
        """Do as `assemble`, by dense products that stay semidefinite however ill-conditioned H is."""
        cones, (starts, members) = self._scaling.cones, self.cliques
        out[:] = 0.0
        for cone, block in enumerate(self._group.tolist()):
            rows = self._matrix[cones.starts[cone] : cones.starts[cone + 1]]
            columns = rows[:, members[starts[block] : starts[block + 1]]].T.toarray(order="C")
            n, parts = cones.sizes[cone], cones.parts[cone]
            root = self._scaling.matrices[self._scaling.offsets[cone] + parts * n * n :]
            sandwich_each(n, parts, root, columns, columns)
            out[self._offsets[block] : self._offsets[block + 1]] += (columns @ columns.T).ravel()


def _entries(cones: Product, coordinates: Ints, number: Ints, block: Ints, values: Floats) -> Entries:
    row, col, _ = cones.entries(coordinates)
    return Entries.of(number, block, col, row, np.where(row == col, values, values * np.sqrt(0.5))).tidied()
