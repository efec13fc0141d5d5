"""Repairing a correlation matrix."""

import math
import os
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import scipy.linalg
import scipy.sparse

from hybridopt import nonlinear as nl
from hybridopt.arrays import EPSILON, Flags, Floats, largest
from hybridopt.engine import pipeline
from hybridopt.engine.monitor import Run
from hybridopt.engine.options import checked
from hybridopt.engine.result import DEFAULT_TOL, Result, Status
from hybridopt.errors import InputError
from hybridopt.nonlinear.problem import NonlinearSDP
from hybridopt.runtime import memory, threads
from hybridopt.validate import real_array, symmetric_matrix

from . import table
from .spectral import Limits, Projection
from .weighted import Weighted, checked_mask, checked_weights

Method = Literal["auto", "nlsdp", "spectral"]

_NEWTON_STEPS = 200
_COPIES = 14  # of the matrix, in the spectral method
_LARGEST_ENTRY = 1e100  # whose squares can still be summed


def _checked(matrix: Any, cond: Any, min_eig: Any) -> tuple[Floats, Limits]:
    target = symmetric_matrix(real_array(matrix, "the matrix"), "the matrix")
    cond, floor = checked("cond", cond, float | None), checked("min_eig", min_eig, float)
    if not target.size or largest(target) > _LARGEST_ENTRY:
        raise InputError("the matrix is empty" if not target.size else "the matrix has entries that are too large")
    if cond is not None and cond < 1:
        raise InputError(f"a condition number is at least 1, not {cond:g}")
    if not 0 <= floor <= 1:
        raise InputError(f"the least eigenvalue of a correlation matrix is between 0 and 1, not {floor:g}")
    return target, Limits(floor, cond or math.inf)


def nearest_correlation(matrix: Any, *, cond: float | None = None, min_eig: float = 0.0) -> NonlinearSDP:
    """Return `min |X - matrix|^2 / 2` over the symmetric `X` with unit diagonal and eigenvalues of at least
    `min_eig`. With `cond`, `z I << X << y I` and `y <= cond z` bound the condition number.
    """
    target, limits = _checked(matrix, cond, min_eig)
    X = nl.symmetric("X", len(target))
    return _problem(X, target, limits, 1.0, X.diagonal() == 1)


def _problem(X: nl.Expression, target: Floats, limits: Limits, weight: float, *more: Any) -> NonlinearSDP:
    constraints = [X >> limits.floor]
    if limits.cond < math.inf:
        spread = min(limits.cond, 4.0) ** (1 / 3)
        z = nl.scalar("z", lower=limits.floor, start=max(1 / spread, (1 + limits.floor) / 2))
        y = nl.scalar("y", start=spread)
        constraints = [X >> z, X << y, y / limits.cond <= z]
    return NonlinearSDP(minimize=weight / 2 * ((X - target) ** 2).sum(), subject_to=[*constraints, *more])


