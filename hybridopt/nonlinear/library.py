"""The built-in functions of expressions. Constants among their arguments are evaluated at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, largest
from ..errors import InputError
from ..validate import SYMMETRY_TOLERANCE, real_array
from . import operations
from .callback import Undefined
from .expression import Expression, expression_of, unsupported
from .operations import Entrywise, Operation, Rule, SpectralSum

EXP = Rule("exp", np.exp, np.exp, np.exp, 1)
LOG = Rule("log", np.log, lambda x: 1 / x, lambda x: -1 / x**2, -1, needs_positive=True, is_finite_at_zero=False)
SIN = Rule("sin", np.sin, np.cos, lambda x: -np.sin(x))
COS = Rule("cos", np.cos, lambda x: -np.sin(x), lambda x: -np.cos(x))
ENTROPY = Rule(
    "entropy", lambda x: -x * np.log(x), lambda x: -1 - np.log(x), lambda x: -1 / x, -1, needs_positive=True
)
SIGN = Rule("sign", np.sign, np.zeros_like, np.zeros_like)


def applied(operation: Operation) -> Expression:
    (argument,) = operation.arguments
    if argument.terms.degree:
        return operation.expression()
    point = np.bincount(argument.terms.place, argument.terms.value, argument.size).astype(float)
    try:
        with np.errstate(all="ignore"):
            return expression_of(operation.value(point).reshape(operation.shape))
    except Undefined as cause:
        raise InputError(f"{cause}, and it is a constant") from None


def entrywise(rule: Rule, argument: Any) -> Expression:
    argument = expression_of(argument)
    return applied(Entrywise(rule, argument)) if argument.size else argument


def power(base: Any, exponent: Any) -> Expression:
    """Whole powers take a base of either sign, and others a positive one."""
    if isinstance(exponent, Expression):
        return entrywise(EXP, exponent * entrywise(LOG, base))
    base, exponents = expression_of(base), real_array(exponent, "a power")
    is_whole = (exponents == np.round(exponents)).all()
    if is_whole and exponents.ndim == 0 and exponents >= 0:
        return base ** int(exponents)
    base = base + np.zeros(exponents.shape)
    p = np.broadcast_to(exponents, base.shape).ravel()
    curvature = 0 if is_whole else 1 if np.all((p >= 1) | (p <= 0)) else -1 if np.all((p >= 0) & (p <= 1)) else 0

    def derivative(factor: Floats, order: int) -> Callable[[Floats], Floats]:
        return lambda x: factor * x ** np.where(factor == 0, 0.0, p - order)

    name = "sqrt" if np.all(p == 0.5) else "a division" if np.all(p == -1) else "a power"
    slope, bend = derivative(p, 1), derivative(p * (p - 1), 2)
    return entrywise(Rule(name, lambda x: x**p, slope, bend, curvature, not is_whole, bool(np.any(p > 0))), base)


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Expression:
    """Take the arguments of `numpy.linalg.norm`. The norm has no derivative where it is zero."""
    x = expression_of(x)
    of_matrix = x.ndim == 2 if axis is None else np.size(axis) == 2
    if ord is None or ord == ("fro" if of_matrix else 2):
        return power((x * x).sum(axis, keepdims=keepdims), 0.5)
    if of_matrix or isinstance(ord, str) or not 1 < ord < np.inf:
        raise unsupported(f"the norm with ord={ord!r}, which has kinks,")
    rule = Rule(
        "norm",
        lambda v: np.abs(v) ** ord,
        lambda v: ord * np.sign(v) * np.abs(v) ** (ord - 1),
        lambda v: ord * (ord - 1) * np.abs(v) ** (ord - 2),
        1,
    )
    return power(entrywise(rule, x).sum(axis, keepdims=keepdims), 1 / ord)


def square(matrix: Any, name: str) -> Expression:
    matrix = expression_of(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise unsupported(f"{name} of shape {matrix.shape}, which is not one square matrix,")
    return matrix


def inv(a: Any) -> Expression:
    return applied(operations.Inverse(square(a, "inv")))


def det(a: Any) -> Expression:
    return applied(operations.Determinant(square(a, "det")))


def _symmetric(matrix: Any, name: str) -> Expression:
    """Only polynomials are checked: built-in functions may give a symmetric matrix from different terms."""
    matrix = square(matrix, name)
    is_polynomial = not any(hasattr(symbol, "arguments") for symbol in matrix.symbols.values())
    if is_polynomial and largest((matrix - matrix.T).terms.value) > SYMMETRY_TOLERANCE * largest(
        matrix.terms.value
    ):
        raise InputError(f"{name} needs a symmetric matrix")
    return (matrix + matrix.T) / 2


def log_det(matrix: Any) -> Expression:
    """Return `log det M` of a symmetric matrix, which is defined where M is positive definite."""
    return applied(SpectralSum("log_det", LOG, _symmetric(matrix, "log_det")))


def entropy(matrix: Any) -> Expression:
    """Return `-trace(M log M)` of a symmetric matrix, which is defined where M is positive definite."""
    return applied(SpectralSum("entropy", ENTROPY, _symmetric(matrix, "entropy")))


def trace_function(function: Callable[[Any], Any], matrix: Any) -> Expression:
    """Return the sum of `function` over the eigenvalues of a symmetric matrix, which is `trace(function(M))`.

    `function` works entry by entry on an expression, as `numpy.exp` and `lambda t: t * numpy.log(t)` do.
    """
    matrix = _symmetric(matrix, "trace_function")
    return applied(SpectralSum("trace_function", _rule_of(function, matrix.shape[0]), matrix))


def _rule_of(function: Callable[[Any], Any], length: int) -> Rule:
    from .modelling import vector
    from .problem import NonlinearSDP

    values = expression_of(function(vector("eigenvalues", length)))
    problem = NonlinearSDP(minimize=values.sum()) if values.shape == (length,) and values.terms.degree else None
    if problem is None or problem.count != length:
        raise InputError("trace_function needs a function of each eigenvalue, and of no other variable")
    functions = problem.functions
    no_multipliers = np.zeros(0), np.zeros(functions.layout.length)

    def bend(point: Floats) -> Floats:
        found = functions.values(point)
        hessian = functions.hessian(found, functions.derivatives(found), 1.0, *no_multipliers)
        if hessian is not None and abs(hessian).sum() > (1 + 1e-9) * np.abs(hessian.diagonal()).sum():
            raise InputError("trace_function needs a function that treats each eigenvalue by itself")
        return np.zeros(length) if hessian is None else hessian.diagonal()

    def is_defined(point: Floats) -> bool:
        try:
            with np.errstate(all="ignore"):
                return bool(np.isfinite(functions.values(point).objective))
        except Undefined:
            return False

    return Rule(
        "trace_function",
        lambda point: np.array([functions.values(point).objective]),
        lambda point: functions.derivatives(functions.values(point)).gradient,
        bend,
        needs_positive=is_defined(np.full(length, 1e-6)) and not is_defined(np.full(length, -1e-6)),
    )
