"""Whether an SDP's Schur matrix is sparse. Two variables meet in it only if they share a cone."""

from typing import NamedTuple

import numpy as np

from hybridopt.linalg.density import crowded
from hybridopt.runtime.memo import once_per_problem

from ..data import SDPData

_MIN_VARIABLES = 500  # variables; a smaller dense factorisation takes a millisecond
_DENSITY = 0.05
_HANDICAP = 25  # how many times slower sparse arithmetic is than dense


class SparseSchur(NamedTuple):
    """Bounds on a sparse factorisation."""

    flops: float  # counted as dense ones of the same duration
    entries: float


@once_per_problem
def sparse_schur(problem: SDPData) -> SparseSchur | None:
    """Return None unless a sparse factorisation beats the dense one.

    The envelope in reverse Cuthill-McKee order is cheap to find, whatever the fill.
    """
    count, layout = len(problem.c), problem.layout
    few_cones = max(len(layout.kinds), layout.orders[~layout.is_psd].max(initial=0)) < 1 / _DENSITY
    if count < _MIN_VARIABLES or few_cones:
        return None
    entries = problem.constraint_entries
    size = layout.psd_orders[entries.block]
    cone = layout.cones(entries.block, entries.row)
    first = np.flatnonzero((np.diff(cone, prepend=-1) != 0) | (np.diff(entries.matrix, prepend=0) != 0))
    pairs = float(np.sum(np.bincount(cone[first]) ** 2.0))
    assembly = 4 * float(np.sum(np.maximum(size, 1) ** 2.0)) + 50 * pairs
    if pairs > _DENSITY * count**2 or _HANDICAP * assembly > count**3:
        return None
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    members = sparse.csr_array(
        (np.ones(len(first)), (entries.matrix[first] - 1, cone[first])), (count, layout.order)
    )
    links = (members @ members.T + sparse.eye_array(count)).tocsr()
    light = np.flatnonzero(np.diff(links.indptr) <= crowded(count))
    heavy, links = count - len(light), links[light][:, light]
    widths: np.ndarray = np.zeros(0)
    if len(light):
        order = reverse_cuthill_mckee(sparse.csr_matrix(links), symmetric_mode=True)
        links = links[order][:, order].tocsr()
        widths = np.arange(len(light)) - np.minimum.reduceat(links.indices, links.indptr[:-1]) + heavy + 1.0
    flops = _HANDICAP * (float(widths @ widths) + heavy**3 / 3 + assembly)
    return SparseSchur(flops, float(widths.sum()) + heavy**2 + pairs) if flops < count**3 / 3 else None
