"""Points of a two-trust-region subproblem, and proofs of lower bounds."""

from typing import NamedTuple

from ..arrays import Floats


class Split(NamedTuple):
    """Divides a part of the feasible set in two: first where `plane @ (1, x) >= 0`, then the rest."""

    plane: Floats


class Leaf(NamedTuple):
    """Bounds f on a part from below by `f + multipliers @ g - sum p_k(x) q_k(x)`.

    `products[k]` has the affine functions p_k and q_k, constant first, which are nonnegative on the part.
    """

    multipliers: Floats
    products: Floats | None = None


Proof = tuple[Split | Leaf, ...]  # a binary tree, each split before its two subtrees


class TTRSPoint(NamedTuple):
    """A point, its multipliers, and the proof of a lower bound. Without a proof the multipliers serve as one."""

    x: Floats
    multipliers: Floats
    proof: Proof = ()
