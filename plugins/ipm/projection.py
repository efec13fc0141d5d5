"""Scheme 2: projecting dY so that it meets `F_i.dY = r_i` whatever CG left."""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.blocks.schur.dense import SchurAssembler, SchurFactor
from hybridopt.conic.sdp.operator import Operator
from hybridopt.linalg.factor import symmetric_lu

_SPARSE_BELOW = 0.05  # the share of nonzeros in the Gram matrix up to which it is factored as sparse
_RIDGE = 1e-14  # of the diagonal, for matrices that are nearly dependent


class Projection:
    """Factors the Gram matrix `F_i.F_j` once."""

    def __init__(self, operator: Operator, assembler: SchurAssembler) -> None:
        self._operator, count = operator, len(operator.c)
        starts, places, _ = operator.rows
        if np.sum(np.bincount(places[starts[0] :]) ** 2.0) < max(_SPARSE_BELOW * count**2, 20 * count):
            self._solve = symmetric_lu(operator.gram(_RIDGE)).solve
        else:
            factor = SchurFactor(assembler)
            factor.update(operator.layout.identity(), operator.layout.identity())
            self._solve = factor.solve

    def apply(self, dual: Floats, target: Floats) -> Floats:
        """Return the matrix nearest `dual` whose `F_i.Y` are `target`."""
        operator = self._operator
        miss = operator.measure(operator.pack(dual)) - target
        return dual - operator.unpack(operator.combine(self._solve(miss)))
