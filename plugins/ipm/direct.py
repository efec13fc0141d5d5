"""Schur solves by Cholesky factorisation, with iterative refinement of the whole direction."""

from typing import TYPE_CHECKING

from hybridopt.arrays import Floats
from hybridopt.blocks.hkm import Direction
from hybridopt.blocks.schur.dense import SchurAssembler, SchurFactor
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.refine import refine_dual
from hybridopt.conic.sdp.structure.coupling import sparse_schur

from .costs import kernel_costs
from .iterate import Iterate, Residuals

if TYPE_CHECKING:
    from .sparse import SparseSchurFactor

_HARMLESS = 0.05  # a miss below this share of the gap does not slow the method


class DirectSolver:
    def __init__(self, problem: SDPData, operator: Operator, assembler: SchurAssembler) -> None:
        self._operator, self._units = operator, problem.units
        sparse = sparse_schur(problem)
        self._costs = kernel_costs(operator, assembler, sparse)
        self._factor: SchurFactor | SparseSchurFactor
        if sparse is None:
            self._factor = SchurFactor(assembler)
        else:
            from . import sparse as sparse_solves  # SciPy's sparse module is slow to import

            self._factor = sparse_solves.SparseSchurFactor(problem)

    def update(self, point: Iterate, residuals: Residuals) -> None:
        self._point, self._residuals = point, residuals
        self._factor.update(point.dual, point.slack_inverse)

    def solve(self, rhs: Floats, final: bool) -> Floats:
        return self._factor.solve(rhs)

    def cheap_solves(self) -> int:
        # With a shifted factor each solve takes many steps of refinement.
        return 0 if self._factor.shifted else self._costs.cheap_solves(self._costs.direct)

    def log(self) -> dict[str, float]:
        return {}

    def polish(self, direction: Direction, final: bool) -> None:
        if not final:
            return
        operator, point, residuals = self._operator, self._point, self._residuals
        goal = _HARMLESS * residuals.complementarity
        change, direction.dual = refine_dual(
            operator,
            lambda change: operator.sandwich(point.slack_inverse, change, point.dual),
            operator.pack,
            self._factor.solve,
            direction.dual,
            residuals.dual,
            lambda miss: self._units.harm(miss, point.x, residuals.gap_scale) / goal,
            self._costs.refinements(),
        )
        if change.any():
            direction.x, direction.slack = direction.x + change, direction.slack + operator.combine(change)
