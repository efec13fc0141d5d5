"""The two-trust-region subproblem."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..engine.frame import Frame
from ..engine.problem import Problem
from ..engine.protocol import Solver
from ..errors import InputError
from ..validate import is_sparse
from .quadratic import Quadratic, checked_ellipsoid, checked_objective


class TwoTrustRegion(Problem):
    """The problem

        min x'Ax / 2 + a'x   s.t.  |x| <= delta1,  (x - c)' B (x - c) <= delta2^2,

    with A symmetric and B positive definite. The matrices may be NumPy arrays or SciPy sparse matrices;
    B is kept in the form that A has.
    """

    def __init__(self, A: Any, a: Any, B: Any, c: Any, delta1: float, delta2: float) -> None:
        A, a = checked_objective(A, a)
        if B is None:
            raise InputError("B must be a matrix, not None")
        regions = checked_ellipsoid(A, None, None, delta1, "delta1"), checked_ellipsoid(A, B, c, delta2, "delta2")
        self.quadratic = Quadratic(A, a, regions)
        for array in (self.A, self.a, self.B, self.c):
            np.asarray(array.data if is_sparse(array) else array).flags.writeable = False

    @property
    def A(self) -> Any:
        """The objective's Hessian."""
        return self.quadratic.A

    @property
    def a(self) -> Floats:
        """The objective's linear term."""
        return self.quadratic.a

    @property
    def B(self) -> Any:
        """The ellipsoid's matrix."""
        return self.quadratic.regions[1].matrix

    @property
    def c(self) -> Floats:
        """The ellipsoid's centre."""
        return self.quadratic.regions[1].centre

    @property
    def delta1(self) -> float:
        """The ball's radius."""
        return self.quadratic.regions[0].radius

    @property
    def delta2(self) -> float:
        """The ellipsoid's radius."""
        return self.quadratic.regions[1].radius

    def frame(self, solver: Solver, tol: float) -> Frame:
        from .frame import TTRSFrame

        return TTRSFrame(self, self.quadratic, solver, tol)

    def facts(self) -> dict[str, Any]:
        counts = [matrix.nnz if is_sparse(matrix) else np.count_nonzero(matrix) for matrix in (self.A, self.B)]
        return {
            "problem": "TwoTrustRegion",
            "variables": len(self.a),
            "storage": "sparse" if is_sparse(self.A) else "dense",
            "nonzeros": int(sum(counts)),
            "delta1": self.delta1,
            "delta2": self.delta2,
            "homogeneous": not (self.a.any() or self.c.any()),
        }

    def __repr__(self) -> str:
        return f"<TwoTrustRegion: {len(self.a)} variables, {self.facts()['storage']}>"
