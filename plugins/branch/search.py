"""Branch and bound, a round of nodes at a time. The rounds do not depend on the number of threads.

A node leaves the search only with a verified bound, which then counts towards the result's. Some nodes of each
round dive: they are children of the last round's, whatever their bounds. Others are rounded points.
"""

import math
from collections.abc import Callable

import numpy as np

from hybridopt.arrays import Flags, Floats, largest, peaks
from hybridopt.conic.data import ConicData
from hybridopt.conic.integer.fixing import objective_at
from hybridopt.conic.integer.nodes import BOUNDED, CLOSED, SEEMS_EMPTY, SOLVED, UNKNOWN, Goals, Nodes
from hybridopt.conic.integer.verdict import IntegerPoint
from hybridopt.engine.monitor import Run
from hybridopt.runtime import memory

from .incumbent import Incumbent
from .propagate import round_into
from .relax import Relaxer
from .splitting import PseudoCosts
from .tree import Node, Tree

_LEAST_ROUND = 8  # nodes
_MOST_ROUND = 96
_ROUND_SHARE = 0.25  # of the nodes so far; a larger round would often choose before it knows enough
_ROUND_WORK = 1e10  # operations, after which the clock and Ctrl-C get a look
_HEURISTIC_SHARE = 0.06  # of a round, for dives and again for rounded points
_UP_FROM = 0.3  # a fraction from which a dive goes up, which tends to fix more
_NEARLY_WHOLE = 0.02  # a solution that is no more fractional is always rounded
_MEMORY_SHARE = 0.25  # of what is free, for the open nodes
_NODE_BYTES = 500  # of Python's objects
_MOST_REMEMBERED = 100_000  # rounded points
_MOST_DEPTH = 2000  # of a node with an infinite range, whose subtree may have no end
_MOST_FAILURES = 4  # in a row, above such a node
_MOST_UNRESOLVED = 50  # nodes that can be neither solved nor split, after which the search gives up