@dataclass(frozen=True, kw_only=True, eq=False)
class CorrelationResult(Result):
    """`matrix` meets the limits whatever the status. Its Frobenius `distance` from the input is the `objective`.

    No matrix that meets them is nearer than `lower_bound`. With fixed entries the limits hold only to the
    tolerance, and only for `optimal`; for `primal_infeasible`, `certificate` proves that they cannot.
    """

    matrix: Floats = field(repr=False)
    lower_bound: float
    min_eig: float
    cond: float
    certificate: Floats | None = field(default=None, repr=False)

    @property
    def distance(self) -> float:
        return self.objective

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the matrix as CSV, or as .npy if the name ends so."""
        table.write(table.Table(self.matrix), path)

    def figures(self) -> dict[str, Any]:
        figures = {name: getattr(self, name) for name in ("distance", "lower_bound", "min_eig", "cond")}
        return figures if self.certificate is None else figures | {"certificate": self.certificate}


def repair_correlation(
    matrix: Any,
    *,
    cond: float | None = None,
    min_eig: float = 0.0,
    method: Method = "auto",
    tol: float = DEFAULT_TOL,
    weights: Any = None,
    fixed: Any = None,
) -> CorrelationResult:
    """Solve the problem of `nearest_correlation`; "auto" is "spectral".

    The status is `optimal` if `distance - lower_bound <= tol * max(distance, 0.01)`.

    `weights` multiply the differences entry by entry; a vector w stands for `sqrt(w_i w_j)`. The entries that the
    matrix `fixed` marks keep their values. With either, it is solved and verified as a conic problem.
    """
    target, limits = _checked(matrix, cond, min_eig)
    method, run = checked("method", method, Method), pipeline.new_run(tol)
    memory.require(8.0 * _COPIES * target.size, f"repairing a matrix of order {len(target):,}")
    if weights is not None or fixed is not None:
        if method != "auto":
            raise InputError(f"the method {method} takes no weights and no fixed entries; leave it out")
        return _weighted(
            target, limits, checked_weights(weights, len(target)), checked_mask(fixed, len(target)), run
        )
    with threads.limit(), np.errstate(all="ignore"):
        best = _Best(target, limits, run)
        try:
            _solve(best, method)
        except KeyboardInterrupt:
            run.halted = Status.INTERRUPTED
        return best.result()


def _extremes(matrix: Floats) -> dict[str, Any]:
    lowest, highest = scipy.linalg.eigh(matrix, eigvals_only=True)[[0, -1]]
    return {
        "min_eig": float(lowest),
        "cond": float(highest / lowest) if lowest > 100 * EPSILON * highest else math.inf,
    }


def _weighted(target: Floats, limits: Limits, weights: Floats, is_fixed: Flags, run: Run) -> CorrelationResult:
    plain = repair_correlation(
        target, cond=None if limits.cond == math.inf else limits.cond, min_eig=limits.floor, tol=1e-3
    )
    unit = max(float(np.linalg.norm(weights * (plain.matrix - target))), 0.01 * largest(weights)) or 1.0
    model = Weighted(target, limits, weights, is_fixed, unit)
    found = pipeline.execute(run, model.problem, "auto", {})
    is_impossible = found.status is Status.PRIMAL_INFEASIBLE
    matrix = model.matrix(found.x)
    if is_fixed.sum() == len(target):
        matrix = limits.blended(matrix) if limits.cond > 1 > limits.floor else np.eye(len(target))
    distance = math.inf if is_impossible else float(np.linalg.norm(weights * (matrix - target)))
    bound = model.lower_bound(found.dual_objective) if found.status is Status.OPTIMAL or is_impossible else 0.0
    common = {name: getattr(found, name) for name in ("status", "method", "iterations", "seconds", "history")}
    return CorrelationResult(
        objective=distance,
        notes=("no correlation matrix within the limits has these fixed entries",) * is_impossible,
        details={},
        matrix=matrix,
        lower_bound=min(bound, distance),
        certificate=model.certificate(found.y) if is_impossible else None,
        **_extremes(matrix),
        **common,
    )


class _Best:
    """The nearest matrix within the limits and the greatest lower bound so far. Together they give the status."""

    def __init__(self, target: Floats, limits: Limits, run: Run) -> None:
        self.target, self.limits, self.run = target, limits, run
        self.matrix, self.bound = np.eye(len(target)), 0.0
        self.distance = float(np.linalg.norm(self.matrix - target))

    def offer(self, matrix: Floats) -> None:
        """Take a symmetric matrix with unit diagonal."""
        matrix = self.limits.blended(matrix)
        if (distance := float(np.linalg.norm(matrix - self.target))) < self.distance:
            self.matrix, self.distance = matrix, distance

    def raise_bound(self, projection: Projection) -> None:
        self.bound = max(self.bound, math.sqrt(2 * max(projection.bound, 0.0)))

    @property
    def is_optimal(self) -> bool:
        return self.distance - self.bound <= self.run.tol * max(self.distance, 0.01)

    def result(self) -> CorrelationResult:
        run = self.run
        return CorrelationResult(
            status=Status.OPTIMAL if self.is_optimal else run.halted or Status.INACCURATE,
            method=run.method,
            objective=self.distance,
            iterations=run.iterations,
            seconds=run.seconds,
            notes=tuple(run.notes),
            details={},
            history=tuple(run.history),
            matrix=self.matrix,
            lower_bound=min(self.bound, self.distance),
            **_extremes(self.matrix),
        )


def _solve(best: _Best, method: str) -> None:
    target, limits, run = best.target, best.limits, best.run
    run.method = "spectral" if method == "auto" else method
    if len(target) == 1 or limits.cond == 1 or limits.floor == 1:  # only the identity is left
        best.bound = best.distance
        return
    projection = Projection(target, limits, 1 - target.diagonal())
    best.raise_bound(projection)
    best.offer(target - np.diag(target.diagonal()) + np.eye(len(target)))
    if run.method == "nlsdp" and not best.is_optimal:
        best.raise_bound(Projection(target, limits, _by_nlsdp(best)))
    else:
        _by_projections(best, projection)


def _by_nlsdp(best: _Best) -> Floats:
    """Solve in the entries above the diagonal, which needs no equalities. Return the diagonal's multipliers."""
    target, run, size = best.target, best.run, len(best.target)
    row, col = np.triu_indices(size, 1)
    where = (np.r_[row * size + col, col * size + row], np.tile(np.arange(len(row)), 2))
    spread = scipy.sparse.csr_array((np.ones(2 * len(row)), where), shape=(size * size, len(row)))
    X = (spread @ nl.vector("upper", len(row))).reshape(size, size) + np.eye(size)
    weight = 2 / (max(best.bound, 1e-6) * max(best.bound, 0.01))  # makes the solver's gap a relative one
    result = pipeline.solve(_problem(X, target, best.limits, weight), "nlsdp", tol=run.tol / 2)
    run.iterations, run.history = result.iterations, list(result.history)
    run.halted = result.status if result.status == Status.INTERRUPTED else None
    best.offer((spread @ result.variables["upper"]).reshape(size, size) + np.eye(size))
    pull = result.multipliers[0] - (result.multipliers[1] if best.limits.cond < math.inf else 0.0)
    return 1 - target.diagonal() - pull.diagonal() / weight


def _by_projections(best: _Best, projection: Projection) -> None:
    for _ in range(_NEWTON_STEPS):
        if largest(projection.miss) < math.sqrt(best.run.tol):
            best.offer(projection.correlation())
        if best.is_optimal or (following := projection.improved()) is None:
            break
        projection, best.run.iterations = following, best.run.iterations + 1
        best.raise_bound(projection)
    if not best.is_optimal:
        best.offer(projection.correlation())
