"""Points of an SDP whose dual matrix is held as a factor."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from hybridopt.arrays import Floats, Ints, sums
from hybridopt.runtime import memory

from .data import SDPData
from .point import Point


@dataclass(frozen=True, eq=False)
class FactoredPoint:
    """The variables x, and a factor R with one row for each row of the blocks but the zero cone.

    Y is the part of `R R'` that lies in the blocks, and the slack is `sum x_i F_i - F_0`.
    """

    x: Floats
    factor: Floats
    multipliers: Floats = field(default_factory=lambda: np.zeros(0))  # of the equalities

    is_ray: ClassVar[bool] = False

    def expanded(self, problem: SDPData) -> Point:
        """Return the same point with its matrices in full."""
        layout = problem.layout
        memory.require(16.0 * layout.length, "expanding this factored solution")
        dual = np.empty(layout.length)
        blocks = layout.split(dual)
        if layout.equalities:
            blocks.pop()[:] = self.multipliers
        for block, rows in zip(blocks, np.split(self.factor, layout.first_rows[1:-1]), strict=False):
            block[:] = rows @ rows.T if block.ndim == 2 else np.einsum("ij,ij->i", rows, rows)
        return Point(self.x, dual, problem.slack(self.x))


def entries_of(point: FactoredPoint, row: Ints, col: Ints) -> Floats:
    """Return Y at these rows and columns of the whole block-diagonal matrix."""
    from hybridopt.linalg import lanes, sparse

    factor, dual = lanes.padded(point.factor), np.empty(len(row))
    if len(point.multipliers):
        factor = np.vstack([factor, np.zeros((len(point.multipliers), factor.shape[1]))])
    sparse.row_products(factor, row, factor, col, dual)
    in_zero_cone = row >= len(point.factor)
    dual[in_zero_cone] = point.multipliers[row[in_zero_cone] - len(point.factor)]
    return dual


def products(problem: SDPData, point: FactoredPoint) -> Floats:
    """Return `F_k.Y` for k = 0 to m."""
    entries, dual = problem.entries, entries_of(point, *problem.rows)
    return sums(entries.matrix, entries.value * entries.multiplicity() * dual, len(problem.c) + 1)
