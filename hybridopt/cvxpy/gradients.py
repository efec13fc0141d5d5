"""The derivative of a model's solution by its parameters.

CVXPY holds each entry of the data as a linear function of the parameters. So a change in those is a change in the
conditions of optimality, and no matrix of changes or gradients is ever formed.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import settings

from ..analysis.derivatives.sensitivity import Sensitivity, warn
from ..arrays import Floats, inverse, sums
from ..cones.kinds import Kind
from ..errors import InputError
from ..validate import number_array
from .interface import stacked_rows
from .solved import REDUCTIONS_MAP_CHANGES, Solved

_NO_RESPONSE = "the multipliers are not unique, and a parameter moves constraints that are redundant"
_NOT_UNIQUE = "it is not unique"


def backward(problem: Any) -> None:
    """Set each parameter's `gradient` from those of the variables, as `problem.backward()` does with diffcp.

    A variable whose `gradient` is None counts with ones. The problem must be DPP, and solved by hybridopt.
    """
    model = _Model(problem, "backward")
    weights = {item: _given(item, "gradient", 1.0) for item in problem.variables()}
    response = model.sensitivity.respond(model.columns(weights), np.zeros(len(model.sensitivity.y)))
    if reason := model.doubt() or (model.doubt_of_parameters() if response.exists else _NOT_UNIQUE):
        warn(reason)
    gradients = model.gradients(response.x, response.y)
    for item in problem.parameters():
        item.gradient = gradients.get(item.id, np.zeros(item.shape))


def derivative(problem: Any) -> None:
    """Set each variable's `delta` from those of the parameters, as `problem.derivative()` does with diffcp.

    A parameter whose `delta` is None does not change. The problem must be DPP, and solved by hybridopt.
    """
    model = _Model(problem, "derivative")
    deltas = {item.id: _given(item, "delta", 0.0) for item in problem.parameters()}
    response = model.sensitivity.respond(*model.right_side(deltas))
    if reason := model.doubt() or (model.doubt_of_variables() if response.exists else _NO_RESPONSE):
        warn(reason)
    changes = model.changes(response.x)
    for item in problem.variables():
        item.delta = changes.get(item.id, np.zeros(item.shape))


def _given(leaf: Any, name: str, default: float) -> Any:
    value, label = getattr(leaf, name), f"the {name} of {leaf.name()}"
    value = number_array(default if value is None else value, label)
    if value.shape not in ((), leaf.shape):
        raise InputError(f"{label} has shape {value.shape} where {leaf.shape} is needed")
    if np.iscomplexobj(value) and not leaf.is_complex():
        raise InputError(f"{label} is complex, but {leaf.name()} is real")
    return value + np.zeros(leaf.shape)


class _Model(Solved):
    def __init__(self, problem: Any, function: str) -> None:
        super().__init__(problem, function)
        if not self.is_parametric:
            raise InputError(f"{function} needs a problem that is DPP, and that was solved without ignore_dpp")
        self._is_complex = any(item.is_complex() for item in problem.variables() + problem.parameters())
        if (self.is_geometric or self._is_complex) and not REDUCTIONS_MAP_CHANGES:
            raise InputError(f"{function} needs CVXPY 1.9 or later for a complex model or a geometric program")
        self.sensitivity, self._stuffed = Sensitivity(self.result), self.data[settings.PARAM_PROB]
        self._reductions = self.chain.reductions if REDUCTIONS_MAP_CHANGES else []
        self._to_rows = self.program.multipliers(sp.eye_array(len(self.sensitivity.y), format="csr"))
        self._to_equations = self._effects()

    def _effects(self) -> Any:
        """Return the map from the parameters' changes to `-(dq + dP x + dA'y)` and CVXPY's rows of `db - dA x`.

        CVXPY's tensors have a row for each entry of q, `[-A, b]` and P, column by column.
        """
        stuffed, x, y = self._stuffed, self.sensitivity.x, self._to_rows @ self.sensitivity.y
        n, m, count = len(x), len(y), stuffed.total_param_size

        def entries(tensor: Any, height: int) -> tuple[Any, ...]:
            listed = sp.csc_array(tensor if tensor is not None and height else (1, count + 1))[:, :count].tocoo()
            return *np.divmod(listed.row.astype(np.int64), max(height, 1))[::-1], listed.col, listed.data

        row, _, parameter, value = entries(stuffed.q if hasattr(stuffed, "q") else stuffed.c, n + 1)
        parts = [(row[row < n], parameter[row < n], -value[row < n])]
        row, col, parameter, value = entries(stuffed.P, n)
        parts += [(row, parameter, -value * x[col] / 2), (col, parameter, -value * x[row] / 2)]
        row, col, parameter, value = entries(stuffed.A, m)
        row, in_A = inverse(stacked_rows(self.of_solver[self.chain.solver.NEQ_CONSTR], m))[row], col < n
        parts += [(col[in_A], parameter[in_A], (value * y[row])[in_A])]
        parts += [(n + row, parameter, value * np.append(x, 1.0)[col])]
        row, parameter, value = map(np.concatenate, zip(*parts, strict=True))
        return sp.coo_array((value, (row, parameter)), shape=(n + m, count))

    def _places(self) -> list[tuple[Any, slice]]:
        firsts = self._stuffed.param_id_to_col
        return [(item, slice(firsts[item.id], firsts[item.id] + item.size)) for item in self._stuffed.parameters]

    def _in_its_rows(self, deltas: dict[int, Any]) -> list[Floats]:
        for reduction in self._reductions:
            deltas = reduction.param_forward(deltas)
        flat = np.zeros(self._stuffed.total_param_size)
        for item, place in self._places():
            flat[place] = np.ravel(deltas[item.id], order="F")
        matrix = self._to_equations
        return np.split(
            sums(matrix.row, matrix.data * flat[matrix.col], matrix.shape[0]), [len(self.sensitivity.x)]
        )

    def right_side(self, deltas: dict[int, Any]) -> tuple[Floats, Floats]:
        first, second = self._in_its_rows(deltas)
        return first, second @ self._to_rows

    def gradients(self, dx: Floats, dy: Floats) -> dict[int, Any]:
        matrix, whole = self._to_equations, np.append(dx, self._to_rows @ dy)
        flat = sums(matrix.col, matrix.data * whole[matrix.row], matrix.shape[1])
        found = {item.id: flat[place].reshape(item.shape, order="F") for item, place in self._places()}
        for reduction in reversed(self._reductions):
            found = reduction.param_backward(found)
        return found

    def changes(self, dx: Floats) -> dict[int, Any]:
        found = self._stuffed.split_solution(dx)
        for reduction in reversed(self._reductions):
            found = reduction.var_forward(found)
        return found

    def _random_deltas(self) -> dict[int, Any]:
        random = np.random.default_rng(0)
        return {item.id: _random_like(random, item) for item in self.problem.parameters()}

    def doubt(self) -> str | None:
        """A real matrix is solved as a Hermitian one if it has that form, even by a chance of the parameters."""
        kinds = self.program.problem.conic.cones.kinds == Kind.HERMITIAN
        if kinds.any() and not self._is_complex:
            moved = self.program_for(self._in_its_rows(self._random_deltas())[1])
            if np.any(kinds != (moved.problem.conic.cones.kinds == Kind.HERMITIAN)):
                return "a matrix has each eigenvalue twice, but only at these values of the parameters"
        return self.sensitivity.doubt()

    # CVXPY's own variables and multipliers are often not unique. That does no harm, so only the user's count.

    def doubt_of_parameters(self) -> str | None:
        return None if self.sensitivity.responds(*self.right_side(self._random_deltas())) else _NO_RESPONSE

    def doubt_of_variables(self) -> str | None:
        random = np.random.default_rng(0)
        first = self.columns({item: _random_like(random, item) for item in self.problem.variables()})
        return None if self.sensitivity.responds(first, np.zeros(len(self.sensitivity.y))) else _NOT_UNIQUE


def _random_like(random: np.random.Generator, leaf: Any) -> Any:
    drawn = np.asarray(random.standard_normal(leaf.shape))
    drawn = drawn + 1j * random.standard_normal(leaf.shape) if leaf.is_complex() else drawn
    return drawn + drawn.conj().T if leaf.ndim == 2 and leaf.is_hermitian() else drawn
