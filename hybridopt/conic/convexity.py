"""Whether a quadratic objective is convex, up to the digits with which its matrix was stored."""

import numpy as np

from ..arrays import Floats, Sparse, largest, owners_of, peaks, spread, sums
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
    row, col, count = owners_of(P.indptr), P.indices, P.shape[0]
    diagonal, is_upper = spread(P.data[row == col], row[row == col], count), row < col
    ends, other_ends, sizes = row[row != col], col[row != col], np.abs(P.data[row != col])
    if (sums(ends, sizes, count) <= diagonal).all():  # by Gershgorin's discs
        return False
    linked = peaks(ends, sizes, count)
    is_noise = np.maximum(np.abs(diagonal), linked) <= _NOISE * largest(diagonal)
    for j in np.flatnonzero((diagonal < 0) & ~(is_noise & (linked > 0)))[:1]:
        raise InputError(f"P[{j}, {j}] is {diagonal[j]:.3g}, so the problem is not convex")
    from ..linalg.ldl import LDL

    every = np.arange(len(diagonal))
    factor = LDL(len(every), np.concatenate((row[is_upper], every)), np.concatenate((col[is_upper], every)))

    def is_definite_with(shift: Floats) -> bool:
        raised = np.where(is_noise, _NOISE * largest(diagonal), diagonal + shift)
        return factor.factor(np.concatenate((P.data[is_upper], raised))) and factor.negatives == 0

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
