"""Points and rays of an SDP, in SDPA's convention."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hybridopt.arrays import Floats


@dataclass(frozen=True, eq=False)
class Point:
    """The variables x, the dual matrix Y and the slack S, which None makes `sum x_i F_i - F_0`.

    Matrices are flat, as the problem's `Layout` says; `from_blocks` builds them from lists of arrays.
    """

    x: Floats
    dual: Floats
    slack: Floats | None = None
    is_ray: bool = False

    @staticmethod
    def ray(x: Floats, dual: Floats) -> "Point":
        """A candidate proof of infeasibility; the part that is not used is zero.

        Y proves that no x is feasible if `F_i.Y = 0`, `F_0.Y > 0` and Y is PSD.
        x proves that no Y is feasible if `sum x_i F_i` is PSD and `c'x < 0`.
        """
        return Point(x, dual, is_ray=True)

    @staticmethod
    def from_blocks(x: ArrayLike, dual: Sequence[ArrayLike], slack: Sequence[ArrayLike] | None = None) -> "Point":
        """Build a point from one square array a PSD block and one vector a diagonal block."""

        def flat(blocks: Sequence[ArrayLike]) -> Floats:
            return np.concatenate([np.zeros(0), *(np.ravel(block) for block in blocks)])

        return Point(np.array(x, dtype=float), flat(dual), None if slack is None else flat(slack))
