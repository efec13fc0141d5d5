"""Whether a quadratic objective is convex, up to the digits with which its matrix was stored."""

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Sparse, largest, peaks
from ..errors import InputError

# P counts as semidefinite if this share of its diagonal makes it definite. Rounding in `B'B` needs far less.
_SEMIDEFINITE = 1e-9
_NOISE = 1e-14  # of P's largest entry: all that is left of a row that cancelled
# A stored entry's error, as a share of the greatest variance in its row: daily variances to eight decimals.
_STORED_ERROR = 1e-5
_MOST_ROUNDING = 1e-2  # of a row's own diagonal entry, so that small units hide no negative curvature


def needs_rounding(P: Sparse) -> bool:
    """Return whether a symmetric matrix is semidefinite only up to stored rounding. Refuse one that is not."""
    if P.nnz == 0:
        return False
    upper, diagonal = sp.triu(P, 1, format="coo"), P.diagonal()
    ends, other_ends = np.r_[upper.row, upper.col], np.r_[upper.col, upper.row]
    linked = peaks(ends, np.abs(np.r_[upper.data, upper.data]), len(diagonal))
    is_noise = np.maximum(np.abs(diagonal), linked) <= _NOISE * largest(diagonal)
    for row in np.flatnonzero((diagonal < 0) & ~(is_noise & (linked > 0)))[:1]:
        raise InputError(f"P[{row}, {row}] is {diagonal[row]:.3g}, so the problem is not convex")
    if upper.nnz == 0:
        return False
    from ..linalg.ldl import LDL

    every = np.arange(len(diagonal))
    factor = LDL(len(every), np.r_[upper.row, every], np.r_[upper.col, every])

    def is_definite_with(shift: Floats) -> bool:
        raised = np.where(is_noise, _NOISE * largest(diagonal), diagonal + shift)
        return factor.factor(np.r_[upper.data, raised]) and factor.negatives == 0

    if is_definite_with(_SEMIDEFINITE * diagonal):
        return False
    # Independent errors of size e, k to a row, move an eigenvalue by about 2 e sqrt(k).
    error = _STORED_ERROR * np.maximum(diagonal, peaks(ends, diagonal[other_ends], len(every)))
    counts = np.bincount(ends, minlength=len(every))
    if is_definite_with(np.minimum(2 * error * np.sqrt(counts), _MOST_ROUNDING * diagonal)):
        return True
    raise InputError(
        "P is not positive semidefinite, even up to the rounding of its entries, so the problem is not convex; "
        "if it should be, set its negative eigenvalues to zero"
    )
