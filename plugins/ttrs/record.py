"""What a search has found so far: its candidates, the best feasible one, and the best bound."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from hybridopt.linalg.factor import definite
from hybridopt.solver import Monitor
from hybridopt.trust_region.point import Leaf, Proof, TTRSPoint
from hybridopt.trust_region.quadratic import Quadratic, Stationary
from hybridopt.trust_region.verify import kkt_residual, leaf_bound

FEASIBLE = 1e-10  # a candidate may lie outside by this share of a radius
_TIE = 1e-11  # objectives this close are equal, and the smaller KKT residual wins


class Candidate(NamedTuple):
    label: str
    point: Stationary


class Record:
    def __init__(self, problem: Quadratic, monitor: Monitor) -> None:
        self.problem, self.monitor = problem, monitor
        self.best: Candidate | None = None
        self.value, self.bound = math.inf, -math.inf
        self._merit = self.residual = math.inf
        self._proof: Proof = ()
        self._checked: tuple[Any, Any] = (None, None)
        self._iterations = monitor.iterations(sys.maxsize)
        self._stopped = False

    @property
    def gap(self) -> float:
        return (self.value - self.bound) / self.problem.scale(self.value) if self.best else math.inf

    @property
    def closed(self) -> bool:
        """Whether the gap is small enough, with room for what the verifier takes off the bound."""
        return self.gap <= self.monitor.tol / 2

    @property
    def stopped(self) -> bool:
        """Whether a limit or the user has ended the search."""
        return self._stopped or self.monitor.finished

    @property
    def first_leaf(self) -> Leaf:
        """The proof of the bound, before any branching."""
        return next((node for node in self._proof if isinstance(node, Leaf)), Leaf(np.zeros(2)))

    def offer(self, label: str, point: Stationary) -> None:
        """Keep a candidate if it is feasible and the best so far."""
        problem, x = self.problem, point.x
        value, feasible = problem.value(x), problem.violation(x) <= min(FEASIBLE, self.monitor.tol)
        if problem.size == 2:
            listed = self.monitor.details.setdefault("candidates", [])
            if not any(item["label"] == label and np.allclose(item["x"], x, 1e-6, 0) for item in listed):
                listed.append({"label": label, "x": x.tolist(), "value": value, "feasible": feasible})
        if not feasible:
            return
        merit = value + float(point.multipliers @ np.maximum(problem.excesses(x), 0.0))
        tie, residual = _TIE * problem.scale(value), kkt_residual(problem, point)
        if merit < self._merit - tie or (merit <= self._merit + tie and residual < self.residual):
            self.best, self.value, self._merit, self.residual = Candidate(label, point), value, merit, residual

    def raise_bound(self, bound: float, proof: Proof) -> None:
        if bound >= self.bound:
            self.bound, self._proof = bound, proof

    def take_dual(self, point: Stationary) -> None:
        """Take the bound of a point that minimises its Lagrangian."""
        self.raise_bound(self.problem.lagrangian(point), (Leaf(point.multipliers),))

    def try_own_multipliers(self) -> None:
        """Take the bound of theorem 5, if the best point's own multipliers give a better one."""
        if self.best is not None and not self.closed:
            leaf = Leaf(self.best.point.multipliers)
            slack = self.monitor.tol * self.problem.scale(self.value) / 10
            squares = np.array([region.radius**2 for region in self.problem.regions])
            if definite(self.problem.hessian(leaf.multipliers + slack / squares)):
                self.raise_bound(leaf_bound(self.problem, leaf, (), self.best.point.x, self.monitor.tol), (leaf,))

    def forget_bound(self) -> None:
        self.bound, self._proof = -math.inf, ()

    def report(
        self, phase: str, value: float, error: float, at: Stationary | None = None, **values: float
    ) -> bool:
        """Count an iteration, and return whether to stop. The point is only for pictures; `check` verifies."""
        if not self._stopped:
            self.monitor.phase = phase
            shown = TTRSPoint(*at) if at and self.problem.size == 2 and error > self.monitor.tol else None
            bound = self.bound if math.isfinite(self.bound) else math.nan
            next(self._iterations, None)
            self._stopped = self.monitor.report(shown, error, value, bound, **values)
        return self._stopped

    def check(self) -> Any:
        """Have the best point verified, unless it has been, and return the verdict if there is a new one."""
        if self.best is None or (self._checked[0] is self.best and self._checked[1] is self._proof):
            return None
        self._checked = self.best, self._proof
        self.monitor.details["found_by"] = self.best.label
        return self.monitor.check(TTRSPoint(*self.best.point, self._proof))
