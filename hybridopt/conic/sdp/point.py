"""Points and rays of an SDP, in SDPA's convention."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.blocks.layout import Layout
from hybridopt.errors import InputError


@dataclass(frozen=True, eq=False)
class Point:
    """The variables x, the dual matrix Y and the slack S, which None makes `sum x_i F_i - F_0`.

    Matrices are flat, as the problem's `Layout` says; `from_blocks` builds them from lists of arrays.
    """

    x: Floats
    dual: Floats
    slack: Floats | None = None

    @staticmethod
    def from_blocks(x: Any, dual: list[Any], slack: list[Any] | None = None) -> "Point":
        """Build a point from one square array a PSD block and one vector a diagonal block."""

        def flat(blocks: list[Any]) -> Floats:
            return np.concatenate([np.zeros(0), *(np.ravel(block) for block in blocks)])

        return Point(np.array(x, dtype=float), flat(dual), None if slack is None else flat(slack))

    def require_shape(self, variables: int, layout: Layout, label: str) -> None:
        """Refuse a point that belongs to another problem."""
        matrices = [self.dual] if self.slack is None else [self.dual, self.slack]
        if self.x.shape != (variables,) or any(flat.shape != (layout.length,) for flat in matrices):
            raise InputError(f"{label} does not have the variables and the blocks of this problem")


@dataclass(frozen=True, eq=False)
class Ray:
    """A candidate proof of infeasibility; the part that is not used is zero.

    Y proves that no x is feasible if `F_i.Y = 0`, `F_0.Y > 0` and Y is PSD.
    x proves that no Y is feasible if `sum x_i F_i` is PSD and `c'x < 0`.
    """

    x: Floats
    dual: Floats
