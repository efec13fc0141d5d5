"""Solves for many right-hand sides, which are the columns of a matrix whose rows are whole `lanes`."""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.runtime.jit import tight_inner, tight_kernel

from ..lanes import WIDTH, add_times, load, store, times
from .numeric import Factored, extent


@tight_inner
def _forward(factored: Factored, x: Floats) -> None:
    panels, factor, one = factored.panels, factored.factor, np.uint64(1)
    _, _, rows, cols = panels.leaves
    for k in range(np.uint64(len(rows))):
        store(x, rows[k], 0, add_times(load(x, rows[k], 0), -factor[k], load(x, cols[k], 0)))
    for p in range(np.uint64(len(panels.heights))):
        first, width, height, at, top = extent(panels, p)
        for i in range(one, height):
            line, known, row = at + i * width, min(i, width), panels.rows[top + i]
            even = odd = times(0.0, 0.0)  # two sums hide the latency of each
            for t in range(one, known, one + one):
                even = add_times(even, factor[line + t - one], load(x, first + t - one, 0))
                odd = add_times(odd, factor[line + t], load(x, first + t, 0))
            if known & one:
                even = add_times(even, factor[line + known - one], load(x, first + known - one, 0))
            store(x, row, 0, add_times(add_times(load(x, row, 0), -1.0, even), -1.0, odd))


@tight_inner
def _backward(factored: Factored, x: Floats) -> None:
    panels, factor, one = factored.panels, factored.factor, np.uint64(1)
    count = np.uint64(len(panels.heights))
    for p in range(count):
        first, width, height, at, top = extent(panels, count - one - p)
        i = height - one
        while i > width:  # two rows below the panel's own halve the stores
            lower, upper = load(x, panels.rows[top + i], 0), load(x, panels.rows[top + i - one], 0)
            for t in range(width):
                taken = add_times(
                    times(factor[at + i * width + t], lower), factor[at + (i - one) * width + t], upper
                )
                store(x, first + t, 0, add_times(load(x, first + t, 0), -1.0, taken))
            i -= one + one
        while i:
            known = load(x, panels.rows[top + i], 0)
            for t in range(i if i < width else width):
                store(x, first + t, 0, add_times(load(x, first + t, 0), -factor[at + i * width + t], known))
            i -= one
    _, _, rows, cols = panels.leaves
    for k in range(len(rows) - 1, -1, -1):
        store(x, cols[k], 0, add_times(load(x, cols[k], 0), -factor[k], load(x, rows[k], 0)))


@tight_kernel
def solve_wide(factored: Factored, rhs: Floats, out: Floats, work: Floats) -> None:
    """`work` has one lane for each row. `out` may be `rhs`."""
    order = factored.order
    for j in range(0, rhs.shape[1], WIDTH):
        for i in range(len(order)):
            store(work, i, 0, load(rhs, order[i], j))
        _forward(factored, work)
        for i in range(len(order)):
            store(work, i, 0, times(1.0 / factored.pivots[i], load(work, i, 0)))
        _backward(factored, work)
        for i in range(len(order)):
            store(out, order[i], j, load(work, i, 0))
