"""The gradient `-F_i.S^-1` and the Hessian `trace(F_i S^-1 F_j S^-1)` of `-log det S`, in three forms."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.blocks import algebra
from hybridopt.blocks.layout import Layout
from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.runtime import memory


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


class ByFactor:
    """Solves with the slack's Cholesky factor; the Hessian is a Schur matrix. Its row k is variable `order[k]`."""

    def __init__(self, problem: SDPData, operator: Operator) -> None:
        self._operator = operator
        self._assembler = SchurAssembler.of(problem)
        self.order = self._assembler.order

    def thread_policy(self) -> AbstractContextManager[None]:
        return self._assembler.thread_policy()

    def inverse(self, slack: Floats, factor: Floats) -> Floats:
        return algebra.inverse(self._operator.layout, factor)

    def traces(self, slack: Floats, inverse: Floats) -> Floats:
        """Return minus the gradient."""
        return self._operator.measure(self._operator.pack(inverse))

    def hessian(self, slack: Floats, inverse: Floats, matrix: Floats) -> None:
        """Write the upper triangle into `matrix`."""
        self._assembler.assemble(inverse, inverse, matrix)


class ByInverse(ByFactor):
    """The paper's (3) and (4), with a general inverse that makes no use of symmetry."""

    def inverse(self, slack: Floats, factor: Floats) -> Floats:
        return _blockwise(_stacks(self._operator.layout), np.linalg.inv, self._operator.unpack(slack))


class ByRoot(ByFactor):
    """The paper's (6) and (7): traces and inner products of the dense `S^-1/2 F_i S^-1/2`."""

    def __init__(self, problem: SDPData, operator: Operator) -> None:
        count, layout = len(problem.c), operator.layout
        memory.require(32.0 * count * layout.length, "derivatives=sqrt")
        self._operator, self._stacks, self.order = operator, _stacks(layout), np.arange(count)
        self._matrices = np.array([operator.unpack(operator.combine(1.0 * (self.order == i))) for i in self.order])

    def thread_policy(self) -> AbstractContextManager[None]:
        return nullcontext()

    def _scaled(self, slack: Floats) -> Floats:
        root = _blockwise(self._stacks, _inverse_root, self._operator.unpack(slack))
        scaled = np.empty_like(self._matrices)
        for places in self._stacks:
            scaled[:, places] = root[places] @ self._matrices[:, places] @ root[places]
        return scaled

    def traces(self, slack: Floats, inverse: Floats) -> Floats:
        return self._scaled(slack)[:, self._operator.layout.diagonal()].sum(axis=1)

    def hessian(self, slack: Floats, inverse: Floats, matrix: Floats) -> None:
        scaled = self._scaled(slack)
        np.matmul(scaled, scaled.T, out=matrix)


FORMS = {"factor": ByFactor, "inverse": ByInverse, "sqrt": ByRoot}
