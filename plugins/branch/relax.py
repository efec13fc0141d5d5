"""Solving nodes: a round of them in compiled code on all cores, and with presolve those that this leaves open."""

import math
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from hybridopt import Conic
from hybridopt.arrays import Flags, Floats, for_kernels
from hybridopt.conic.data import ConicData
from hybridopt.conic.faces.review import doubt_of
from hybridopt.conic.integer.bound import Box, proved_bound
from hybridopt.conic.integer.fixing import objective_at, with_bounds, with_fixed
from hybridopt.conic.integer.heads import heads_of
from hybridopt.conic.integer.nodes import Goals, Nodes, NodeSolver
from hybridopt.conic.nonzeros import nonzeros_of
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.rays.candidates import candidates
from hybridopt.conic.verify.ray import proved
from hybridopt.engine import pipeline, registry
from hybridopt.engine.monitor import Run
from hybridopt.engine.result import Status
from hybridopt.runtime import threads

from .model import build
from .restrict import restrict
from .tree import Node

_METHOD = "conic"
_MOST_WORK = 2e10  # operations of a node; a longer solve needs Ctrl-C, and has use for all cores by itself
_SHARED_FROM = 1e7  # operations of a round, from which threads repay their start
_BLAS_WAKES_FROM = 1e8  # operations of a node, below which BLAS starts no threads of itself
_AIM = 0.01  # of the tolerance, towards which a solve goes on


class Careful(NamedTuple):
    """What a solve with presolve found."""

    bound: float = -math.inf
    x: Floats | None = None
    is_solved: bool = False
    is_unbounded: bool = False


class Relaxer:
    def __init__(self, data: ConicData, is_integer: Flags, run: Run) -> None:
        self._data, self._is_integer, self._run = data, is_integer, run
        self.model, self._relaxation, self.root = build(data, is_integer, run.tol)
        self._solvers = [solver] if (solver := self._prepared()) else []
        self.work = solver.work if solver else math.inf

    def _prepared(self) -> NodeSolver | None:
        return registry.find(_METHOD).prepare_nodes(self._relaxation, _MOST_WORK)  # type: ignore[attr-defined]

    def solve(self, batch: list[Node], goals: Goals) -> tuple[Nodes, Floats]:
        """Also return the boxes, as propagation has left them."""
        nodes, boxes = Nodes.of(len(batch), self._relaxation.pattern), np.array([node.box for node in batch])
        for k, node in enumerate(batch):
            nodes.iterate[k] = np.nan if node.start is None else node.start
        is_shared = self._solvers and len(batch) * self.work > _SHARED_FROM
        parts = min(threads.count(), len(batch)) if is_shared else 1
        while 0 < len(self._solvers) < parts and (solver := self._prepared()):
            self._solvers.append(solver)

        def solve_part(part: int, parts: int) -> None:
            restrict(self.model, boxes, nodes, part, parts)
            if self._solvers:
                self._solvers[part].solve(nodes, goals, part, parts)

        with threads.limit_blas(1) if self.work > _BLAS_WAKES_FROM else nullcontext():
            threads.share(solve_part, parts)
        return nodes, boxes

    def is_empty(self, nodes: Nodes, k: int) -> bool:
        """Whether the multipliers of a node that seems infeasible can be sharpened to a certificate."""
        pattern = self._relaxation.pattern
        A, (m, n) = pattern.A.copy(), pattern.A.shape
        A.data = nodes.A[k].copy()
        data = ConicData.of(np.zeros(n), A, nodes.b[k], pattern.cones)
        y = nodes.iterate[k, n + m :] * (nodes.room[k] == 0)
        rays = candidates(data, ConicPoint(np.zeros(n), y, is_ray=True))
        return any(isinstance(ray, ConicPoint) and proved(data, ray, self._run.tol) for ray in rays)

    def solve_carefully(self, box: Floats) -> Careful:
        """Solve the user's own problem in a box, as `hybridopt.solve` does."""
        run, data, integers = self._run, self._data, self.model.integers
        is_free, x, is_fixed = box[0] < box[1], np.zeros(len(data.q)), np.zeros(len(data.q), dtype=bool)
        x[integers[~is_free]], is_fixed[integers[~is_free]] = box[0, ~is_free], True
        rest, is_integer = with_fixed(data, is_fixed, x, run.tol), self._is_integer[~is_fixed]
        problem = Conic.of(with_bounds(rest, np.flatnonzero(is_integer), box[:, is_free]))
        inner = Run(run.tol, run.seconds_left, threads=run.threads, aim=_AIM * run.tol)
        inner.on_iteration = lambda _: run.is_interrupted
        verdict = pipeline.execute(inner, problem, "auto", {"presolve": run.presolves}).verdict
        constant, findings, point = objective_at(data, x), verdict.findings, verdict.point
        if verdict.certificate_error is not None:
            is_empty = verdict.status is Status.PRIMAL_INFEASIBLE
            return Careful(math.inf) if is_empty else Careful(is_unbounded=True)
        if verdict.status is Status.OPTIMAL:
            x[~is_fixed], limits = point.x, np.full((2, len(rest.q)), [[-np.inf], [np.inf]])
            limits[:, is_integer] = box[:, is_free]
            known = nonzeros_of(rest), heads_of(rest.cones), Box(limits[0], limits[1], is_integer)
            y, slopes = np.array(point.y[: len(rest.b)]), np.empty(len(rest.q))
            return Careful(constant + proved_bound(*known, for_kernels(point.x), y, True, slopes), x, True)
        if findings is not None and findings.x is not None:  # facial reduction proves it, where no multipliers do
            x[~is_fixed] = findings.x
            return Careful(constant + findings.primal_value, x, True)
        x[~is_fixed] = point.x
        is_doubted = verdict.doubt or not verdict.error < 1 or doubt_of(problem, verdict, run)
        return Careful(x=None if is_doubted else x)
