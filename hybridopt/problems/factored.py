"""Points of an SDP whose dual matrix is held as a factor."""

from dataclasses import dataclass

import numpy as np

from .. import memory
from ..arrays import Floats, sums
from ..errors import InputError
from .layout import Layout
from .point import Point
from .sdp import SDP


@dataclass(frozen=True, eq=False)
class FactoredPoint:
    """The variables x, and a factor R with one row for each row of the blocks.

    Y is the part of `R R'` that lies in the blocks, and the slack is `sum x_i F_i - F_0`.
    """

    x: Floats
    factor: Floats

    def _require_shape(self, variables: int, layout: Layout, label: str) -> None:
        """Refuse a point that belongs to another problem."""
        if self.x.shape != (variables,) or self.factor.ndim != 2 or len(self.factor) != layout.order:
            raise InputError(f"{label} does not have the variables and the blocks of this problem")

    def expanded(self, problem: SDP) -> Point:
        """Return the same point with its matrices in full."""
        layout = problem._layout
        memory.require(16.0 * layout.length, "expanding this factored solution")
        dual = np.empty(layout.length)
        for block, rows in zip(layout.split(dual), np.split(self.factor, layout.first_rows[1:-1]), strict=False):
            block[:] = rows @ rows.T if block.ndim == 2 else np.einsum("ij,ij->i", rows, rows)
        return Point(self.x, dual, problem._slack(self.x))


def products(problem: SDP, factor: Floats) -> Floats:
    """Return `F_k.Y` for k = 0 to m, where Y has this factor."""
    from ..kernels import lanes, sparse

    entries, (row, col), factor = problem._entries, problem._rows, lanes.padded(factor)
    dual = np.empty(len(row))
    sparse.row_products(factor, row, factor, col, dual)
    return sums(entries.matrix, entries.value * entries.multiplicity() * dual, len(problem.c) + 1)
