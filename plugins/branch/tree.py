"""The open nodes: the lowest bound first, or the newest first once they outgrow memory."""

import heapq
import itertools
import math
from typing import NamedTuple

from hybridopt.arrays import Floats


class Node(NamedTuple):
    bound: float  # verified, for its parent
    box: Floats  # the lower and the upper bounds of the integer variables
    start: Floats | None = None  # its parent's last iterate
    depth: int = 0
    variable: int = -1  # the one on which its parent was split, by its place among the integer ones
    step: float = 0.0  # how far the split moves that variable
    parent_objective: float = math.nan
    failures: int = 0  # of the ancestors in a row that got no verdict


class Tree:
    def __init__(self, capacity: float, prefers_deep: bool) -> None:
        """`capacity` nodes fit in memory. Ties go to the deeper node if it `prefers_deep`."""
        self._heap: list[tuple[float, int, int, Node]] = []
        self._stack: list[Node] = []
        self._capacity, self._sign, self._numbers = capacity, -1 if prefers_deep else 1, itertools.count()
        self.has_been_full = False

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def bound(self) -> float:
        least = min((node.bound for node in self._stack), default=math.inf)
        return min(least, self._heap[0][0]) if self._heap else least

    def add(self, node: Node) -> None:
        if len(self._heap) < self._capacity and not self._stack:
            heapq.heappush(self._heap, (node.bound, self._sign * node.depth, next(self._numbers), node))
        else:
            self._stack.append(node)
            self.has_been_full = True

    def take(self) -> Node:
        return self._stack.pop() if self._stack else heapq.heappop(self._heap)[-1]
