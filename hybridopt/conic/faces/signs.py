"""Which signs the solutions of homogeneous linear inequalities can have, from the signs of the data alone."""

import numpy as np

from hybridopt.arrays import Flags
from hybridopt.runtime.jit import inner, tight_inner

from ..nonzeros import Triplets

MOST_ROUNDS = 40  # of narrowing


@tight_inner
def _term_signs(matrix: Triplets, k: int, may_rise: Flags, may_fall: Flags) -> tuple[bool, bool]:
    """Return whether a term may be positive, and whether negative. A branch on the sign would be mispredicted."""
    j, is_positive = np.uint64(matrix.col[k]), matrix.value[k] > 0
    is_turned = (may_rise[j] ^ may_fall[j]) & (not is_positive)
    return may_rise[j] ^ is_turned, may_fall[j] ^ is_turned


@inner
def narrow_signs(matrix: Triplets, is_equation: Flags, may_rise: Flags, may_fall: Flags) -> bool:
    """A term cannot be negative if no other in its row can be positive. Return whether that rules out a sign.

    Each row of the matrix times v is nonnegative, or zero if it `is_equation`.
    """
    ups, downs = np.zeros(len(is_equation), np.int64), np.zeros(len(is_equation), np.int64)
    rises, falls, has_changed = may_rise.copy(), may_fall.copy(), False
    for k in range(len(matrix.row)):
        i, (up, down) = np.uint64(matrix.row[k]), _term_signs(matrix, k, rises, falls)
        ups[i] += up
        downs[i] += down
    for k in range(len(matrix.row)):
        i, j = np.uint64(matrix.row[k]), np.uint64(matrix.col[k])
        if ups[i] > 1 and (downs[i] > 1 or not is_equation[i]):
            continue
        (up, down), is_positive = _term_signs(matrix, k, rises, falls), matrix.value[k] > 0
        if down and ups[i] == up:
            (may_fall if is_positive else may_rise)[j], has_changed = False, True
        if up and downs[i] == down and is_equation[i]:
            (may_rise if is_positive else may_fall)[j], has_changed = False, True
    return has_changed
