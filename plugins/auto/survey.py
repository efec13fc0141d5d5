"""What the rules ask about a problem. Each answer is worked out when it is first needed."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hybridopt.cones.kinds import Kind
from hybridopt.conic.chordal.plan import splits_of
from hybridopt.conic.costs import SMALL_MATRICES
from hybridopt.conic.problem import ConeProblem, Conic
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.problem import SDP
from hybridopt.conic.sdp.structure.binaries import has_only_binaries
from hybridopt.conic.sdp.structure.coupling import sparse_schur
from hybridopt.conic.sdp.structure.slack import schur_flops
from hybridopt.conic.sdp.structure.spheres import manifold_constraints
from hybridopt.conic.transforms.routes import Route
from hybridopt.engine import registry
from hybridopt.engine.protocol import Estimate
from hybridopt.engine.result import DEFAULT_TOL
from hybridopt.runtime import memory

if TYPE_CHECKING:  # SciPy's sparse module is slow to import
    from hybridopt.conic.data import ConicData

LOW_RANK_FROM = 60  # rows of the largest block; below this an interior-point iteration is all overhead
LARGE = 2e9  # operations of an iteration, from which a second plan is worth its analysis
_TINY = 600  # nonzeros and rows; a comparison would take longer than it could save
_FEW_NONZEROS = 5000  # up to which an assembly cannot take long
_LIFTING = 2.5e7  # what lifting, its presolve and a loop in Python cost, spread over the iterations
_WORTH_AN_ANALYSIS = 1e10  # work from which the sparsity of blocks is looked into
_WORTH_A_TRY = 3e9  # interior-point work; the set-up of a first-order try costs a tenth of this
_LIFTING_OF_LARGE_BLOCKS = 4e6  # on those, the loop of `conic` has as much overhead
_OVERHEADS = 2.0  # lifting a large block costs as much again as the iterations spend beside BLAS
_CLEAR_GAIN = 1.5  # that a method on sparse blocks must promise
_CG_FROM = 1200  # variables from which conjugate gradients can pay
_CG_RATIO = 3.0  # and the least ratio of the factorisation's work to the blocks'
_NO_ESTIMATE = Estimate(math.inf, 1)


def estimate(method: str, problem: ConeProblem) -> Estimate:
    return registry.find(method).estimate(problem) or _NO_ESTIMATE  # type: ignore[attr-defined]


class BlockSurvey:
    """An SDP, or the lifting of a conic problem."""

    def __init__(self, problem: SDP) -> None:
        self.problem, self.data, self.widest = problem, problem.data, problem.data.layout.widest
        self.variables = max(len(problem.c) - self.data.layout.equalities, 0)
        self.interior, self.block_work = estimate("ipm", problem), estimate("inexact", problem).step
        self.factoring = self.interior.step - self.block_work

    def fits(self, method: str) -> bool:
        return registry.find(method).memory(self.problem) <= memory.available()  # type: ignore[attr-defined]

    @cached_property
    def fixed(self) -> int:
        """The constraints that fix the diagonal, the trace or identity blocks."""
        if self.widest < LOW_RANK_FROM or self.data.layout.equalities:
            return 0
        if has_only_binaries(self.data):  # presolve turns them into a fixed diagonal
            return self.data.layout.order
        return manifold_constraints(self.data)

    @property
    def others(self) -> int:
        return len(self.problem.c) - self.fixed

    @cached_property
    def _dense_work(self) -> float:
        work = self.interior.work
        return (
            work
            if work < _WORTH_AN_ANALYSIS
            else work + self.interior.steps * schur_flops(self.data) / SMALL_MATRICES
        )

    @cached_property
    def on_sparse_blocks(self) -> dict[str, float]:
        """The work of each method that gains from sparse blocks."""
        if self.interior.work < _WORTH_AN_ANALYSIS:
            return {}
        able = {"sdpcut": self.fits("sdpcut"), "conic": bool(splits_of(self.data))}
        works = {method: estimate(method, self.problem).work for method, is_able in able.items() if is_able}
        return {method: work for method, work in works.items() if _CLEAR_GAIN * work < self._dense_work}

    @property
    def least_work(self) -> float:
        """Of the interior-point methods."""
        return min([self._dense_work, *self.on_sparse_blocks.values()])

    @property
    def has_room(self) -> bool:
        """Whether some interior-point method fits in memory."""
        return self.widest < LOW_RANK_FROM or bool(self.on_sparse_blocks) or self.fits("inexact")

    @property
    def suits_cg(self) -> bool:
        is_dear = self.variables >= _CG_FROM and self.factoring > _CG_RATIO * self.block_work
        return not self.fits("ipm") or (is_dear and sparse_schur(self.data) is None)


class Survey:
    """A problem, and the methods that have run on it."""

    def __init__(self, problem: ConeProblem) -> None:
        self.problem, self.is_conic = problem, not isinstance(problem.stated, SDPData)
        self.tried: set[str] = set()

    @cached_property
    def is_simple(self) -> bool:
        """Whether it is a conic problem for which only `conic` is worth a thought."""
        data = self.problem.stated
        return not isinstance(data, SDPData) and (
            not data.cones.is_matrix.any() or data.A.nnz + len(data.b) <= _TINY or self._is_cheap(data)
        )

    @property
    def _lifting(self) -> float:
        cones = self.problem.stated.cones
        return _LIFTING if (cones.sizes * cones.is_matrix).max() < LOW_RANK_FROM else _LIFTING_OF_LARGE_BLOCKS

    def _is_cheap(self, data: "ConicData") -> bool:
        """Whether `conic` is done before lifting would be. With few nonzeros, its estimate leaves little out."""
        return data.A.nnz <= _FEW_NONZEROS and self.native.step <= self._lifting

    @cached_property
    def native(self) -> Estimate:
        return estimate("conic", self.problem)

    @cached_property
    def lifted(self) -> Estimate:
        return estimate("ipm", self.problem) if self.problem.stated.lifts else _NO_ESTIMATE

    @cached_property
    def _real_step(self) -> float:
        """That of `ipm`, if the problem needs no block for P and none of twice a cone's order."""
        data = self.problem.stated
        assert not isinstance(data, SDPData)
        if data.P.nnz or Kind.HERMITIAN in data.cones.kinds:
            return math.inf
        from .costs import interior_overhead

        step = self.lifted.step  # the estimate on cliques includes their overhead
        return step + self._lifting + (_OVERHEADS * interior_overhead(data, step) if splits_of(data) else 0.0)

    @property
    def prefers_blocks(self) -> bool:
        return not self.is_conic or (not self.is_simple and self._real_step < self.native.step)

    @property
    def takes_blocks(self) -> bool:
        """The methods without a Schur matrix are much faster or much slower, so a large problem gets one try."""
        if self.prefers_blocks or self.is_simple:
            return self.prefers_blocks
        cones = self.problem.stated.cones
        is_plain = self._real_step < math.inf and bool((cones.is_linear | cones.is_matrix).all())
        return is_plain and self.native.step >= LARGE and self.tried <= {"blockdecomp"}

    @property
    def may_fix_a_diagonal(self) -> bool:
        """Whether a conic problem is one matrix with equalities on most of its diagonal. That needs no lifting."""
        data = self.problem.stated
        if isinstance(data, SDPData) or sorted(data.cones.kinds) != [Kind.ZERO, Kind.PSD]:
            return False
        cone = int(data.cones.is_matrix.argmax())
        lines = np.arange(data.cones.sizes[cone])
        diagonal = data.A[data.cones.coordinates(np.full(len(lines), cone), lines, lines)].indices
        is_bound = np.isin(diagonal, data.A.indices[data.is_equality[data.entry_rows]])
        return len(lines) >= LOW_RANK_FROM and 2 * int(is_bound.sum()) >= len(lines)

    @cached_property
    def blocks(self) -> BlockSurvey:
        return BlockSurvey(SDP.of(self.problem.lifting.blocks))

    @cached_property
    def first_order_steps(self) -> float:
        """How many steps of `blockdecomp` cost as much as an interior-point solve; 0 if that is too few to try."""
        data = self.problem.stated
        if isinstance(data, SDPData):
            is_able = self.blocks.has_room and not self.blocks.on_sparse_blocks and self.blocks.fits("blockdecomp")
            work = self.blocks.interior.work * is_able
        elif self.is_simple or splits_of(data):
            return 0.0
        else:
            work = self._interior_work(data, min(self.native.step, self._real_step))
        own = estimate("blockdecomp", self.problem)
        return work / own.step if work >= max(own.work, _WORTH_A_TRY) else 0.0

    def _interior_work(self, data: "ConicData", step: float) -> float:
        from .costs import interior_overhead

        return self.native.steps * (step + interior_overhead(data, step))

    @cached_property
    def presolved_first_order_steps(self) -> float:
        """Equalities can make `conic` far cheaper than the stated problem shows. That takes its presolve."""
        data = self.problem.stated
        if isinstance(data, SDPData) or not data.is_equality.any():
            return self.first_order_steps
        (route := Route(data, "full", DEFAULT_TOL)).to_conic()
        work = self._interior_work(route.conic, estimate("conic", Conic.of(route.conic)).step)
        return min(self.first_order_steps, work / estimate("blockdecomp", self.problem).step)
