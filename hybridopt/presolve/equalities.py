"""Finding opposite inequalities, which form an equality and leave no interior."""

import numpy as np

from ..arrays import Ints, sums
from ..problems.point import Ray
from ..problems.sdp import SDP
from .step import Step

_ALIKE = 1e-12  # fingerprints closer than this, relative to their terms, are compared in full


def _candidates(problem: SDP) -> tuple[Ints, Ints]:
    """Return pairs of rows of the last, diagonal block that seem to be negative multiples of each other."""
    layout = problem._layout
    entries = problem._entries.take(problem._entries.block == len(layout.sizes) - 1)
    if len(entries.row) == 0:  # empty rows stay where rounding kept the blocks from being split
        return entries.row, entries.row
    count = -int(layout.sizes[-1])
    # Each row is divided by its last variable's coefficient; the entries are sorted by variable.
    last = np.zeros(count, dtype=np.int64)
    np.maximum.at(last, entries.row, np.arange(len(entries.row)))
    pivot = entries.value[last]
    terms = (1.5 + np.sin(1.0 + entries.matrix.astype(float) ** 1.5)) * entries.value / pivot[entries.row]
    prints, sizes = sums(entries.row, terms, count), sums(entries.row, np.abs(terms), count)
    order = np.lexsort((prints, entries.matrix[last]))
    cluster = np.zeros(count, dtype=np.int64)
    cluster[order[1:]] = np.cumsum(np.abs(np.diff(prints[order])) > _ALIKE * sizes[order[1:]])
    plus, minus = np.flatnonzero(pivot > 0), np.flatnonzero(pivot < 0)
    _, first, second = np.intersect1d(cluster[plus], cluster[minus], return_indices=True)
    return plus[first], minus[second]


def eliminate_equalities(problem: SDP) -> Step | Ray | None:
    """Solve the equalities for some variables, and substitute. Return a ray if they contradict each other.

    The blocks must have been split, which puts all inequalities into the last one.
    """
    sizes = problem._layout.sizes
    if len(sizes) == 0 or sizes[-1] > -2:
        return None
    plus, minus = _candidates(problem)
    if len(plus) == 0:
        return None
    from .substitution import substitute  # SciPy's sparse module is slow to import

    return substitute(problem, plus, minus)
