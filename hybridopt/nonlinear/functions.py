"""A nonlinear SDP as a solver sees it: `min f(x)` with `g(x) = 0` and a block-diagonal `X(x)` PSD.

f, g and X are polynomials in the variables and in the values of the callbacks and of the built-in functions.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..arrays import Floats
from ..blocks.layout import Layout
from ..conic.sdp.data import SDPData
from ..validate import is_sparse
from .callback import Composed
from .monomials import Monomials
from .polynomial import PolynomialMap
from .stages import Stage

AFFORDABLE_CALLS = 500  # of a callback, for one Hessian by finite differences


@dataclass(frozen=True, eq=False)
class NonlinearPoint:
    """The variables, and the multipliers of the Lagrangian `f - y'g - X.Z`; None where they are not known."""

    x: Floats
    y: Floats | None = None
    dual: Floats | None = None


class Values(NamedTuple):
    x: Floats
    objective: float
    equalities: Floats
    matrix: Floats  # flat, as the layout says
    inner: Any  # what they were computed from; here x followed by the values of the functions


class Derivatives(NamedTuple):
    gradient: Floats
    equalities: Any  # Jacobians, in CSC
    matrix: Any
    inner: Any  # that of `Values.inner`; here None for polynomials

    def lagrangian(self, y: Floats, dual: Floats) -> Floats:
        """Return the gradient of the Lagrangian."""
        gradient = self.gradient - dual @ self.matrix
        return gradient - y @ self.equalities if len(y) else gradient


class Functions:
    """The methods raise `Undefined` where a callback has no finite value."""

    def __init__(
        self,
        count: int,
        layout: Layout,
        maps: Sequence[PolynomialMap],
        callbacks: Sequence[Composed] = (),
        checks: Sequence[Callable[[Floats], None]] = (),
        stages: Sequence[Stage] = (),
    ) -> None:
        """`maps` are f, g and X. Each of `checks` sees the unknowns at every point."""
        self.count, self.layout, self.maps, self.callbacks, self._checks = count, layout, maps, callbacks, checks
        self.equalities, self.stages, self.is_polynomial = maps[1].length, stages, not (callbacks or stages)
        self._computed = sum(operation.count for stage in stages for operation in stage.operations)
        self._plain = [not np.any(part.terms.factors > count) for part in maps]
        affine = [plain and part.is_affine for plain, part in zip(self._plain, maps, strict=True)]
        self.has_affine_constraints, self.is_linear = all(affine[1:]), all(affine)
        self._jacobians: dict[int, Any] = {}
        self._affine = affine

    @staticmethod
    def of_sdp(problem: SDPData) -> "Functions":
        count = len(problem.c)
        cost = Monomials(np.zeros(count, np.int64), np.arange(1, count + 1)[:, None], problem.c)
        parts = ((cost, 1), (Monomials.joined([]), 0), (slack_monomials(problem), problem.layout.length))
        return Functions(count, problem.layout, [PolynomialMap(*part, count) for part in parts])

    def values(self, x: Floats) -> Values:
        unknowns = np.concatenate([x, *(callback.value(x[callback.used]) for callback in self.callbacks)])
        unknowns = np.append(unknowns, np.zeros(self._computed))
        for stage in self.stages:
            stage.evaluate(unknowns)
        for check in self._checks:
            check(unknowns)
        objective, equalities, matrix = (part.value(unknowns) for part in self.maps)
        return Values(x, float(objective[0]), equalities, matrix, unknowns)

    def derivatives(self, values: Values) -> Derivatives:
        chain = None
        if not self.is_polynomial:
            rows = [self._widened(item.jacobian(values.x[item.used]), item) for item in self.callbacks]
            chain = scipy.sparse.csc_array(scipy.sparse.vstack([scipy.sparse.eye_array(self.count), *rows]))
            for stage in self.stages:
                chain = scipy.sparse.csc_array(scipy.sparse.vstack([chain, stage.jacobian(values.inner, chain)]))
        objective, equalities, matrix = (self._jacobian(k, values, chain) for k in range(3))
        return Derivatives(objective.toarray()[0], equalities, matrix, chain)

    def _jacobian(self, k: int, values: Values, chain: Any) -> Any:
        if k in self._jacobians:
            return self._jacobians[k]
        jacobian = self.maps[k].jacobian(values.inner)
        if chain is not None:
            jacobian = jacobian[:, : self.count] if self._plain[k] else jacobian @ chain
            jacobian.sort_indices()
        if self._affine[k]:
            self._jacobians[k] = jacobian
        return jacobian

    def _widened(self, matrix: Any, callback: Composed, square: bool = False) -> Any:
        """Return a callback's derivative with a column, and if `square` a row, for every variable."""
        listed = scipy.sparse.coo_array(matrix)
        rows, height = (callback.used[listed.row], self.count) if square else (listed.row, listed.shape[0])
        return scipy.sparse.csc_array((listed.data, (rows, callback.used[listed.col])), (height, self.count))

    def hessian(self, values: Values, derivatives: Derivatives, weight: float, y: Floats, dual: Floats) -> Any:
        """Return the Hessian of `weight * f - y'g - X.Z`: sparse, dense, or None if it is zero."""
        if self.is_linear:
            return None
        weighted = list(zip(self.maps, (np.array([weight]), -y, -dual), strict=True))
        parts = [part.hessian(values.inner, weights) for part, weights in weighted if not part.is_affine]
        if (chain := derivatives.inner) is not None:
            parts = [chain.T @ part @ chain for part in parts]
            pull = np.sum([weights @ part.jacobian(values.inner) for part, weights in weighted], axis=0)
            for stage in reversed(self.stages):
                parts += stage.hessians(values.inner, chain, pull)
            at = self.count
            for item in self.callbacks:
                own = item.hessian(values.x[item.used], pull[at : (at := at + item.callback.count)])
                whole = len(item.used) == self.count and not is_sparse(own)
                parts.append(own if whole else self._widened(own, item, square=True))
        return sum(parts[1:], start=parts[0])

    def hessian_calls(self) -> int:
        """Return the most calls of one callback that a Hessian takes."""
        return max((item.hessian_calls() for item in self.callbacks), default=0)


def slack_monomials(problem: SDPData) -> Monomials:
    """Return `sum x_i F_i - F_0`, flat, with x_i as unknown number i."""
    entries, (upper, lower) = problem.entries, problem.places
    value = np.where(entries.matrix == 0, -entries.value, entries.value)
    terms = Monomials(upper, entries.matrix.astype(np.int64)[:, None], value)
    return Monomials.joined([terms, terms.moved(lower).take(upper != lower)])
