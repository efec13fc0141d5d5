"""The nonlinear semidefinite program."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from ..arrays import Floats, pointers
from ..blocks.layout import Layout
from ..cones.kinds import Kind
from ..engine.frame import Frame
from ..engine.options import suggestion
from ..engine.protocol import Solver
from ..errors import CallbackError, InputError
from . import starting
from .base import NonlinearProblem
from .callback import Callback, Composed, Undefined
from .convexity import is_convex
from .expression import INDEX_BITS, Constraint, Expression, expression_of, stacked, symbols_of
from .functions import Functions, NonlinearPoint
from .monomials import Monomials
from .operations import Operation
from .polynomial import PolynomialMap
from .stages import Stage
from .symmetry import SymmetryCheck
from .variable import Variable

_WRONG_DERIVATIVE = 1e-4  # relative; differences of a smooth function are far closer than this at some step
_MOST_CHECKED = 50  # directions
_QUICK_CHECK = 2  # directions along which every solve tests each `jac`, since the verifier has to trust it
_NUDGE = (0.05, 0.15)  # added to a default start, since the products of variables are flat at zero


def _is_affine(part: Expression) -> bool:
    return part.terms.degree <= 1 and all(isinstance(item, Variable) for item in part.symbols.values())


def _is_same(first: Constraint, second: Constraint) -> bool:
    if (first.kind, first.expression.shape) != (second.kind, second.expression.shape):
        return False
    return not (first.expression - second.expression).terms.value.any()


class NonlinearSDP(NonlinearProblem):
    """Minimise or maximise a scalar expression subject to equalities, inequalities and matrix inequalities.

    Expressions and constraints are written with `hybridopt.nonlinear`. With neither `minimize` nor `maximize`,
    any feasible point is a solution. `convex=True` declares that every KKT point is a global optimum, so that
    a solve can end in `optimal`; convex quadratics with affine matrix constraints are recognised without it.
    """

    def __init__(
        self, *, minimize: Any = None, maximize: Any = None, subject_to: Iterable[Any] = (), convex: bool = False
    ) -> None:
        if minimize is not None and maximize is not None:
            raise InputError("give minimize or maximize, not both")
        self.sign, self._declared_convex = (1.0 if maximize is None else -1.0), bool(convex)
        objective = (
            expression_of(0.0 if minimize is None else minimize) if maximize is None else -expression_of(maximize)
        )
        if math.prod(objective.shape) != 1:
            raise InputError(f"the objective must be a scalar, not of shape {objective.shape}")
        self._constraints = [subject_to] if isinstance(subject_to, Constraint) else list(subject_to)
        for number, constraint in enumerate(self._constraints):
            if not isinstance(constraint, Constraint):
                raise InputError(f"subject_to[{number}] is {type(constraint).__name__}, not a constraint")
        callbacks = self._number_symbols([objective, *(item.expression for item in self._constraints)])
        self.functions = self._compile(objective, callbacks)

    def _number_symbols(self, parts: list[Expression]) -> list[Callback]:
        """Lay the variables out in one vector, followed by the values of the callbacks and of the operations."""
        symbols, known = symbols_of(parts), 0
        while len(symbols) > known:
            known, inner = (
                len(symbols),
                [part for item in symbols.values() for part in getattr(item, "arguments", ())],
            )
            symbols = symbols_of([*parts, *inner])
        callbacks = [item for _, item in sorted(symbols.items()) if isinstance(item, Callback)]
        operations = (item for item in symbols.values() if isinstance(item, Operation))
        self._operations = sorted(operations, key=lambda item: (item.depth, item.serial))
        self._variables = [item for _, item in sorted(symbols.items()) if isinstance(item, Variable)]
        if not self._variables:
            raise InputError("the problem has no variables")
        name, uses = Counter(variable.name for variable in self._variables).most_common(1)[0]
        if uses > 1:
            raise InputError(f"{uses} variables are named {name!r}")
        ordered = [*self._variables, *callbacks, *self._operations]
        self._starts = pointers(np.array([symbol.count for symbol in ordered]))
        serials = np.array([0, *(symbol.serial for symbol in ordered)])
        self._serials, self._firsts = np.sort(serials), np.r_[0, self._starts[:-1] + 1][np.argsort(serials)]
        self.count = int(self._starts[len(self._variables)])
        return callbacks

    def _map(self, parts: list[Expression], count: int | None = None) -> PolynomialMap:
        """Return the entries of the expressions, one after the other."""
        starts = pointers(np.array([math.prod(part.shape) for part in parts], dtype=np.int64))
        moved = [part.terms.moved(part.terms.place + at) for part, at in zip(parts, starts[:-1], strict=True)]
        terms = Monomials.joined(moved)
        if not np.isfinite(terms.value).all():
            raise InputError("a coefficient of the problem is too large for double precision")
        serial, index = np.divmod(terms.factors, 1 << INDEX_BITS)
        factors = self._firsts[np.searchsorted(self._serials, serial)] + index
        terms = terms._replace(factors=factors[:, factors.any(axis=0)])
        return PolynomialMap(terms, int(starts[-1]), count or int(self._starts[-1]))

    def _compile(self, objective: Expression, callbacks: list[Callback]) -> Functions:
        """X has a block for each matrix, then a diagonal one with the inequalities and the bounds."""
        groups: dict[str, list[Expression]] = {"zero": [], "semidefinite": [], "nonnegative": []}
        checks = []
        for number, constraint in enumerate([*self._constraints, *self._bounds(), *self._edges()]):
            part = constraint.expression
            if constraint.kind == "semidefinite":
                check = SymmetryCheck(self._map([part]), part, f"subject_to[{number}]")
                checks += [check] if check.callbacks else []
                part = check.symmetric_part()
            groups[constraint.kind].append(part)
        sizes = [part.shape[-1] for part in groups["semidefinite"] for _ in range(math.prod(part.shape[:-2]))]
        rows = sum(math.prod(part.shape) for part in groups["nonnegative"])
        layout = Layout.build([*[Kind.PSD] * len(sizes), Kind.NONNEGATIVE], [*sizes, rows])
        maps = [[objective], groups["zero"], groups["semidefinite"] + groups["nonnegative"]]
        composed, origin = [], np.zeros(self.count)
        for callback in callbacks:
            arguments = self._map(list(callback.arguments), self.count)
            composed.append(Composed(callback, arguments.value(origin), arguments.jacobian(origin)))
        stages, first = [], self.count + sum(callback.count for callback in callbacks)
        for _, group in groupby(self._operations, lambda item: item.depth):
            operations = list(group)
            stages.append(Stage(operations, self._map([item.arguments[0] for item in operations]), first))
            first += sum(item.count for item in operations)
        return Functions(self.count, layout, [self._map(parts) for parts in maps], composed, checks, stages)

    def _bounds(self) -> Iterator[Constraint]:
        for variable in self._variables:
            lower, upper = variable.lower, variable.upper
            if np.isfinite(lower).any() or np.isfinite(upper).any():
                unknowns, fixed = variable.unknowns(), lower == upper
                below, above = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
                yield unknowns[fixed] == lower[fixed]
                yield unknowns[below] >= lower[below]
                yield unknowns[above] <= upper[above]

    def _edges(self) -> Iterator[Constraint]:
        """An optimum may lie on the edge of a function's domain, and then it needs a multiplier there."""
        for operation in self._operations:
            if operation.is_finite_at_edge and _is_affine(operation.arguments[0]):
                for edge in operation.domain(expression_of(0.0)):
                    if not any(_is_same(edge, stated) for stated in self._constraints):
                        yield edge

    @cached_property
    def is_convex(self) -> bool:
        return self._declared_convex or is_convex(self.functions)

    def _start(self, given: Mapping[str, Any]) -> Floats:
        """Return the vector of the `given` values, filled up with the variables' own starts."""
        names = [variable.name for variable in self._variables]
        for name in given:
            if name not in names:
                raise InputError(f"the problem has no variable {name!r}; {suggestion(str(name), names)}")
        random, parts = np.random.default_rng(0), []
        for variable in self._variables:
            if variable.name in given:
                values = variable.flat(given[variable.name], f"the start of {variable.name}")
            elif variable.start is not None:
                values = variable.start
            else:
                values = variable.default_start()
                if not variable.is_symmetric and not self.functions.has_affine_constraints:
                    values = values + random.uniform(*_NUDGE, variable.count)
            parts.append(variable.inside(values))
        return np.concatenate(parts)

    def checked_start(self, given: Mapping[str, Any]) -> NonlinearPoint:
        """Return the start with these values, at which every callback must work."""
        x, functions = self._start(given), self.functions
        if not functions.is_polynomial:
            x = x if starting.is_defined(functions, x) else starting.in_domains(self, x)
            with _defined("at the start"):
                functions.derivatives(functions.values(x))
                self._check_derivatives(x, ("jac",), _QUICK_CHECK)
                for item in functions.callbacks:
                    if item.callback.hess is not None:
                        item.hessian(x[item.used], np.ones(item.callback.count))
        return NonlinearPoint(x)

    def affine_constraints(self) -> list[Constraint]:
        return [item for item in (*self._constraints, *self._bounds()) if _is_affine(item.expression)]

    def domains(self, margin: Expression) -> list[Constraint]:
        return [constraint for operation in self._operations for constraint in operation.domain(margin)]

    def unknowns(self) -> Expression:
        """Return the vector of the variables' distinct entries."""
        return stacked([variable.unknowns() for variable in self._variables])

    def flat(self, values: Mapping[str, Any]) -> Floats:
        """Undo `named`."""
        if missing := [variable.name for variable in self._variables if variable.name not in values]:
            raise InputError(f"there is no value for the variable {missing[0]!r}")
        return np.concatenate(
            [variable.flat(values[variable.name], variable.name) for variable in self._variables]
        )

    def named(self, x: Floats) -> dict[str, Any]:
        """Return each variable's value: a float or an array."""
        values = {item.name: x[at + item.index] for item, at in zip(self._variables, self._starts, strict=False)}
        return {name: value if value.ndim else float(value) for name, value in values.items()}

    def multipliers(self, y: Floats, dual: Floats) -> list[Any]:
        """Return each constraint's multiplier, in the constraint's shape."""
        in_matrices = np.sum(self.functions.layout.psd_orders**2)
        rest = {"zero": y, "semidefinite": dual, "nonnegative": dual[in_matrices:]}
        multipliers = []
        for constraint in self._constraints:
            shape = constraint.expression.shape
            own, rest[constraint.kind] = np.split(rest[constraint.kind], [math.prod(shape)])
            multipliers.append(own.reshape(shape).copy() if shape else float(own[0]))
        return multipliers

    def check_derivatives(self, at: Mapping[str, Any] | None = None) -> dict[str, float]:
        """Compare each `jac` and `hess` with finite differences, at the start or `at` values given by name.

        Return the relative errors, or raise an `InputError` that names the callback that is wrong.
        """
        try:
            with np.errstate(all="ignore"), _defined("at the point to check"):
                return self._check_derivatives(self._start(at or {}), ("jac", "hess"), _MOST_CHECKED)
        except CallbackError as carrier:
            raise carrier.__cause__ from None  # type: ignore[misc]

    def _check_derivatives(self, x: Floats, roles: tuple[str, ...], most: int) -> dict[str, float]:
        errors: dict[str, float] = {}
        for item in self.functions.callbacks:
            count = len(item.used)
            directions = np.eye(count) if count <= most else np.random.default_rng(0).uniform(-1, 1, (most, count))
            for role in roles:
                if getattr(item.callback, role) is not None:
                    key, error = f"{item.callback.name}.{role}", item.mismatch(role, x[item.used], directions)
                    errors[key] = max(error, errors.get(key, 0.0))
                    if error > _WRONG_DERIVATIVE:
                        label = item.callback.label(role)
                        raise InputError(f"{label} differs from finite differences by {error:.2%}")
        return errors

    def frame(self, solver: Solver, tol: float) -> Frame:
        from .frame import NonlinearFrame

        return NonlinearFrame(self, solver, tol)

    def facts(self) -> dict[str, Any]:
        return {
            "problem": "NonlinearSDP",
            "variables": self.count,
            **self.functions.layout.facts(),
            "equalities": self.functions.equalities,
        }

    def __repr__(self) -> str:
        names = ", ".join(variable.name for variable in self._variables)
        return f"<NonlinearSDP in {names}: {self.count} unknowns, {len(self._constraints)} constraints>"


@contextmanager
def _defined(where: str) -> Iterator[None]:
    """Turn a callback's missing value into bad input."""
    try:
        yield
    except Undefined as missing:
        raise InputError(f"{missing} {where}") from missing.__cause__
