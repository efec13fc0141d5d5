"""Passes over groups of a sparse matrix's rows, for reading a modelling language's data."""

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..runtime.jit import kernel, set_up
from .sparse import Rows


@set_up
@kernel
def added_rows(columns: Rows, target: Ints, weights: Floats, count: int) -> tuple[Ints, Ints, Floats]:
    """Add each row, with its weight, to one of `count` others. Take a matrix by columns, and return it by rows."""
    begins = np.zeros(count + 1, np.int64)
    for i in columns.col:
        begins[np.uint64(target[i] + 1)] += 1
    for i in range(count):
        begins[i + 1] += begins[i]
    ends, col, value = begins.copy(), np.empty(begins[-1], np.int32), np.empty(begins[-1])
    last = np.full(count, -1)
    for j in range(len(columns.starts) - 1):
        for k in range(np.uint64(columns.starts[j]), np.uint64(columns.starts[j + 1])):
            i, term = np.uint64(target[columns.col[k]]), weights[columns.col[k]] * columns.value[k]
            if last[i] == j:
                value[np.uint64(ends[i] - 1)] += term
            else:
                col[np.uint64(ends[i])], value[np.uint64(ends[i])], last[i] = j, term, j
                ends[i] += 1
    kept = np.uint64(0)
    for i in range(count):
        first, begins[i] = np.uint64(begins[i]), kept
        for k in range(first, np.uint64(ends[i])):
            col[kept], value[kept] = col[k], value[k]
            kept += np.uint64(value[k] != 0)
    begins[count] = kept
    return begins, col[:kept], value[:kept]


@set_up
@kernel
def cancelling_rows(columns: Rows, target: Ints, weights: Floats, count: int, noise: float) -> Flags:
    """Return those of the `added_rows` in which each entry is at most a share `noise` of its terms."""
    cancels, totals, terms = np.ones(count, np.bool_), np.zeros(count), np.zeros(count)
    for j in range(len(columns.starts) - 1):
        own = slice(columns.starts[j], columns.starts[j + 1])
        for row, value in zip(columns.col[own], columns.value[own]):  # noqa: B905
            if weights[row]:
                totals[np.uint64(target[row])] += weights[row] * value
                terms[np.uint64(target[row])] += abs(weights[row] * value)
        for row in columns.col[own]:
            if weights[row]:
                i = np.uint64(target[row])
                cancels[i] &= abs(totals[i]) <= noise * terms[i]
                totals[i] = terms[i] = 0.0
    return cancels


@set_up
@kernel
def shares_of_largest(A: Rows, group: Ints, pools: Flags, is_pooled: Flags) -> Floats:
    """Return the greatest share that an entry of each row has of its column's largest in the row's group.

    The rows of a group follow one another. In a row that `pools`, the pooled columns count as one.
    """
    shares, largest_of, first = np.zeros(len(group)), np.zeros(len(is_pooled) + 1), 0
    for end in range(1, len(group) + 1):
        if end < len(group) and group[end] == group[first]:
            continue
        for turn in range(3):  # find each column's largest, divide by it, and forget it
            for i in range(first, end):
                share = 0.0
                for k in range(np.uint64(A.starts[i]), np.uint64(A.starts[i + 1])):
                    j = np.uint64(len(is_pooled) if is_pooled[A.col[k]] and pools[i] else A.col[k])
                    if turn == 1:
                        share = max(share, abs(A.value[k]) / largest_of[j])
                    else:
                        largest_of[j] = 0.0 if turn else max(largest_of[j], abs(A.value[k]))
                shares[i] += share
        first = end
    return shares
