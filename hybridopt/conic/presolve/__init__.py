"""Presolve for a method that knows every cone."""

from ..data import ConicData
from .equalities import eliminate_short_equalities
from .rotation import unrotate
from .rows import drop_idle_rows
from .scaling import Equilibration
from .step import Chain


def presolved(problem: ConicData, level: str) -> Chain:
    """Every level but "none" makes all the reductions, since all keep the data sparse."""
    if level == "none":
        return Chain(problem)
    chain = Chain(problem, drop_idle_rows)
    if chain.apply(eliminate_short_equalities):
        chain.apply(drop_idle_rows)
    chain.apply(unrotate)
    chain.apply(Equilibration)
    return chain
