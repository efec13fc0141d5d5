"""Writing one matrix's part of one block as a short sum of outer products `l r'` of sparse vectors.

Entries here stand for `value * (e_row e_col' + e_col e_row')`, so a diagonal one is halved.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import EPSILON, Floats, Ints
from hybridopt.runtime.jit import inner, signed

MAX_RANK = 6  # the search for a low rank is wasted on most dense matrices, so it gives up early


class Terms(NamedTuple):
    """Contributions `value` to place `row` of vector `slot`: slot 2k is term k's l, and 2k + 1 its r."""

    slot: Ints
    row: Ints
    value: Floats


@inner
def _put(terms: Terms, at: int, slot: int, row: int, value: float) -> int:
    terms.slot[at], terms.row[at], terms.value[at] = slot, row, value
    return at + 1


@inner
def survey(rows: Ints, cols: Ints, degree: Ints, label: Ints, support: Ints) -> int:
    """List the rows with a nonzero in `support`, number them in `label`, and return how many there are."""
    size = 0
    for k in range(len(rows)):
        degree[rows[k]] = degree[cols[k]] = 0
    for k in range(2 * len(rows)):
        i = rows[k >> 1] if k & 1 == 0 else cols[k >> 1]
        if degree[i] == 0:
            label[i], support[size] = size, i
            size += 1
        degree[i] += 1
    return size


@inner
def by_rows(
    rows: Ints, cols: Ints, values: Floats, label: Ints, support: Ints, size: int, terms: Terms, at: int
) -> int:
    """One term a nonzero row: its unit vector times the row. Return where the contributions end."""
    for k in range(size):
        at = _put(terms, at, 2 * k, support[k], 1.0)
    for k in range(len(rows)):
        i, j = signed(rows[k]), signed(cols[k])
        at = _put(terms, at, 2 * label[i] + 1, j, values[k])
        at = _put(terms, at, 2 * label[j] + 1, i, values[k])
    return at


@inner
def by_arrows(
    rows: Ints, cols: Ints, values: Floats, degree: Ints, most: int, terms: Terms, at: int
) -> tuple[int, int]:
    """Two terms for each row and column of a cover, as in `A'P + PA`. Return their count and their end.

    The count exceeds `most` if there is no such short sum.
    """
    heads = np.empty(most // 2 + 1, dtype=np.int64)
    count = 0
    for k in range(len(rows)):
        head, tail = signed(rows[k]), signed(cols[k])
        if degree[tail] > degree[head]:
            head, tail = tail, head
        arrow = count - 1
        while arrow >= 0 and heads[arrow] != head:
            arrow -= 1
        if arrow < 0:
            if 2 * count + 2 > most:
                return most + 1, at
            arrow, heads[count] = count, head
            count += 1
            at = _put(terms, _put(terms, at, 4 * arrow, head, 1.0), 4 * arrow + 3, head, 1.0)
        at = _put(terms, _put(terms, at, 4 * arrow + 1, tail, values[k]), 4 * arrow + 2, tail, values[k])
    return 2 * count, at


@inner
def by_elimination(
    rows: Ints, cols: Ints, values: Floats, label: Ints, support: Ints, size: int, terms: Terms, at: int
) -> tuple[int, int]:
    """One term a rank, by Gaussian elimination with complete pivoting. Return the rank and the end.

    The rank is given as `size` if it is not low.
    """
    rest, pivot_row = np.zeros(size * size), np.empty(size)
    for k in range(len(rows)):
        i, j = label[rows[k]], label[cols[k]]
        rest[i * size + j] += values[k]
        rest[j * size + i] += values[k]
    noise = 0.0
    for rank in range(min(MAX_RANK, size // 2) + 1):
        place, peak = 0, 0.0
        for k in range(size * size):
            if abs(rest[k]) > peak:
                place, peak = k, abs(rest[k])
        noise = max(noise, 8 * EPSILON * peak)
        if peak <= noise:
            return rank, at
        for j in range(size):
            pivot_row[j] = rest[place - place % size + j] / rest[place]
        for i in range(size):
            weight, row = rest[i * size + place % size], rest[i * size :]
            at = _put(terms, _put(terms, at, 2 * rank, support[i], weight), 2 * rank + 1, support[i], pivot_row[i])
            for j in range(size):
                row[j] -= weight * pivot_row[j]
    return size, at
