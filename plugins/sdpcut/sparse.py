"""The forms of the barrier that work on the slack's sparse Cholesky factor. Y is known on its pattern."""

from contextlib import AbstractContextManager
from functools import cached_property

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.factored import FactoredPoint
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.structure.slack import SparseSlack
from hybridopt.linalg.chordal.matrices import Factor, Inverse
from hybridopt.runtime import threads

from .form import Form

_PROBE = 0.2  # the step of a difference quotient, in the barrier's norm
_LEAST_REACH, _FIRST_TRIAL = 1e-9, 0.02  # of the longest step that is asked about
_BLAS_THREADS_FROM = 3e9  # operations


class ByFactor(Form):
    """The paper's section 3.3: solves with the factor give the Hessian, and no inverse is formed."""

    def __init__(self, problem: SDPData, operator: Operator, slack: SparseSlack) -> None:
        self.operator, self.order = operator, np.arange(len(problem.c))
        self._slack, self._pattern = slack, slack.pattern
        self.hessian_flops, self.product_flops = slack.hessian_flops, 2 * slack.pattern.flops

    def thread_policy(self) -> AbstractContextManager[None]:
        is_large = max(len(self.order) ** 3 / 3, self._slack.flops / 4) > _BLAS_THREADS_FROM
        return threads.limit_blas(threads.count() if is_large else 1)

    def factor(self, slack: Floats) -> Factor | None:
        return self._pattern.factor(slack)

    def log_det(self, factor: Factor) -> float:
        return factor.log_det

    def reach(self, slack: Floats, factor: Factor, change: Floats, most: float, accuracy: float) -> float:
        """Bisect on whether the factor exists."""
        low, high, trial = 0.0, most, _FIRST_TRIAL * most
        while high > (1 + accuracy) * low and high > _LEAST_REACH * most:
            low, high = (low, trial) if self.factor(slack + trial * change) is None else (trial, high)
            trial = (low * high) ** 0.5 if low else high / 4
        return low

    def inverse(self, slack: Floats, factor: Factor) -> Inverse:
        return self._pattern.inverse(factor)

    def traces(self, slack: Floats, inverse: Inverse) -> Floats:
        return self.operator.measure(self.pack(inverse.panels))

    def hessian(self, slack: Floats, inverse: Inverse, matrix: Floats) -> None:
        self._slack.gram.assemble(inverse, matrix)

    def powers(self, inverse: Inverse, change: Floats) -> tuple[float, float]:
        return self.operator.inner(self.pack(inverse.panels), change), norm(
            self._pattern.scaled(inverse, change)
        ) ** 2

    def curvature(self, slack: Floats, inverse: Inverse, change: Floats) -> Floats:
        """It is half the inverse's second derivative, and a difference is accurate enough."""
        step, total = _PROBE / norm(self._pattern.scaled(inverse, change)), -2 * inverse.panels
        for moved in (slack + step * change, slack - step * change):
            if (factor := self.factor(moved)) is None:
                return np.zeros(len(slack))
            total += self._pattern.inverse(factor).panels
        return self.pack(total) / (2 * step * step)

    def sandwich(self, inverse: Inverse, change: Floats) -> Floats:
        return self._pattern.unscaled(inverse, self._pattern.scaled(inverse, change))

    def dual(self, inverse: Inverse, change: Floats) -> Floats:
        return self._pattern.unscaled(inverse, self._pattern.identity() - self._pattern.scaled(inverse, change))

    def pack(self, dual: Floats) -> Floats:
        return dual[self._pattern.places]

    def point(self, x: Floats, dual: Floats | None) -> FactoredPoint:
        if dual is None or not np.isfinite(dual).all():
            return FactoredPoint(x, np.zeros((self.operator.layout.order, 1)))
        return FactoredPoint(x, self._pattern.completed(dual))


class ByFactorAndInverse(ByFactor):
    """With many sparse matrices, the Hessian is cheaper as a Schur matrix of the whole inverse."""

    def __init__(self, problem: SDPData, operator: Operator, slack: SparseSlack) -> None:
        super().__init__(problem, operator, slack)
        entries, position = problem.constraint_entries, slack.pattern.tree.position
        row, col = np.sort([position[index[problem.constant_count :]] for index in problem.rows], axis=0)
        moved = Entries.of(entries.matrix, 0 * row, row, col, entries.value).tidied()
        self._assembler = SchurAssembler(Layout.of([len(position)]), moved, len(problem.c))
        self.order = self._assembler.order

    @cached_property
    def _whole(self) -> Floats:
        return np.empty((self.operator.layout.order,) * 2)

    def hessian(self, slack: Floats, inverse: Inverse, matrix: Floats) -> None:
        self._pattern.whole_inverse(inverse, self._whole)
        self._assembler.assemble(self._whole.ravel(), self._whole.ravel(), matrix)
