"""Iterative refinement of a dual matrix that came from an ill-conditioned Schur solve."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.linalg.cg import conjugate_gradients

from .operator import Operator


def refine_dual(
    operator: Operator,
    sandwich: Callable[[Floats], Floats],
    pack: Callable[[Floats], Floats],
    precondition: Callable[[Floats], Floats],
    dual: Floats,
    target: Floats,
    excess: Callable[[Floats], float],
    most: int,
) -> tuple[Floats, Floats]:
    """Return d and `dual - sandwich(sum d_i F_i)`, whose `F_i.Y` are nearer `target`.

    Conjugate gradients run on the miss of the matrix as computed, which holds the rounding of every product
    that formed it. They stop when `excess(miss)` is at most 1 or after `most` steps, and the best iterate is
    returned. With a shifted factor the miss can stay put for dozens of steps before it falls.
    """
    miss = operator.measure(pack(dual)) - target
    least, best, response = excess(miss), (np.zeros_like(miss), dual), dual
    if least <= 1:
        return best

    def product(search: Floats) -> Floats:
        nonlocal response
        response = sandwich(operator.combine(search))
        return operator.measure(pack(response))

    for step in islice(conjugate_gradients(product, precondition, best[0], miss), most):
        dual = dual - step.length * response
        if excess(step.residual) < least:
            least, best = excess(step.residual), (step.x, dual)
        if least <= 1:
            break
    return best
