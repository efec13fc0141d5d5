"""A method to try, with its allowance. Work is counted in operations, or in what takes as long."""

import math
from typing import NamedTuple

ITERATIONS = 18  # of a typical interior-point solve
BLOCK_WORK = 8  # operations of such an iteration, for each cube of a block's order


class Choice(NamedTuple):
    method: str
    reason: str
    work: float = math.inf  # after which the next method takes over
    steps: float = math.inf  # it does so too once the observed rate needs more than these


def first_order(work: float, step: float, least_steps: float) -> list[Choice]:
    """Return a try of `blockdecomp`, if an interior-point solve would cost as much as so many of its steps."""
    if work < least_steps * step:
        return []
    return [
        Choice(
            "blockdecomp", f"{work / step:,.0f} of its steps cost no more than Newton's method", steps=work / step
        )
    ]
