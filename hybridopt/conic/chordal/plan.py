"""Which matrix cones to split, and into which cliques, by the predicted operations of an interior-point iteration.

A *sparse* cone has a slack that is mostly zero. It is PSD just if it is a sum of PSD matrices on the cliques.
In a *partial* cone most entries are free, each through a variable that stands nowhere else. They can be chosen
to make it PSD just if each clique is PSD.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, counts_of, pointers, sums
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.runtime import memory
from hybridopt.runtime.memo import once_per_problem

from ..costs import NT_BLOCK_WORK
from ..forms import Data
from ..sdp.coordinates import conic_entries
from ..sdp.data import SDPData

if TYPE_CHECKING:
    from hybridopt.linalg.chordal.tree import CliqueTree

    from ..data import ConicData

_LEAST_ORDER, _DENSEST = 20, 0.35  # of a cone, and of its pattern, to be worth an analysis
_WORTHWHILE = 0.5  # of the whole cone's cost; cliques take some more iterations
_CALLS = 2e5  # of one cone, in the time of an operation of BLAS
_SCHUR_ENTRY = 300  # likewise
_BYTES_A_ROW = 1000  # for the analysis
_PRIVATE = 3  # cliques that a variable may have on average, and still count as their own


class Triplets(NamedTuple):
    """A problem's cones, and the nonzeros of `[b, A]`. Nothing here has the length of a cone."""

    cones: Product
    row: Ints
    col: Ints
    value: Floats
    is_costly: Flags  # for each column: whether it is b, or its variable is in the objective


class Split(NamedTuple):
    cone: int
    tree: "CliqueTree"
    is_partial: bool
    flops: float
    whole_flops: float


def triplets_of(problem: Data) -> Triplets:
    if isinstance(problem, SDPData):  # no variable counts as free, since a block of free entries is dense anyway
        return Triplets(*conic_entries(problem), np.ones(len(problem.c) + 1, dtype=bool))
    constants = np.flatnonzero(problem.b)
    row, col = np.r_[constants, problem.entry_rows], np.r_[0 * constants, problem.A.indices + 1]
    is_costly = np.r_[True, (problem.q != 0) | (np.diff(problem.P.indptr) > 0)]
    return Triplets(problem.cones, row, col, np.r_[problem.b[constants], problem.A.data], is_costly)


def _may_split(problem: "ConicData", chosen: Ints) -> Flags:
    """Whether each of these cones has enough rows that are zero, or enough variables are idle to fill it."""
    cones, A = problem.cones, problem.A
    listed = counts_of(pointers((counts_of(A.indptr) > 0) | (problem.b != 0))[cones.starts])[chosen]
    is_sparse = listed <= _DENSEST * cones.lengths[chosen]
    is_free = (problem.q == 0) & (counts_of(problem.P.indptr) == 0)
    if is_sparse.all() or np.count_nonzero(is_free) < (1 - _DENSEST) * cones.lengths[chosen].min():
        return is_sparse
    idle = np.count_nonzero((np.bincount(A.indices, minlength=len(problem.q)) == 1) & is_free)
    return is_sparse | (idle >= (1 - _DENSEST) * cones.lengths[chosen])


@once_per_problem
def splits_of(problem: Data) -> list[Split]:
    cones = problem.cones
    large = (cones.is_matrix & (cones.sizes >= _LEAST_ORDER)).nonzero()[0]
    if len(large) and not isinstance(problem, SDPData):
        large = large[_may_split(problem, large)]
    if len(large) == 0 or _BYTES_A_ROW * float(cones.sizes[large].sum()) > memory.available():
        return []
    data = triplets_of(problem)
    uses, splits = np.bincount(data.col, minlength=len(data.is_costly)), []
    order = np.argsort(data.row, kind="stable")
    bounds = np.searchsorted(data.row[order], cones.starts)
    for cone in large.tolist():
        own = order[bounds[cone] : bounds[cone + 1]]
        split = _split(data, cone, data.row[own], data.col[own], uses)
        if split is not None and split.flops < _WORTHWHILE * split.whole_flops:
            splits.append(split)
    return splits


def is_idle(data: Triplets, uses: Ints) -> Flags:
    """Return the columns of the variables that can make their one row anything."""
    return (uses == 1) & ~data.is_costly


def _split(data: Triplets, cone: int, row: Ints, col: Ints, uses: Ints) -> Split | None:
    """`row` rises."""
    cones, variables = data.cones, col > 0
    first, length, n = cones.starts[cone], cones.starts[cone + 1] - cones.starts[cone], int(cones.sizes[cone])
    listed, free = row[np.diff(row, prepend=-1) > 0], row[is_idle(data, uses)[col]]
    if is_partial := len(listed) > _DENSEST * length:
        if len(free) < (1 - _DENSEST) * length:
            return None
        is_bound = np.ones(length, dtype=bool)
        is_bound[free - first] = False
        listed = first + np.flatnonzero(is_bound)
    from hybridopt.linalg.chordal.tree import CliqueTree

    tree, is_complex = CliqueTree.of(n, *cones.entries(listed)[:2]), cones.kinds[cone] == Kind.HERMITIAN
    if is_partial:  # a variable that is only in the objective adds no row to a Schur matrix
        others = sums(row[variables] - first, uses[col[variables]] - 1.0, length)[listed - first]
        others += np.bincount(row[variables] - first, minlength=length)[listed - first] != 1
        home = np.repeat(tree.locate(*cones.entries(listed)[:2])[0], others.astype(np.int64))
        total, common = min(len(home), cones.length - length + len(listed)), 0
    else:
        count, width = len(tree.parent), len(uses)
        home = np.unique(tree.locate(*cones.entries(row[variables])[:2])[0] * width + col[variables]) // width
        total = len(np.unique(col[variables]))
        common = total if len(home) > _PRIVATE * total and count > 1 else 0
    links = tree.separators**2.0 if is_complex else tree.separators * (tree.separators + 1) / 2
    loads = links + sums(tree.parent + 1, links, len(links) + 1)[1:]
    loads += 0 if common else np.bincount(home, minlength=len(links))

    def cost(size: int, separator: int, load: float) -> float:
        coordinates = size * size if is_complex else size * (size + 1) / 2
        rows = min(load, coordinates if is_partial else 2 * coordinates) + common
        blocks = (NT_BLOCK_WORK + 4 * common) * (4 if is_complex else 1) * size**3
        return _CALLS + blocks + rows * rows * (_SCHUR_ENTRY + 2 * (rows - common) / 3)

    tree, flops = tree.merged(cost, loads, links)
    return Split(cone, tree, is_partial, flops + common**3 / 3, cost(n, 0, total - common) + common**3 / 3)
