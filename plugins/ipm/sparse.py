"""A sparse factor of the Schur matrix, for problems whose cones each hold few of the variables."""

import scipy.sparse as sp

from hybridopt.arrays import Floats
from hybridopt.blocks.schur.dense import SHIFTS
from hybridopt.blocks.schur.sparse import SparseSchurAssembler
from hybridopt.conic.sdp.data import SDPData
from hybridopt.errors import NumericalError
from hybridopt.linalg.ldl.changing import SparseFactor


class SparseSchurFactor:
    """Stands in for `SchurFactor`."""

    def __init__(self, problem: SDPData) -> None:
        self._assembler = SparseSchurAssembler(problem.layout, problem.constraint_entries, len(problem.c))
        self._factor, self._shifts = SparseFactor(), list(SHIFTS)

    @property
    def shifted(self) -> bool:
        return self._shifts[0] > 0

    def update(self, left: Floats, right: Floats) -> None:
        matrix = self._assembler.assemble(left, right)
        while True:
            self._factor.update(matrix + sp.diags_array(self._shifts[0] * abs(matrix.diagonal())))
            if self._factor.negatives == 0:
                return
            if len(self._shifts) == 1:
                raise NumericalError("the Schur complement matrix is not positive definite")
            del self._shifts[0]

    def solve(self, rhs: Floats) -> Floats:
        return self._factor.solve(rhs)
