"""The hybrid algorithm, and what follows it where there is a duality gap."""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.runtime import memory, threads
from hybridopt.solver import Monitor
from hybridopt.trust_region.point import TTRSPoint
from hybridopt.trust_region.quadratic import Quadratic, Stationary
from hybridopt.trust_region.single.subspace import SMALL

from . import TTRSOptions
from .descent import Descent
from .feasibility import common_point
from .record import Record
from .starts import START, find_starts

_BRANCH_SIZE = 40  # a relaxation costs about the fourth power of the size
_EIGEN_COPIES = 12


def solve(problem: Quadratic, options: TTRSOptions, monitor: Monitor, start: TTRSPoint | None) -> None:
    projecting = problem.size > SMALL if options.subspace is None else options.subspace
    branching = problem.size <= _BRANCH_SIZE if options.branch is None else options.branch
    if branching or not projecting:
        memory.require(8.0 * _EIGEN_COPIES * problem.size**2, "ttrs with dense eigendecompositions")
        problem = problem.densified()
    record = Record(problem, monitor)
    given = [] if start is None else [Stationary(start.x, np.maximum(start.multipliers, 0.0))]
    with threads.limit(1 if problem.size <= SMALL else None):
        try:
            if (inside := common_point(problem, record)) is None:
                return
            record.offer("feasibility test", Stationary(inside, np.zeros(2)))
            for point in given:
                record.offer("given start", point)
            if projecting:
                from .projected import search_subspaces

                search_subspaces(problem, inside, given, options, record)
            else:
                _search(problem, inside, given, options, record, 0 if branching else options.restarts)
            if branching and not (record.closed or record.stopped):
                from .branching import close_gap

                close_gap(Descent(problem, inside, options, record), record, options.max_nodes)
        finally:
            record.check()


def _search(
    problem: Quadratic,
    inside: Floats,
    given: list[Stationary],
    options: TTRSOptions,
    record: Record,
    restarts: int,
) -> None:
    dual, candidates, starts = find_starts(problem, options.beta)
    descent = Descent(problem, inside, options, record)
    record.take_dual(dual)
    for candidate in candidates:
        record.offer(*candidate)
    for point in starts:
        record.offer(START, point)
    first = (starts or [dual])[0]
    record.report("start", problem.value(first.x), max(record.gap, 0.0), first)
    if record.closed and record.best and (found := descent.polish(record.best.point)):
        record.offer(record.best.label, found)
    for point in descent.starts([*given, *starts], dual, restarts):
        record.offer("ADMM", descent.run(point))
        record.try_own_multipliers()
