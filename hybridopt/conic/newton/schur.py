"""The Schur matrices `G'H G` of matrix cones, as dense blocks over the columns of G that each cone touches."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints, counts_of, owners_of, pointers, ranges
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.cones.scalings import Scalings
from hybridopt.linalg.ldl import Cliques
from hybridopt.linalg.sparse import Rows
from hybridopt.runtime import threads
from hybridopt.runtime.jit import from_python, tight_kernel

from . import pieces
from .pieces import AS_FULL, BLOCK, BY_PIECES, BY_PLAN, CONE, NANOSECONDS, PLACE, WAY, WIDTH, Share

_SHARED_FROM = 48  # columns; cones with so many are worth a search for others on the same ones
_GROUPS_SEARCHED = 8
_PLANNED_FROM = 3e5  # nanoseconds of an assembly by pieces; the planned kernels then repay their calls
_THREADS_FROM = 6e5  # nanoseconds; a shorter assembly ends before a second thread is awake

_add_blocks = from_python(pieces.add_blocks)


class _Planned(NamedTuple):
    assembler: SchurAssembler
    state: Ints  # where the scalings have its cones' W
    place: int
    is_variable: bool


class ConeSchur:
    """Block k is over the columns in clique k of `cliques`. G has a row for each of the problem's."""

    def __init__(self, scalings: Scalings, G: Rows, width: int, stays_compiled: bool) -> None:
        self._scalings, cones = scalings, scalings.cones
        matrices = cones.is_matrix.nonzero()[0]
        table = np.zeros((len(matrices), pieces.FIELDS), dtype=np.int64)
        table[:, CONE], table[:, BLOCK] = matrices, np.arange(len(matrices))
        cliques, loads = _touched(G, cones, table, width)
        if (blocks := _shared(cliques, cones.kinds[matrices])) is not None:
            table[:, BLOCK] = blocks
            table = table[blocks.argsort(kind="stable")]
            cliques, loads = _touched(G, cones, table, width)
        ranking = np.lexsort(
            (cliques.members, -loads, owners_of(cliques.starts))
        )  # the kernels want the densest first
        self.cliques, sizes = Cliques(cliques.starts, cliques.members[ranking]), counts_of(cliques.starts)
        offsets = pointers(sizes * sizes)
        table[:, PLACE], table[:, WIDTH], self.length = (
            offsets[table[:, BLOCK]],
            sizes[table[:, BLOCK]],
            int(offsets[-1]),
        )
        self.pieces, self._planned = pieces.listed(G, cones, self.cliques, table, width), list[_Planned]()
        self._is_threaded = False
        if table[:, NANOSECONDS].sum() > _PLANNED_FROM and not stays_compiled:
            self._plan(G, table, width)

    def _plan(self, G: Rows, table: Ints, width: int) -> None:
        """A plan has its own ranking of the columns, so the pieces are listed again."""
        cones, rank = self._scalings.cones, np.empty(width, dtype=np.int64)
        is_real = cones.kinds[table[:, CONE]] == Kind.PSD
        is_planned = np.bincount(table[:, BLOCK], table[:, NANOSECONDS] * is_real) > _PLANNED_FROM
        for block in np.flatnonzero(is_planned).tolist():
            own, members = (
                table[table[:, BLOCK] == block],
                self.cliques.members[slice(*self.cliques.starts[block:][:2])],
            )
            rank[members], chosen = np.arange(len(members)), own[:, CONE]
            layout = Layout.build(cones.kinds[chosen], cones.sizes[chosen])
            assembler = SchurAssembler(layout, _entries(G, cones, chosen, rank), len(members))
            members[:] = members[assembler.order]
            state = ranges(self._scalings.offsets[chosen], cones.sizes[chosen] ** 2)
            self._planned.append(
                _Planned(assembler, state, own[0, PLACE], not self._scalings.is_swapped[chosen[0]])
            )
        if self._planned:
            self.pieces = pieces.listed(G, cones, self.cliques, table, width)
            table[is_planned[table[:, BLOCK]], WAY] = BY_PLAN
        self._is_threaded = table[table[:, WAY] == BY_PIECES, NANOSECONDS].sum() > _THREADS_FROM

    @property
    def needs_python(self) -> bool:
        """Whether plans or threads assemble it. Plans also depend on the values of G."""
        return bool(self._planned or self._is_threaded)

    @property
    def gram_flops(self) -> float:
        cones, own, widths = self._scalings.cones, self.pieces.table[:, CONE], self.pieces.table[:, WIDTH]
        return float((1.0 * widths * cones.lengths[own]) @ (widths + 8 * cones.sizes[own]))

    def assemble(self, blocks: Floats) -> None:
        """Write each block's upper triangle."""
        scalings = self._scalings

        def add(part: int, parts: int, way: int = BY_PIECES) -> None:
            _add_blocks(self.pieces, scalings, way, False, Share.of(scalings.cones, part, parts), blocks)

        blocks[:] = 0.0
        for assembler, state, place, is_variable in self._planned:
            matrices, size = scalings.state[state], len(assembler.order)
            assembler.assemble(matrices, matrices, block := blocks[place:][: size * size].reshape(size, size))
            if is_variable:
                np.negative(block, out=block)
        threads.share(add, threads.count() if self._is_threaded else 1)
        add(0, 1, AS_FULL)


