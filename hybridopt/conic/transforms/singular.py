"""Finding constraints `F_i.Y = 0` with F_i semidefinite, which confine Y to a face of the cone."""

import numpy as np

from hybridopt.arrays import Floats

from ..sdp.data import SDPData
from .chain import AnyTransform

_SLACK = 1 + 1e-12  # a singular 2 x 2 minor may come out just below zero


def _candidate_signs(problem: SDPData) -> Floats:
    """Return the sign of each costless F_i whose diagonal and 2 x 2 minors allow it to be semidefinite."""
    entries, (row, col), count = problem.entries, problem.rows, len(problem.c) + 1
    diagonal = np.flatnonzero(row == col)
    number, value = entries.matrix[diagonal], entries.value[diagonal]
    positive, negative = (np.bincount(number[side], minlength=count) > 0 for side in (value > 0, value < 0))
    signs = (1.0 * positive - negative) * np.r_[False, problem.c == 0]
    signs[entries.matrix[row >= problem.layout.degree]] = 0  # a multiplier of an equality has either sign
    if not signs.any():
        return signs[1:]
    chosen = np.flatnonzero((signs != 0)[entries.matrix] & (row != col))
    keys = number.astype(np.int64) * problem.layout.order + row[diagonal]
    bound = np.full(len(chosen), _SLACK)
    for index in (row, col):
        wanted = entries.matrix[chosen].astype(np.int64) * problem.layout.order + index[chosen]
        at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        bound *= np.sqrt(np.abs(value[at])) * (keys[at] == wanted)
    signs[entries.matrix[chosen[np.abs(entries.value[chosen]) > bound]]] = 0
    return signs[1:]


def restrict_to_face(problem: SDPData, allowance: float) -> AnyTransform | None:
    """Restrict Y to the face. A restored slack may have eigenvalues down to `-allowance`."""
    signs = _candidate_signs(problem)
    entries = problem.entries.take(np.r_[0.0, signs][problem.entries.matrix] != 0)
    # Diagonal ones in a PSD block are for `conic.faces`, which has the whole problem solved only if they failed.
    if not signs.any() or (np.all(entries.row == entries.col) and problem.layout.is_psd[entries.block].any()):
        return None
    from .face import restrict  # SciPy's sparse module is slow to import

    return restrict(problem, signs, allowance)
