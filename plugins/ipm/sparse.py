"""A sparse factor of the Schur matrix, for problems whose cones each hold few of the variables."""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints
from hybridopt.blocks.schur.dense import SHIFTS
from hybridopt.blocks.schur.sparse import SparseFactor, SparseSchurAssembler, fill_reducing_order
from hybridopt.conic.sdp.data import SDPData
from hybridopt.errors import NumericalError


class SparseSchurFactor:
    """Stands in for `SchurFactor`."""

    def __init__(self, problem: SDPData) -> None:
        constraints = problem.constraint_entries
        self._assembler = SparseSchurAssembler(problem.layout, constraints, len(problem.c))
        # Ones everywhere, since the identity would leave zeros that later iterates fill.
        ones = np.ones(problem.layout.length)
        sizes = constraints._replace(value=np.abs(constraints.value))
        self._order: Ints = fill_reducing_order(
            SparseSchurAssembler(problem.layout, sizes, len(problem.c)).assemble(ones, ones)
        )
        self._shifts = list(SHIFTS)

    @property
    def shifted(self) -> bool:
        return self._shifts[0] > 0

    def update(self, left: Floats, right: Floats) -> None:
        matrix = self._assembler.assemble(left, right)
        while True:
            self._factor = SparseFactor(
                matrix + sp.diags_array(self._shifts[0] * abs(matrix.diagonal())), self._order
            )
            if self._factor.negatives == 0:
                return
            if len(self._shifts) == 1:
                raise NumericalError("the Schur complement matrix is not positive definite")
            del self._shifts[0]

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve(rhs)
