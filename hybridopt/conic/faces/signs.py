"""Which signs the solutions of homogeneous linear inequalities can have, from the signs of the data alone."""

import numpy as np

from hybridopt.arrays import Flags
from hybridopt.runtime.jit import inner

from ..nonzeros import Triplets

MOST_ROUNDS = 40  # of narrowing


@inner
def narrow_signs(matrix: Triplets, is_equation: Flags, may_rise: Flags, may_fall: Flags) -> bool:
    """A term cannot be negative if no other in its row can be positive. Return whether that rules out a sign.

    Each row of the matrix times v is nonnegative, or zero if it `is_equation`.
    """
    ups, downs = np.zeros(len(is_equation), np.int64), np.zeros(len(is_equation), np.int64)
    for k, j in enumerate(matrix.col):
        up, down = (may_rise[j], may_fall[j]) if matrix.value[k] > 0 else (may_fall[j], may_rise[j])
        ups[matrix.row[k]] += up
        downs[matrix.row[k]] += down
    rises, falls, has_changed = may_rise.copy(), may_fall.copy(), False
    for k, j in enumerate(matrix.col):
        i, is_positive = matrix.row[k], matrix.value[k] > 0
        up, down = (rises[j], falls[j]) if is_positive else (falls[j], rises[j])
        if down and ups[i] == up:
            (may_fall if is_positive else may_rise)[j], has_changed = False, True
        if up and downs[i] == down and is_equation[i]:
            (may_rise if is_positive else may_fall)[j], has_changed = False, True
    return has_changed
