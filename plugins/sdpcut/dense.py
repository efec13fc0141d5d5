"""The forms of the barrier that hold S as dense blocks."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.blocks import algebra
from hybridopt.blocks.boundary import spectrum, step_to_boundary
from hybridopt.blocks.layout import Layout
from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.point import Point
from hybridopt.runtime import memory

from .form import Form

# In the time of an operation of BLAS:
_SPARSE_PRODUCT = 45  # an entry's share of a product with the Hessian, for each row of its block
_MOVE = 60  # moving a number through memory


def _stacks(layout: Layout) -> list[Ints]:
    """Return the flat places of all blocks of each order, as a stack; a diagonal entry is a block of order 1."""
    block, _ = layout.rows()
    stacks = [layout.diagonal()[~layout.is_psd[block]].reshape(-1, 1, 1)]
    for size, alike in layout.by_size():
        stacks.append(layout.offsets[alike, None, None] + np.arange(size**2).reshape(size, size))
    return [stack for stack in stacks if len(stack)]


def _blockwise(stacks: list[Ints], function: Callable[[Any], Any], matrix: Floats) -> Floats:
    result = np.empty_like(matrix)
    for places in stacks:
        mapped = function(matrix[places])
        result[places] = (mapped + mapped.swapaxes(1, 2)) / 2
    return result


def _inverse_root(stack: Floats) -> Floats:
    values, vectors = np.linalg.eigh(stack)
    return vectors / np.sqrt(np.abs(values))[:, None, :] @ vectors.swapaxes(1, 2)


class Dense(Form):
    """The inverse comes from the slack's Cholesky factor, and the Hessian is a Schur matrix."""

    def __init__(self, problem: SDPData, operator: Operator) -> None:
        self.operator, self._assembler = operator, SchurAssembler.of(problem)
        self.order, self._problem, self.hessian_flops = self._assembler.order, problem, self._assembler.flops
        orders, blocks = problem.layout.psd_orders.astype(float), problem.constraint_entries.block
        by_entries = _SPARSE_PRODUCT * orders * np.bincount(blocks, minlength=len(orders))
        moves = _MOVE * (len(blocks) + problem.layout.length)
        self.product_flops = float(np.minimum(4 * orders**3, by_entries).sum() + moves)

    @cached_property
    def _without_constant(self) -> Operator:
        return Operator(self._problem, with_constant=False)

    def hessian_product(self, inverse: Floats, direction: Floats) -> Floats:
        return self._without_constant.schur_product(inverse, inverse, direction)

    def thread_policy(self) -> AbstractContextManager[None]:
        return self._assembler.thread_policy()

    def factor(self, slack: Floats) -> Floats | None:
        factor = self.operator.unpack(slack)
        return factor if algebra.factor_in_place(self.operator.layout, factor) else None

    def log_det(self, factor: Floats) -> float:
        return algebra.log_det(self.operator.layout, factor)

    def reach(self, slack: Floats, factor: Floats, change: Floats, most: float, accuracy: float) -> float:
        operator = self.operator
        matrix = operator.unpack(slack) if operator.has_small_blocks else factor
        return step_to_boundary(operator.layout, matrix, factor, operator.unpack(change), most, accuracy)

    def spectrum(self, factor: Floats, change: Floats) -> Floats:
        return spectrum(self.operator.layout, factor, self.operator.unpack(change))

    def inverse(self, slack: Floats, factor: Floats) -> Floats:
        return algebra.inverse(self.operator.layout, factor)

    def traces(self, slack: Floats, inverse: Floats) -> Floats:
        return self.operator.measure(self.operator.pack(inverse))

    def hessian(self, slack: Floats, inverse: Floats, matrix: Floats) -> None:
        self._assembler.assemble(inverse, inverse, matrix)

    def powers(self, inverse: Floats, change: Floats) -> tuple[float, float]:
        operator = self.operator
        square = operator.pack_product(inverse, operator.times(change, inverse))
        return operator.inner(operator.pack(inverse), change), operator.inner(square, change)

    def curvature(self, slack: Floats, inverse: Floats, change: Floats) -> Floats:
        return self.operator.pack_product(inverse, self.operator.times(change, self.sandwich(inverse, change)))

    def sandwich(self, inverse: Floats, change: Floats) -> Floats:
        return self.operator.sandwich(inverse, change, inverse)

    def dual(self, inverse: Floats, change: Floats) -> Floats:
        return inverse - self.sandwich(inverse, change)

    def pack(self, dual: Floats) -> Floats:
        return self.operator.pack(dual)

    def point(self, x: Floats, dual: Floats | None) -> Point:
        return Point(x, np.zeros(self.operator.layout.length) if dual is None else dual)


class ByInverse(Dense):
    """The paper's (3) and (4), with a general inverse that makes no use of symmetry."""

    def inverse(self, slack: Floats, factor: Floats) -> Floats:
        return _blockwise(_stacks(self.operator.layout), np.linalg.inv, self.operator.unpack(slack))


class ByRoot(Dense):
    """The paper's (6) and (7): traces and inner products of the dense `S^-1/2 F_i S^-1/2`."""

    def __init__(self, problem: SDPData, operator: Operator) -> None:
        count, layout = len(problem.c), operator.layout
        memory.require(32.0 * count * layout.length, "derivatives=sqrt")
        self.operator, self._stacks, self.order = operator, _stacks(layout), np.arange(count)
        self._matrices = np.array([operator.unpack(operator.combine(1.0 * (self.order == i))) for i in self.order])

    def thread_policy(self) -> AbstractContextManager[None]:
        return nullcontext()

    def _scaled(self, slack: Floats) -> Floats:
        root = _blockwise(self._stacks, _inverse_root, self.operator.unpack(slack))
        scaled = np.empty_like(self._matrices)
        for places in self._stacks:
            scaled[:, places] = root[places] @ self._matrices[:, places] @ root[places]
        return scaled

    def traces(self, slack: Floats, inverse: Floats) -> Floats:
        return self._scaled(slack)[:, self.operator.layout.diagonal()].sum(axis=1)

    def hessian(self, slack: Floats, inverse: Floats, matrix: Floats) -> None:
        scaled = self._scaled(slack)
        np.matmul(scaled, scaled.T, out=matrix)
