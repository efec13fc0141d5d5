"""Closing a duality gap: branch and bound with eigenvector branching, after Anstreicher (2022)."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.trust_region.point import Leaf, Split
from hybridopt.trust_region.quadratic import Quadratic, Stationary
from hybridopt.trust_region.verify import leaf_bound

from .descent import Descent
from .record import Record
from .relaxation import Relaxation, Relaxed

_DEEPEST = 20  # below this, a bound lacks only what the SDP's rounding takes


@dataclass(order=True)
class _Node:
    """A part of the feasible set. Until it is solved it has its parent's bound, which holds on it too."""

    bound: float
    leaf: Leaf = field(compare=False)
    planes: tuple[Floats, ...] = field(compare=False, default=())
    children: tuple["_Node", ...] = field(compare=False, default=())

    def proof(self) -> Iterator[Split | Leaf]:
        yield Split(self.children[0].planes[-1]) if self.children else self.leaf
        for child in self.children:
            yield from child.proof()

    def least_bound(self) -> float:
        return min((child.least_bound() for child in self.children), default=self.bound)


def close_gap(descent: Descent, record: Record, max_nodes: int) -> None:
    problem, monitor = descent.problem, record.monitor
    relaxation, root = Relaxation(problem, monitor), _Node(record.bound, record.first_leaf)
    waiting, solved = [root], 0

    def is_open(node: _Node) -> bool:
        return node.bound < record.value - monitor.tol * problem.scale(record.value) / 2

    while waiting and is_open(node := heapq.heappop(waiting)) and solved < max_nodes and record.best:
        x = record.best.point.x
        # Below the root, the cuts of the tangents would cost more than they gain.
        relaxed = relaxation.solve(list(node.planes or _tangents(problem, x)), record.value)
        monitor.details["nodes"] = solved = solved + 1
        if relaxed is not None:
            if (bound := leaf_bound(problem, relaxed.leaf, node.planes, x, monitor.tol)) > node.bound:
                node.bound, node.leaf = bound, relaxed.leaf
            if is_open(node):
                _search_near(relaxed, descent, record)
            if is_open(node) and len(node.planes) < _DEEPEST:
                sides = (relaxed.plane, -relaxed.plane)
                node.children = tuple(_Node(node.bound, node.leaf, (*node.planes, side)) for side in sides)
                for child in node.children:
                    heapq.heappush(waiting, child)
        record.raise_bound(root.least_bound(), tuple(root.proof()))
        if record.report("branch", record.value, max(record.gap, 0.0), record.best.point, depth=len(node.planes)):
            break
    if not record.closed:
        monitor.note(f"branching stopped after {solved} nodes, with a gap of {record.gap:.1e} left")


def _tangents(problem: Quadratic, x: Floats) -> Iterator[Floats]:
    """Yield each region's supporting half-space in the direction of x. Its cuts are tight at x if x is on it."""
    for region in problem.regions:
        towards = x if region.distance(x) > 0 else x + region.radius
        normal = region.normal(towards)
        yield np.r_[normal @ region.centre + region.radius * region.distance(towards), -normal]


def _search_near(relaxed: Relaxed, descent: Descent, record: Record) -> None:
    """The relaxation's solution is typically a mixture of two points, which are worth a local search."""
    for x in (relaxed.x + relaxed.spread, relaxed.x - relaxed.spread):
        if not record.stopped:
            record.offer("ADMM", descent.run(Stationary(x, np.zeros(2))))
