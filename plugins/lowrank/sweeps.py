"""Over-relaxed sweeps along the rows, for problems that fix each diagonal entry of Y and nothing else.

The objective is linear in one row, so the row's best place on its sphere is known. Each row moves past that place,
to `omega` times the way, which never loses for `omega <= 2`. A sweep gains as much as a Hessian product, and reads
one matrix in single precision where conjugate gradients pass over five in double.

Rows of one colour are not neighbours. So threads can share them, and the result does not depend on their number.
"""

import math
from functools import partial

import numpy as np

from hybridopt.arrays import Floats, Ints, counts_of, inverse, pointers
from hybridopt.linalg import lanes
from hybridopt.linalg.lanes import WIDTH, add_times, load, store, times, total
from hybridopt.linalg.sparse import Rows, by_length, multiply_row
from hybridopt.runtime import threads
from hybridopt.runtime.jit import kernel, tight_kernel

from .lagrangian import Lagrangian
from .model import Model

# Sweep k has `omega = 2 / (1 + damping / (k + head start))`, like the momentum of Nesterov's method.
_DAMPING, _HEAD_START = 3.0, 6
COST = 0.25  # of a sweep, in Hessian products
_MOST_SWEEPS = 2500  # by then Newton's method gains more
_FINEST = 1e-6  # gradient, beside the rows of the cost, that single precision resolves well
_MOST_WORK = 1e10  # entries times columns between two looks at the clock
_SHARED_FROM = 1e6  # entries times columns of a colour, from which threads pay


def suits(model: Model) -> bool:
    return len(model.spheres) == model.order == model.extended == len(model.problem.c)


@tight_kernel
def _colour(starts: Ints, col: Ints, visit: Ints, colour: Ints, last_used: Ints) -> None:
    """List the rows breadth first, which keeps neighbours near in memory, and give each the first free colour."""
    found, root = 0, 0  # a colour of -2 marks a row that is not yet found, and -1 one that waits
    for at in range(len(visit)):
        while at == found:
            if colour[root] == -2:
                visit[found], found = root, found + 1
            root += 1
        i, own = visit[at], 0
        colour[i] = -1
        for j in col[starts[i] : starts[i + 1]]:
            if colour[j] == -2:
                visit[found], colour[j], found = j, -1, found + 1
            elif colour[j] >= 0:
                last_used[colour[j]] = at
        while last_used[own] == at:
            own += 1
        colour[i] = own


@kernel
def _relax(links: Rows, factor: Floats, first: int, last: int, omega: float, misses: Floats) -> None:
    """Move these rows in turn, and note the squared tangent gradient that each had."""
    width, pull = factor.shape[1], np.empty((1, factor.shape[1]))
    for i in range(first, last):
        multiply_row(links, i, factor, pull, 0)
        squares = products = lengths = times(0.0, 0.0)
        for j in range(0, width, WIDTH):
            part, own = load(pull, 0, j), load(factor, i, j)
            squares, products = add_times(squares, part, part), add_times(products, part, own)
            lengths = add_times(lengths, own, own)
        square, along, length = total(squares), total(products), total(lengths)
        misses[i] = square - along * along / length
        if square > 0:
            to_pull, to_own = omega / np.sqrt(square), 1 - omega
            shrink = 1 / np.sqrt(omega * omega + 2 * to_pull * to_own * along + to_own * to_own * length)
            for j in range(0, width, WIDTH):
                row = add_times(times(shrink * to_own, load(factor, i, j)), shrink * to_pull, load(pull, 0, j))
                store(factor, i, j, row)


class Sweeps:
    def __init__(self, model: Model) -> None:
        n, off = model.order, model.slack_row != model.slack_col
        starts, col = pointers(np.bincount(model.slack_row[off], minlength=n)), model.slack_col[off]
        visit, colour = np.empty(n, dtype=np.int64), np.full(n, -2, dtype=np.int64)
        _colour(starts, col, visit, colour, np.full(n + 1, -1, dtype=np.int64))
        order = by_length(starts, visit)
        order = order[np.argsort(colour[order], kind="stable")]
        self._bounds, value = pointers(np.bincount(colour)), -model.slack(np.zeros(n)).value[off]
        self._links = Rows(starts, col, value).renumbered(order)
        self._entries = counts_of(self._links.starts[self._bounds])  # of each colour
        self._place, self._misses = inverse(order), np.empty(n)
        self._finest = _FINEST * math.sqrt(value @ value)
        self.count, self.is_spent = 0, False

    def _relax_part(self, colour: int, factor: Floats, omega: float, part: int, parts: int) -> None:
        first, last = self._bounds[colour : colour + 2]
        begin, end = (first + (last - first) * k // parts for k in (part, part + 1))
        _relax(self._links, factor, begin, end, omega, self._misses)

    def _sweep(self, factor: Floats) -> float:
        """Return the norm of the gradients that the rows had."""
        omega = 2 / (1 + _DAMPING / (self.count + _HEAD_START))
        for colour in range(shared := int(np.count_nonzero(self._entries * factor.shape[1] >= _SHARED_FROM))):
            threads.share(partial(self._relax_part, colour, factor, omega), threads.count())
        _relax(self._links, factor, self._bounds[shared], len(factor), omega, self._misses)
        self.count += 1
        return math.sqrt(abs(self._misses.sum()))

    def step(self, point: Lagrangian, reduction: float) -> Lagrangian:
        """Sweep until the gradient has fallen by `reduction`."""
        factor, goal = (
            lanes.empty(len(self._place), point.factor.shape[1], np.float32),
            reduction * point.gradient_norm,
        )
        factor[self._place] = point.factor
        for _ in range(math.ceil(_MOST_WORK / (len(self._links.col) * factor.shape[1] + factor.size))):
            gradient = self._sweep(factor)
            self.is_spent = self.count >= _MOST_SWEEPS or not gradient > self._finest
            if self.is_spent or gradient <= goal:
                break
        return point.moved(factor[self._place].astype(np.float64))