class Search:
    def __init__(self, data: ConicData, is_integer: Flags, run: Run, gap: float, constant: float = 0.0) -> None:
        self._relaxer, self._tol = (relaxer := Relaxer(data, is_integer, run)), run.tol
        self._integers, self._is_stopped = relaxer.model.integers, lambda: run.halted is not None
        self.incumbent = Incumbent(data, is_integer, run.tol, gap, constant)
        size = _NODE_BYTES + 8 * (2 * len(self._integers) + len(data.q) + 2 * len(relaxer.model.b))
        self.tree = Tree(_MEMORY_SHARE * memory.available() / size, bool(np.isfinite(relaxer.root).all()))
        self._costs = PseudoCosts(peaks(data.A.indices, np.abs(data.A.data), len(data.q))[is_integer] + 1e-300)
        self._dives: list[Node] = [Node(-math.inf, relaxer.root)]
        self._trials: list[Node] = []  # rounded points, which are no part of the tree
        self._tried: set[int] = set()  # their hashes
        self._batch: list[Node] = []  # what a round has taken and not yet settled
        self._closed = math.inf  # the least bound of what has been closed
        self.unresolved: list[float] = []  # the bounds of nodes with no verdict that could not be split
        self.nodes = self.steps = self.careful_solves = 0
        self.is_unbounded = False  # whether a relaxation is

    @property
    def open(self) -> int:
        return len(self.tree) + len(self._dives)

    @property
    def is_over(self) -> bool:
        return not (self.open or self._trials) or self.is_unbounded or len(self.unresolved) > _MOST_UNRESOLVED

    def point(self) -> IntegerPoint:
        """Return what is known now."""
        waiting = min([self.tree.bound, *self.unresolved, *(node.bound for node in self._dives + self._batch)])
        best = self.incumbent
        bound = -math.inf if self.is_unbounded else best.raised(min(waiting, self._closed))
        is_complete = waiting >= best.cutoff and not self.is_unbounded
        return IntegerPoint(best.x, min(bound, best.objective), self.nodes, is_complete)

    def suggest(self, x: Floats) -> None:
        """Try these values of the integer variables first, rounded if need be."""
        if np.isfinite(x).all():
            self._round(self._relaxer.root, x[self._integers], None)

    def advance(self, most: float = math.inf) -> None:
        """Solve one round, of at most so many nodes."""
        size = min(max(_ROUND_SHARE * self.nodes, _LEAST_ROUND), _MOST_ROUND, _ROUND_WORK / self._relaxer.work)
        self._fill(int(min(max(size, 2), most)))
        batch, trials, self._trials, best = self._batch, self._trials, [], self.incumbent
        if not batch + trials:
            return
        nodes, boxes = self._relaxer.solve(batch + trials, Goals(best.cutoff, best.least_objective, self._tol))
        self.nodes, self.steps = self.nodes + len(batch), self.steps + int(nodes.iterations.sum())
        is_leaf = (boxes[:, 0] == boxes[:, 1]).all(axis=1)
        for k in np.flatnonzero(is_leaf & (nodes.state == SOLVED)).tolist():
            if not best.offer(nodes.iterate[k, : len(best.data.q)]):
                nodes.state[k] = UNKNOWN
        for k in np.flatnonzero((nodes.state == UNKNOWN) | (nodes.state == SEEMS_EMPTY)).tolist():
            is_wanted = k < len(batch) or (best.x is None and nodes.state[k] == UNKNOWN)
            if is_wanted and nodes.bound[k] < best.cutoff and not (self.is_unbounded or self._is_stopped()):
                self._look_again(nodes, k, boxes[k], is_leaf[k])
        if batch:
            count = len(batch)
            self._settle(Nodes._make(part[:count] for part in nodes), boxes[:count], is_leaf[:count], size)
        self._batch = []

    def _fill(self, size: int) -> None:
        while len(self._batch) < size and self.open:
            node = self._dives.pop() if self._dives else self.tree.take()
            if node.bound < self.incumbent.cutoff:
                self._batch.append(node)
            else:
                self._closed = min(self._closed, node.bound)

    def _look_again(self, nodes: Nodes, k: int, box: Floats, is_leaf: bool) -> None:
        if nodes.state[k] == SEEMS_EMPTY and self._relaxer.is_empty(nodes, k):
            nodes.state[k], nodes.bound[k] = CLOSED, math.inf
            return
        found, best = self._relaxer.solve_carefully(box), self.incumbent
        self.careful_solves, self.is_unbounded = self.careful_solves + 1, found.is_unbounded
        nodes.bound[k], nodes.slopes[k], nodes.iterate[k] = max(nodes.bound[k], found.bound), 0.0, np.nan
        nodes.state[k] = SOLVED if found.is_solved else UNKNOWN
        if found.x is not None:
            nodes.iterate[k, : len(found.x)], nodes.objective[k] = found.x, objective_at(best.data, found.x)
            if is_leaf and not best.offer(found.x):
                nodes.state[k] = UNKNOWN

    def _settle(self, nodes: Nodes, boxes: Floats, is_leaf: Flags, size: float) -> None:
        """Close or split each node of the round."""
        batch, cutoff = self._batch, self.incumbent.cutoff
        inherited, _, _, _, variables, steps, before, _ = zip(*batch, strict=True)
        bounds, has_point = np.maximum(nodes.bound, inherited), (nodes.state == BOUNDED) | (nodes.state == SOLVED)
        reached = np.where(has_point, nodes.objective, np.where(nodes.bound >= cutoff, cutoff, np.nan))
        self._costs.learn(np.array(variables), np.array(steps), reached - before)
        is_closed = (bounds >= cutoff) | (is_leaf & (nodes.state == SOLVED))
        self._closed = min(self._closed, bounds[is_closed].min(initial=math.inf))
        self.unresolved += bounds[is_leaf & ~is_closed].tolist()
        if not len(live := np.flatnonzero(~is_closed & ~is_leaf)):
            return
        live = live[np.argsort(bounds[live], kind="stable")]
        boxes = self._narrowed(boxes[live], nodes.slopes[live][:, self._integers], nodes.bound[live])
        x = nodes.iterate[live][:, self._integers]
        x = np.clip(np.where(np.isfinite(x), x, 0.0), boxes[:, 0], boxes[:, 1])
        chosen, away = self._costs.choose(x, boxes).tolist(), np.abs(x - np.round(x)).max(axis=1).tolist()
        extra = math.ceil(_HEURISTIC_SHARE * size)
        divers = set(sorted(range(len(live)), key=lambda at: -batch[live[at]].depth)[:extra])
        for at, k in enumerate(live.tolist()):
            start = nodes.iterate[k].copy() if has_point[k] and np.isfinite(nodes.iterate[k, -1]) else None
            if away[at] <= _NEARLY_WHOLE or at < extra:
                self._round(boxes[at], x[at], start)
            failures = 0 if has_point[k] else batch[k].failures + 1
            objective = nodes.objective[k] if has_point[k] else math.nan
            parent = Node(float(bounds[k]), boxes[at], start, batch[k].depth, chosen[at], 0.0, objective, failures)
            self._split(parent, float(x[at, chosen[at]]), self._dives.append if at in divers else self.tree.add)

    def _narrowed(self, boxes: Floats, slopes: Floats, bounds: Floats) -> Floats:
        """Cut off the values at which a variable's slope alone takes the bound to the cutoff."""
        room, slope = (self.incumbent.cutoff - bounds)[:, None], np.abs(slopes)
        reach = np.floor(room / slope)
        is_cut = reach < boxes[:, 1] - boxes[:, 0]
        if is_cut.any():
            self._closed = min(self._closed, (bounds[:, None] + slope * (reach + 1))[is_cut].min())
            boxes[:, 1] = np.where(is_cut & (slopes > 0), boxes[:, 0] + reach, boxes[:, 1])
            boxes[:, 0] = np.where(is_cut & (slopes < 0), boxes[:, 1] - reach, boxes[:, 0])
        return boxes

    def _split(self, parent: Node, value: float, add_preferred: Callable[[Node], None]) -> None:
        bound, box, start, depth, j, _, objective, failures = parent
        if box[0, j] == box[1, j]:  # the slopes have left one point
            return add_preferred(Node(bound, box.copy(), start, depth + 1))
        is_hopeless = depth > _MOST_DEPTH or failures > _MOST_FAILURES
        if (is_hopeless and largest(box) == math.inf) or value + 1 == value:
            return self.unresolved.append(bound)
        below, down, up = min(math.floor(value), box[1, j] - 1), box.copy(), box.copy()
        down[1, j], up[0, j] = below, below + 1
        lower = Node(bound, down, start, depth + 1, j, below - value, objective, failures)
        upper = Node(bound, up, start, depth + 1, j, below + 1 - value, objective, failures)
        first, second = (upper, lower) if value - below >= _UP_FROM else (lower, upper)
        self.tree.add(second)
        return add_preferred(first)

    def _round(self, box: Floats, x: Floats, start: Floats | None) -> None:
        box = box.copy()
        if (
            round_into(self._relaxer.model, box, np.ascontiguousarray(x))
            and (key := hash(box[0].tobytes())) not in self._tried
        ):
            if len(self._tried) >= _MOST_REMEMBERED:
                self._tried.clear()
            self._tried.add(key)
            self._trials.append(Node(-math.inf, box, start))
