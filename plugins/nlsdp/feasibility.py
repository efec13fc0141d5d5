"""Programs whose solutions are feasible points of the user's functions."""

from typing import Any

import numpy as np
import scipy.sparse

from hybridopt.arrays import Floats
from hybridopt.blocks.layout import Layout
from hybridopt.nonlinear.functions import Derivatives, Functions, Values

_NOTHING = np.zeros(0)
_PROXIMITY = 1e-6  # added to the Hessians, since a feasible set has directions that nothing else holds


class _Auxiliary:
    equalities, is_linear = 0, False

    def __init__(self, functions: Functions, count: int) -> None:
        self._functions, self.count, self.layout = functions, count, functions.layout
        self._no_rows = scipy.sparse.csc_array((0, count))
        self.has_affine_constraints = functions.has_affine_constraints


class Interior(_Auxiliary):
    """`min (t + 1)^2 / 2` with `X(x) + t diag(lift)` PSD, where t is the last variable. Once it is negative,
    X(x) is positive definite."""

    def __init__(self, functions: Functions, values: Values) -> None:
        super().__init__(functions, functions.count + 1)
        self.lift = _violations(self.layout, values.matrix)
        self._column = self.layout.identity(self.lift)
        self._sparse_column = scipy.sparse.csc_array(self._column[:, None])

    def values(self, x: Floats) -> Values:
        inner = self._functions.values(x[:-1])
        return Values(x, (x[-1] + 1) ** 2 / 2, _NOTHING, inner.matrix + x[-1] * self._column, inner)

    def derivatives(self, values: Values) -> Derivatives:
        inner = self._functions.derivatives(values.inner)
        gradient = np.append(np.zeros(self.count - 1), values.x[-1] + 1)
        jacobian = scipy.sparse.csc_array(scipy.sparse.hstack([inner.matrix, self._sparse_column], format="csc"))
        return Derivatives(gradient, self._no_rows, jacobian, inner)

    def hessian(self, values: Values, derivatives: Derivatives, weight: float, y: Floats, dual: Floats) -> Any:
        hessian = scipy.sparse.diags_array(np.append(_PROXIMITY / (1 + values.x[:-1] ** 2), weight)).tocsc()
        if self.has_affine_constraints:
            return hessian
        inner = self._functions.hessian(values.inner, derivatives.inner, 0.0, 0 * values.inner.equalities, dual)
        return hessian + scipy.sparse.block_diag([scipy.sparse.csc_array(inner), np.zeros((1, 1))], format="csc")


def _violations(layout: Layout, matrix: Floats) -> Floats:
    """Return for each row how far its block or inequality is from being well inside the cone."""
    lifts = [_NOTHING]
    for block in layout.split(matrix):
        if block.ndim == 1:
            lifts.append(np.where(block > 0, 0.0, np.maximum(-block, 0.1)))
        else:
            lowest, *_, highest = np.linalg.eigvalsh(block)[[0, -1]]
            lifts.append(
                np.full(len(block), 0.0 if lowest > 1e-6 * highest else max(-lowest, 0.1 * highest) or 0.1)
            )
    return np.concatenate(lifts)


class Restoration(_Auxiliary):
    """`min |g(x)|^2 / 2` with X(x) PSD, relative to its value at the start."""

    def __init__(self, functions: Functions, values: Values) -> None:
        super().__init__(functions, functions.count)
        self._weight = 1 / float(values.equalities @ values.equalities)

    def values(self, x: Floats) -> Values:
        inner = self._functions.values(x)
        return Values(
            x, self._weight * float(inner.equalities @ inner.equalities) / 2, _NOTHING, inner.matrix, inner
        )

    def derivatives(self, values: Values) -> Derivatives:
        inner = self._functions.derivatives(values.inner)
        gradient = self._weight * values.inner.equalities @ inner.equalities
        return Derivatives(gradient, self._no_rows, inner.matrix, inner)

    def hessian(self, values: Values, derivatives: Derivatives, weight: float, y: Floats, dual: Floats) -> Any:
        rows, weight = derivatives.inner.equalities, weight * self._weight
        hessian = weight * (rows.T @ rows) + scipy.sparse.diags_array(_PROXIMITY / (1 + values.x**2))
        inner = self._functions.hessian(
            values.inner, derivatives.inner, 0.0, -weight * values.inner.equalities, dual
        )
        return hessian if inner is None else hessian + inner
