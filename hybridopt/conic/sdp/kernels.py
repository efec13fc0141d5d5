"""The compiled operations on an SDP that plugins may use."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hybridopt.arrays import Floats
from hybridopt.blocks import algebra
from hybridopt.blocks.boundary import step_to_boundary
from hybridopt.blocks.schur.dense import SchurAssembler, SchurFactor
from hybridopt.errors import InputError, NumericalError

from .operator import Operator
from .problem import SDP

_STEP_ACCURACY = 1e-3


def _flat(values: ArrayLike, length: int, name: str) -> Floats:
    """The kernels check no index, so a wrong length must not reach them."""
    array = np.require(values, np.float64, ["C_CONTIGUOUS", "WRITEABLE"])
    if array.shape != (length,):
        raise InputError(f"{name} has shape {array.shape}, where a flat array of {length} numbers is needed")
    return array


class Kernels:
    """For the problem that a method is handed. Matrices are flat and symmetric, as in a `Point`.

    `entries` has the read-only arrays `matrix`, `block`, `row`, `col` and `value`: the nonzeros of the upper
    triangles of F_0 to F_m, counted from 0. One thread at a time may use an instance.
    """

    def __init__(self, problem: SDP) -> None:
        if problem.data.layout.equalities:
            raise InputError("Kernels takes the problem that a method is handed, which has no equalities left")
        self._data, self._layout, self._operator = problem.data, problem.data.layout, Operator(problem.data)
        self.entries = problem.data.entries

    def _matrix(self, values: ArrayLike, name: str) -> Floats:
        return _flat(values, self._layout.length, name)

    def _factor(self, matrix: Floats) -> Floats:
        if (factor := algebra.cholesky(self._layout, matrix)) is None:
            raise NumericalError("the matrix is not positive definite")
        return factor

    def constant(self) -> Floats:
        """Return F_0."""
        return self._operator.unpack(self._operator.constant)

    def identity(self) -> Floats:
        return self._layout.identity()

    def blocks(self, matrix: ArrayLike) -> list[Floats]:
        """Return a view of each block: a square array, or a vector for a diagonal block."""
        return self._layout.split(self._matrix(matrix, "the matrix"))

    def combine(self, x: ArrayLike) -> Floats:
        """Return `sum x_i F_i`."""
        return self._operator.unpack(self._operator.combine(_flat(x, len(self._data.c), "x")))

    def measure(self, matrix: ArrayLike) -> Floats:
        """Return `F_i.matrix` for i = 1 to m."""
        return self._operator.measure(self._operator.pack(self._matrix(matrix, "the matrix")))

    @cached_property
    def _assembler(self) -> SchurAssembler:
        return SchurAssembler.of(self._data)

    def schur_solver(self, left: ArrayLike, right: ArrayLike) -> Callable[[Floats], Floats]:
        """Factor `M_ij = trace(F_i left F_j right)`, and return a function that solves with it."""
        factor = SchurFactor(self._assembler)
        factor.update(self._matrix(left, "left"), self._matrix(right, "right"))
        return lambda rhs: factor.solve(_flat(rhs, len(self._data.c), "the right-hand side"))

    def step_to_boundary(self, matrix: ArrayLike, direction: ArrayLike, most: float = 1.0) -> float:
        """Return about the longest step, up to `most`, for which a positive definite matrix stays so."""
        matrix, direction = self._matrix(matrix, "the matrix"), self._matrix(direction, "the direction")
        return step_to_boundary(self._layout, matrix, self._factor(matrix), direction, float(most), _STEP_ACCURACY)