def _touched(G: Rows, cones: Product, table: Ints, width: int) -> tuple[Cliques, Ints]:
    """Return the columns of each block, and their numbers of nonzeros in it."""
    starts = np.zeros(table[-1, BLOCK] + 2 if len(table) else 1, dtype=np.int64)
    members, loads = np.empty((2, min(len(G.col), len(table) * width)), dtype=np.int64)
    _collect(G, cones, table, np.full(width, -1), Cliques(starts, members), loads)
    return Cliques(starts, members[: starts[-1]]), loads[: starts[-1]]


@tight_kernel
def _collect(G: Rows, cones: Product, table: Ints, places: Ints, cliques: Cliques, loads: Ints) -> None:
    count = 0
    for own in table:
        for j in G.col[G.starts[cones.starts[own[CONE]]] : G.starts[cones.starts[own[CONE] + 1]]]:
            if places[j] < cliques.starts[own[BLOCK]]:
                places[j], cliques.members[count], loads[count], count = count, j, 0, count + 1
            loads[places[j]] += 1
        cliques.starts[own[BLOCK] + 1] = count


def _shared(touched: Cliques, kinds: Ints) -> Ints | None:
    """Number the blocks, if some cones of one kind can share one that is smaller than theirs together."""
    counts = counts_of(touched.starts)
    if (wide := np.count_nonzero(counts >= _SHARED_FROM)) < 2:
        return None
    group, is_member = np.arange(len(kinds)), np.zeros(touched.members.max() + 1, dtype=bool)
    open_groups: list[tuple[int, Ints]] = []
    for cone in np.argsort(-counts, kind="stable")[:wide].tolist():
        own = touched.members[touched.starts[cone] : touched.starts[cone + 1]]
        is_member[own] = True
        for index in range(max(len(open_groups) - _GROUPS_SEARCHED, 0), len(open_groups)):
            leader, members = open_groups[index]
            others = members[~is_member[members]]
            if (
                kinds[leader] == kinds[cone]
                and (len(own) + len(others)) ** 2 <= len(members) ** 2 + len(own) ** 2 / 2
            ):
                open_groups[index], group[cone] = (leader, np.concatenate((own, others))), leader
                break
        else:
            open_groups.append((cone, own))
        is_member[own] = False
    return np.unique(group, return_inverse=True)[1]


def _entries(G: Rows, cones: Product, chosen: Ints, rank: Ints) -> Entries:
    firsts, ends = G.starts[cones.starts[chosen]], G.starts[cones.starts[chosen + 1]]
    rows, own = cones.rows(chosen), ranges(firsts, ends - firsts)
    counts = G.starts[rows + 1] - G.starts[rows]
    row, col = (index.repeat(counts[counts > 0]) for index in cones.entries(rows[counts > 0])[:2])
    block, values = np.arange(len(chosen)).repeat(ends - firsts), G.value[own]
    return Entries.of(
        rank[G.col[own]] + 1, block, col, row, np.where(row == col, values, values * np.sqrt(0.5))
    ).tidied()
