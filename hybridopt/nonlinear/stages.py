"""The built-in functions of a problem, in stages. A stage's arguments are polynomials in all that comes before."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..arrays import Floats
from .operations import Operation
from .polynomial import PolynomialMap


class Stage(NamedTuple):
    operations: list[Operation]
    arguments: PolynomialMap  # of all of them, one after the other
    first: int  # the place of their values among the unknowns

    def _each(self, unknowns: Floats) -> list[tuple[Operation, Floats, slice, slice]]:
        """Return each operation with its argument, and the places of that and of its value."""
        points, parts, row, at = self.arguments.value(unknowns), [], 0, self.first
        for operation in self.operations:
            rows = slice(row, row := row + operation.arguments[0].size)
            parts.append((operation, points[rows], rows, slice(at, at := at + operation.count)))
        return parts

    def evaluate(self, unknowns: Floats) -> None:
        for operation, point, _, places in self._each(unknowns):
            unknowns[places] = operation.value(point)

    def _directions(self, unknowns: Floats, chain: Any) -> Any:
        return scipy.sparse.csr_array(self.arguments.jacobian(unknowns)[:, : chain.shape[0]] @ chain)

    def jacobian(self, unknowns: Floats, chain: Any) -> Any:
        """`chain` is the Jacobian of the earlier unknowns in the variables."""
        directions, blocks = self._directions(unknowns, chain), []
        for operation, point, rows, _ in self._each(unknowns):
            along, choice = _used(directions[rows])
            blocks.append(scipy.sparse.csr_array(operation.jacobian(point, along)) @ choice)
        return scipy.sparse.vstack(blocks)

    def hessians(self, unknowns: Floats, chain: Any, pull: Floats) -> list[Any]:
        """`pull` is the gradient in the unknowns so far. This stage's share is passed on to the earlier ones."""
        directions, parts, weights = self._directions(unknowns, chain), [], np.empty(self.arguments.length)
        for operation, point, rows, places in self._each(unknowns):
            along, choice = _used(directions[rows])
            parts.append(choice.T @ scipy.sparse.csr_array(operation.hessian(point, pull[places], along)) @ choice)
            weights[rows] = operation.pull(point, pull[places])
        pull += weights @ self.arguments.jacobian(unknowns)
        return (
            parts
            if self.arguments.is_affine
            else [*parts, chain.T @ self.arguments.hessian(unknowns, weights) @ chain]
        )


def _used(directions: Any) -> tuple[Any, Any]:
    """Split a matrix into its columns that have an entry, or one, and the matrix that puts them back."""
    used = np.unique(directions.indices) if directions.nnz else np.zeros(1, dtype=int)
    choice = scipy.sparse.csr_array(
        (np.ones(len(used)), used, np.arange(len(used) + 1)), (len(used), directions.shape[1])
    )
    return directions[:, used], choice
