"""Stating a conic problem in real blocks, for the methods that know no other cones."""

from ..data import ConicData
from .chain import Chain
from .dualise import dualise_if_smaller
from .quadratic import lift_objective, split_long_cones
from .rows import reconcile
from .to_blocks import ToBlocks


def cheapest_lifting(problem: ConicData) -> Chain:
    return Chain(problem, reconcile, lift_objective, split_long_cones, dualise_if_smaller, ToBlocks)


def lifting_as_lmi(problem: ConicData) -> Chain:
    """This one keeps the variables and the cones, as a file should."""
    return Chain(problem, lift_objective, ToBlocks)
