"""`derivative`, and what it returns."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from hybridopt.arrays import Floats, Matrix, Sparse, counts_of
from hybridopt.conic.problem import Conic
from hybridopt.engine.result import Result
from hybridopt.errors import InputError
from hybridopt.validate import real_matrix, real_vector

from ..accepted import convex_result
from .sensitivity import Sensitivity, warn


class Change(NamedTuple):
    x: Floats
    s: Floats
    y: Floats


class Gradient(NamedTuple):
    """A and P are CSR arrays on the pattern of the problem's."""

    q: Floats
    b: Floats
    A: Sparse
    P: Sparse


class Derivative:
    """The derivative of `(x, s, y)` by `(q, b, A, P)`. `x`, `s` and `y` are the solution, polished."""

    def __init__(self, problem: Conic, sensitivity: Sensitivity) -> None:
        self._problem, self._sensitivity = problem, sensitivity
        self.x, self.s, self.y = sensitivity.x.copy(), sensitivity.s.copy(), sensitivity.y.copy()

    def forward(
        self,
        *,
        q: ArrayLike | None = None,
        b: ArrayLike | None = None,
        A: Matrix | None = None,
        P: Matrix | None = None,
    ) -> Change:
        """Return the changes in the solution, to first order, for these changes in the data.

        A and P may have any pattern. Of P, the symmetric part counts.
        """
        x, y = self._sensitivity.x, self._sensitivity.y
        first, second = -_vector(q, "q", len(x)), _vector(b, "b", len(y))
        if A is not None:
            dA = _matrix(A, "A", (len(y), len(x)))
            first, second = first - dA.T @ y, second - dA @ x
        if P is not None:
            dP = _matrix(P, "P", (len(x), len(x)))
            first = first - (dP @ x + dP.T @ x) / 2
        return Change(*self._sensitivity.respond(first, second)[:3])

    def backward(
        self, *, x: ArrayLike | None = None, s: ArrayLike | None = None, y: ArrayLike | None = None
    ) -> Gradient:
        """Return a function's gradients by the data, given those by the solution."""
        at, A, P = self._sensitivity, self._problem.A, self._problem.P
        by_slack = _vector(s, "s", len(at.y))
        response = at.respond(
            _vector(x, "x", len(at.x)) - self._problem.conic.transposed @ by_slack, _vector(y, "y", len(at.y))
        )
        q, b = -response.x, response.y + by_slack
        return Gradient(q, b, _on_pattern(A, (at.y, q), (-b, at.x)), _on_pattern(P, (q / 2, at.x), (at.x, q / 2)))


def derivative(result: Result) -> Derivative:
    """Differentiate the optimal solution of a `Conic` by its data. Warn if it is not differentiable."""
    result = convex_result(result, "derivative")
    if not isinstance(result.problem, Conic):
        raise InputError("derivative takes the result of a Conic; state the SDP as one, with cones.PSD")
    sensitivity = Sensitivity(result)
    if reason := sensitivity.doubt():
        warn(reason)
    elif not sensitivity.is_regular():
        warn("x or y is not unique, as where constraints are redundant")
    return Derivative(result.problem, sensitivity)


def _vector(given: ArrayLike | None, name: str, length: int) -> Floats:
    return np.zeros(length) if given is None else real_vector(given, name, length)


def _matrix(given: Matrix, name: str, shape: tuple[int, int]) -> Sparse:
    if (matrix := real_matrix(given, name)).shape != shape:
        raise InputError(f"{name} has shape {matrix.shape} where {shape} is needed")
    return matrix


def _on_pattern(pattern: Sparse, *pairs: tuple[Floats, Floats]) -> Sparse:
    """Return the sum of outer products, at these nonzeros."""
    values = sum(left.repeat(counts_of(pattern.indptr)) * right[pattern.indices] for left, right in pairs)
    return sp.csr_array((values, pattern.indices.copy(), pattern.indptr.copy()), shape=pattern.shape)
