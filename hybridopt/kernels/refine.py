"""Iterative refinement of a dual matrix that came from an ill-conditioned Schur solve."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from .operator import Operator


def refine_dual(
    operator: Operator,
    sides: tuple[Floats, Floats],
    precondition: Callable[[Floats], Floats],
    dual: Floats,
    target: Floats,
    excess: Callable[[Floats], float],
    most: int,
) -> tuple[Floats, Floats]:
    """Return d and `dual - sym(U (sum d_i F_i) V)`, with `sides = (U, V)`, whose `F_i.Y` are nearer `target`.

    Conjugate gradients run on the miss of the matrix as computed, which holds the rounding of every product
    that formed it. They stop when `excess(miss)` is at most 1 or after `most` steps, and the best iterate is
    returned. With a shifted factor the miss can stay put for dozens of steps before it falls.
    """
    miss = operator.measure(operator.pack(dual)) - target
    change = search = np.zeros_like(miss)
    least, best, previous = excess(miss), (change, dual), 1.0
    for _ in range(most):
        if least <= 1:
            break
        preconditioned = precondition(miss)
        size = float(miss @ preconditioned)
        search, previous = preconditioned + size / previous * search, size
        response = operator.sandwich(sides[0], operator.combine(search), sides[1])
        product = operator.measure(operator.pack(response))
        if not (size > 0 and search @ product > 0):
            break
        step = size / (search @ product)
        change, dual, miss = change + step * search, dual - step * response, miss - step * product
        if excess(miss) < least:
            least, best = excess(miss), (change, dual)
    return best
