"""Presolve for a method that knows every cone."""

from ..data import ConicData
from .decomposition import decompose
from .equalities import eliminate_short_equalities
from .rotation import unrotate
from .rows import drop_idle_rows
from .scaling import Equilibration
from .step import Chain


def presolved(problem: ConicData, level: str) -> Chain:
    """Only the level "full" splits cones into cliques. The other reductions all keep the data's structure."""
    if level == "none":
        return Chain(problem)
    if level == "least":
        return Chain(problem, unrotate)
    splitting = [decompose] if level == "full" else []
    chain = Chain(problem, *splitting)
    is_split = bool(chain.steps)
    chain.apply(drop_idle_rows)
    if chain.apply(eliminate_short_equalities):
        chain.apply(drop_idle_rows)
        if splitting and not is_split:
            chain.apply(decompose)
    chain.apply(unrotate)
    chain.apply(Equilibration)
    return chain
