"""A single-precision Cholesky factor of the Schur matrix: half the time and memory, as a preconditioner."""

import numpy as np
from scipy.linalg import blas, lapack

from hybridopt.arrays import Floats
from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.linalg.cg import Map

from .iterate import Iterate

_SHIFTS = (4e-7, 3e-6, 3e-5)  # relative to the diagonal; past the first, CG takes longer than a direct solve


class SingleFactor:
    def __init__(self, assembler: SchurAssembler, last_resort: bool) -> None:
        self._assembler, self._shifts = assembler, list(_SHIFTS if last_resort else _SHIFTS[:1])
        self._matrix: np.ndarray = np.zeros((len(assembler.order),) * 2, dtype=np.float32)

    def at(self, point: Iterate) -> Map | None:
        """Return None when rounding has made the matrix indefinite."""
        diagonal = self._matrix.reshape(-1)[:: len(self._matrix) + 1]
        while self._shifts:
            self._assembler.assemble(point.dual, point.slack_inverse, self._matrix)
            diagonal *= 1 + self._shifts[0]
            failed = lapack.spotrf(self._matrix.T, lower=1, clean=0, overwrite_a=1)[1]
            if not failed and np.isfinite(diagonal).all():
                return self._solve
            del self._shifts[0]
        return None

    def _solve(self, residual: Floats) -> Floats:
        order, size = self._assembler.order, np.abs(residual).max() or 1.0
        ranked = (residual[order] / size).astype(np.float32)
        for transposed in (0, 1):
            ranked = blas.strsv(self._matrix.T, ranked, lower=1, trans=transposed, overwrite_x=1)
        solution = np.empty_like(residual)
        solution[order] = ranked
        return size * solution
