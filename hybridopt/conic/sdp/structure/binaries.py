"""Relaxed 0-1 variables: constraints that tie a diagonal entry of Y to one in the column of a fixed one."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints, counts_of

from ..data import SDPData

_LEAST_ROWS = 200  # with fewer, an interior-point method is quick


class Binaries(NamedTuple):
    """For each of the `rows` i, a constraint has a multiple of `Y[i, i] - 2 centre Y[i, hub]` alone."""

    hub: int
    fixing: int  # the constraint that has `Y[hub, hub]` alone, counted from 0
    rows: Ints
    centres: Floats


def find_binaries(problem: SDPData) -> Binaries | None:
    """Return them if they are at least half as many as the widest block has rows."""
    least = max(_LEAST_ROWS, problem.layout.widest / 2)
    if problem.layout.widest < _LEAST_ROWS:
        return None
    (row, col), value, starts = problem.rows, problem.entries.value, problem.entries.starts(len(problem.c))[1:]
    lengths = counts_of(starts)
    firsts = starts[:-1][lengths == 2]
    is_second = row[firsts] != col[firsts]
    diagonal, other = firsts + is_second, firsts + ~is_second
    rows, hubs = row[diagonal], row[other].astype(np.int64) + col[other] - row[diagonal]
    is_tied = (rows == col[diagonal]) & (row[other] != col[other]) & ((row[other] == rows) | (col[other] == rows))
    if np.count_nonzero(is_tied) < least:
        return None
    hub, lone = int(np.bincount(hubs[is_tied]).argmax()), np.flatnonzero(lengths == 1)
    lone = lone[(row[starts[lone]] == hub) & (col[starts[lone]] == hub)]
    chosen = np.flatnonzero(is_tied & (hubs == hub))
    chosen = chosen[np.unique(rows[chosen], return_index=True)[1]]
    if len(lone) == 0 or len(chosen) < least:
        return None
    return Binaries(hub, int(lone[0]), rows[chosen], -value[other[chosen]] / value[diagonal[chosen]])


def has_only_binaries(problem: SDPData) -> bool:
    """Whether every row but the hub is one. Then a combination of their constraints' matrices is definite."""
    found = find_binaries(problem)
    return found is not None and len(found.rows) + 1 == problem.layout.order
