"""The searches that lead to a verdict, and what they report on the way."""

import math
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Flags, Floats, largest
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.conic.data import ConicData
from hybridopt.conic.integer.frame import IntegerFrame
from hybridopt.conic.integer.verdict import IntegerPoint
from hybridopt.conic.integer.verify import is_whole_ray
from hybridopt.conic.natural import natural_units
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.rays.candidates import candidates
from hybridopt.engine.result import Status
from hybridopt.solver import Monitor

from .search import Search

_LINE_GROWTH = 1.1  # of the node count, from one line of the log to the next
_LINE_SECONDS = 0.25  # after which there is a line in any case
_RAY_NODES = 300  # of the search for a whole ray, which may have no end


def solve(monitor: Monitor, gap: float, start: IntegerPoint | None) -> None:
    frame = monitor.frame
    assert isinstance(frame, IntegerFrame)
    search = Search(frame.data, frame.is_integer, monitor.run, gap, frame.constant)
    if start is not None and start.x is not None:
        search.suggest(start.x)
    try:
        _follow(search, monitor)
    finally:
        monitor.details.update(interior_point_iterations=search.steps, presolved_nodes=search.careful_solves)
        monitor.check(search.point())
    if start is not None and search.incumbent.x is None and not monitor.keeper.is_final:
        monitor.check(replace(search.point(), x=start.x))
    if search.is_unbounded:
        _settle_unbounded(frame.data, frame.is_integer, monitor, search.incumbent.x)
    elif search.unresolved and not monitor.finished:
        monitor.note(
            f"{len(search.unresolved)} nodes have no verdict and cannot be split, so they limit the bound"
        )


def _follow(search: Search, monitor: Monitor, most: float = math.inf, is_shown: bool = True) -> None:
    run, best, was_full = monitor.run, search.incumbent, False
    due, shown, shown_at = 0.0, math.inf, run.seconds
    while not (search.is_over or monitor.finished or search.nodes >= most):
        left, before = math.inf if run.max_iter is None else run.max_iter - run.iterations, search.nodes
        if left <= 0:
            run.halted = Status.ITERATION_LIMIT
            break
        search.advance(left)
        run.iterations += search.nodes - before
        if search.tree.has_been_full and not was_full:
            was_full = True
            monitor.note("the open nodes fill their share of memory, so the search goes on depth first")
        if (
            search.is_over
            or search.nodes >= due
            or best.objective < shown
            or run.seconds > shown_at + _LINE_SECONDS
        ):
            due, shown, shown_at = _LINE_GROWTH * search.nodes, best.objective, run.seconds
            bound = search.point().bound if is_shown else -math.inf
            figures = (best.objective if is_shown else math.inf), bound
            gap = (figures[0] - bound) / best.scale if best.x is not None else math.inf
            monitor.report(
                None, gap, *(value if math.isfinite(value) else math.nan for value in figures), open=search.open
            )


def _settle_unbounded(data: ConicData, is_integer: Flags, monitor: Monitor, x: Floats | None) -> None:
    """An unbounded relaxation proves nothing without an integer point, and a ray that keeps it integer."""
    monitor.note("the relaxation is unbounded, so the search turns to an integer point and a whole ray")
    run = monitor.run
    if x is None:
        _follow(search := Search(data.without_objective(), is_integer, run, 0.0), monitor, is_shown=False)
        if (x := (found := search.point()).x) is None:
            bound = math.inf if found.is_complete else -math.inf
            monitor.check(replace(found, bound=bound, nodes=run.iterations))
            return
    directions = _directions(data)
    _follow(search := Search(directions, is_integer, run, 0.0), monitor, _RAY_NODES, is_shown=False)
    ray = None if search.incumbent.x is None else _sharpened(data, is_integer, search.incumbent.x, run.tol)
    if not (monitor.check(IntegerPoint(x, nodes=run.iterations, ray=ray)).is_final or run.halted):
        monitor.suspect(Status.DUAL_INFEASIBLE)


def _directions(data: ConicData) -> ConicData:
    """Return the constraints on a ray: `-A d` in the cones, `P d = 0`, and a gain of some natural size."""
    curved = data.P[np.flatnonzero(np.diff(data.P.indptr))]
    A = sp.vstack([data.A, curved, sp.csr_array(data.q[None])], format="csr")
    b = np.r_[np.zeros(A.shape[0] - 1), -largest(data.q * np.minimum(natural_units(data).variables, 1.0))]
    cones = Product.joined(data.cones, Product.of([Kind.ZERO, Kind.NONNEGATIVE], [curved.shape[0], 1]))
    return ConicData.of(np.zeros(len(data.q)), A, b, cones)


def _sharpened(data: ConicData, is_integer: Flags, ray: Floats, tol: float) -> Floats | None:
    """A certificate must hold to rounding. Its whole part acts as one more variable, so that it stays whole."""
    whole, kept = np.where(is_integer, ray, 0.0), np.flatnonzero(~is_integer)
    basis = sp.hstack([sp.csr_array(whole[:, None]), sp.eye_array(len(ray), format="csc")[:, kept]], format="csr")
    reduced = ConicData.of(basis.T @ data.q, data.A @ basis, data.b, data.cones, basis.T @ data.P @ basis)
    for found in candidates(reduced, ConicPoint(np.r_[1.0 * whole.any(), ray[kept]], np.zeros(len(data.b)), True)):
        if is_whole_ray(data, is_integer, step := basis @ (found.x / (found.x[0] or 1.0)), tol):
            return step
    return None
