"""The factor of the barrier's Hessian: its repair, and for how many steps it is kept."""

from functools import cached_property
from typing import Any

import numpy as np

from hybridopt.arrays import Floats, sums
from hybridopt.blocks.schur.dense import SHIFTS, factor_matrix, solve_ranked
from hybridopt.conic.sdp.data import SDPData
from hybridopt.errors import NumericalError
from hybridopt.linalg.repair import replace_eigenvalues, shift_eigenvalues

from . import SDPCutOptions
from .form import Form
from .subspace import Subspace

_REPAIRS = 5  # a repair's own rounding can call for a larger delta
# In the time of an operation of BLAS:
_SOLVE = 20  # a solve, for each entry of the Hessian, which is bound by memory
_CALLS = 2e6  # the interpreter's share of a product
_LEAST_WORTH = 12  # products that a factorisation must cost for an old factor to pay; a step takes about as many
_AGEING = 1.5  # the products of one step, beside those of the one before
_LATER_PRODUCTS = 3  # of a step, after its Newton system is solved


class Hessian:
    """`matrix` holds the latest factor. While `must_be_exact` is set, each step gets a new one."""

    def __init__(self, problem: SDPData, form: Form, options: SDPCutOptions) -> None:
        count = len(problem.c)
        self._problem, self.form, self._options = problem, form, options
        self.matrix, self._level = np.zeros((count, count)), 0
        self.repairs = self.factorisations = 0
        self.must_be_exact = False
        self._worth = (form.hessian_flops + count**3 / 3) / (form.product_flops + _SOLVE * count**2 + _CALLS)
        needs_decrement = options.wtol is not None or options.line_search == "damped"
        self._may_reuse = options.reuse and options.derivatives == "cheapest" and not needs_decrement
        self._costs = [self._worth]  # in products, of each step since the last factorisation

    @cached_property
    def squares(self) -> Floats:
        """Each `F_i.F_i`, or 1 for 0. It is the Hessian's diagonal at `S = I`."""
        entries = self._problem.constraint_entries
        squares = sums(entries.matrix - 1, entries.value**2 * entries.multiplicity(), len(self._problem.c))
        return np.where(squares > 0, squares, 1.0)

    def solve(self, rhs: Floats) -> Floats:
        return solve_ranked(self.matrix, self.form.order, rhs)

    def subspace(self, inverse: Any, stiffness: float) -> Subspace | None:
        """Return None if a new factor is due: the next step would cost more than the mean since the last one."""
        costs, is_worn = self._costs, self.must_be_exact or self.repairs > 0
        is_dear = len(costs) > 1 and _AGEING * costs[-1] > sum(costs) / len(costs)
        if not self._may_reuse or self._worth < _LEAST_WORTH or is_worn or is_dear:
            return None
        return Subspace(
            lambda direction: self.form.hessian_product(inverse, direction) + stiffness * direction,
            self.solve if self.factorisations else lambda residual: residual / self.squares,
            len(self.matrix),
            int(self._worth),
        )

    def charge(self, space: Subspace) -> None:
        self._costs.append(space.size + _LATER_PRODUCTS)

    def factor(self, slack: Floats, inverse: Any, stiffness: float) -> None:
        """The shift of the diagonal begins where the last one ended, since rounding only gets worse."""
        matrix, repair = self.matrix, self._options.hessian_repair
        diagonal = matrix.reshape(-1)[:: len(matrix) + 1]
        attempts = {"none": range(1), "diagonal": range(self._level, len(SHIFTS))}.get(repair, range(1 + _REPAIRS))
        for self._level in attempts:
            self.form.hessian(slack, inverse, matrix)
            diagonal += stiffness
            if repair == "diagonal":
                diagonal *= 1 + SHIFTS[self._level]
            elif self._level and np.isfinite(matrix).all():
                scale = np.sqrt(np.abs(diagonal))
                matrix /= scale * scale[:, None]
                mend = shift_eigenvalues if repair == "shift" else replace_eigenvalues
                mend(matrix, self._options.delta * 100.0 ** (self._level - 1))
                matrix *= scale * scale[:, None]
            if factor_matrix(matrix):
                self.repairs, self.factorisations = self.repairs + (self._level > 0), self.factorisations + 1
                self._costs = [self._worth]
                return
        raise NumericalError("the Hessian is not positive definite")
