"""What stays of the Newton equations once the matrix cones are eliminated, each on its side (see `sides`).

The unknowns are the variables that no cone owns, then the rows of the other cones with those coordinates of the
matrix variables that own nothing, and then the extra rows of the cones whose H is a diagonal plus a low rank.

A matrix G has a row for each coordinate of a matrix cone, and a column for each unknown. In an inequality
`ds = r2 - G unknowns`. In a variable `dz = r1 / pivot - G unknowns`, by the dual equations of what it owns.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.cones.base import DENSE, ELIMINATED, LOW_RANK
from hybridopt.cones.catalogue import ADDED, FORM, SUBTRACTED
from hybridopt.cones.scalings import Scalings, value_count
from hybridopt.linalg.sparse import Rows
from hybridopt.runtime.jit import signed, tight_inner, tight_kernel

from .program import Program
from .sides import NOBODY


class Unknowns(NamedTuple):
    of_variable: Ints  # or NOBODY
    of_row: Ints
    owned: Ints  # the variable that each row owns
    G: Rows
    sources: Ints  # for each nonzero of G, that of A, or NOBODY for a -1


class Pattern(NamedTuple):
    """One triangle of the sparse part: the cones' values, those of A and P, and the extra rows' diagonal."""

    row: Ints
    col: Ints
    sources: Ints  # for those of A and P, their place in both one after the other
    signs: Floats  # of each unknown's pivot


def lay_out(program: Program, scalings: Scalings, owners: Ints) -> tuple[Unknowns, Pattern, int]:
    """Also return the number of unknowns before the extra rows."""
    m, n = len(program.b), len(program.q)
    of_variable, (of_row, owned), starts = (
        np.empty(n, np.int64),
        np.full((2, m), NOBODY),
        np.zeros(m + 2, np.int64),
    )
    plain, size, of_cones, of_data = _number(program, scalings, owners, of_variable, of_row, owned, starts)
    G = Rows(starts, np.empty(starts[-1], dtype=np.uint32), np.empty(starts[-1]))
    unknowns = Unknowns(of_variable, of_row, owned, G, np.empty(starts[-1], dtype=np.int64))
    row, col = np.empty((2, of_cones + of_data + size - plain), dtype=np.int64)
    pattern = Pattern(row, col, np.empty(of_data, dtype=np.int64), np.full(size, -1.0))
    _link(program, scalings, owners, unknowns, Pattern(row[of_cones:], col[of_cones:], *pattern[2:]))
    _place_cones(scalings, of_row, plain, pattern)
    row[of_cones + of_data :] = col[of_cones + of_data :] = np.arange(plain, size)
    return unknowns._replace(G=G._replace(starts=starts[:-1])), pattern, plain


@tight_kernel
def _number(
    program: Program, scalings: Scalings, owners: Ints, of_variable: Ints, of_row: Ints, owned: Ints, starts: Ints
) -> tuple[int, int, int, int]:
    """Row i of G will begin at `starts[i + 1]`. Return the counts of the unknowns and of the sparse part."""
    A, P, cones, needs = program.A, program.P, scalings.cones, scalings.needs
    count = extra = of_cones = of_data = 0
    for j in range(len(owners)):
        of_variable[j] = count if owners[j] == NOBODY else NOBODY
        count += owners[j] == NOBODY
        if owners[j] != NOBODY:
            owned[owners[j]] = j
        for at in range(P.starts[j], P.starts[j + 1]):
            of_data += P.col[at] >= j
    for k in range(len(cones.kinds)):
        extra, of_cones = extra + needs[ADDED, k] + needs[SUBTRACTED, k], of_cones + value_count(scalings, k)
        for i in range(cones.starts[k], cones.starts[k + 1]):
            if scalings.is_swapped[k]:
                starts[i + 2] = A.starts[i + 1] - A.starts[i]
            elif owned[i] == NOBODY:
                of_row[i], count = count, count + 1
                starts[i + 2] += needs[FORM, k] == ELIMINATED
                for j in A.col[A.starts[i] : A.starts[i + 1]]:
                    if owners[j] == NOBODY:
                        of_data += 1
                    else:
                        starts[owners[j] + 2] += 1
    for i in range(2, len(starts)):
        starts[i] += starts[i - 1]
    return count, count + extra, of_cones, of_data


@tight_inner
def _append(unknowns: Unknowns, row: int, unknown: int, source: int) -> None:
    at = unknowns.G.starts[row + 1]
    unknowns.G.col[at], unknowns.sources[at], unknowns.G.starts[row + 1] = unknown, source, at + 1


@tight_kernel
def _link(program: Program, scalings: Scalings, owners: Ints, unknowns: Unknowns, pattern: Pattern) -> None:
    """Send each nonzero of A and P to G or to the sparse part."""
    A, P, cones, of_variable, count = program.A, program.P, scalings.cones, unknowns.of_variable, 0
    for k in range(len(cones.kinds)):
        for i in range(cones.starts[k], cones.starts[k + 1]):
            own = unknowns.of_row[i]
            if own != NOBODY and scalings.needs[FORM, k] == ELIMINATED:
                _append(unknowns, i, own, signed(NOBODY))
            for at in range(A.starts[i], A.starts[i + 1] if unknowns.owned[i] == NOBODY else 0):
                j = A.col[at]
                if own == NOBODY:
                    _append(unknowns, i, of_variable[j], at)
                elif owners[j] != NOBODY:
                    _append(unknowns, owners[j], own, at)
                else:
                    pattern.row[count], pattern.col[count], pattern.sources[count] = own, of_variable[j], at
                    count += 1
    for j, own in enumerate(of_variable):
        if own != NOBODY:
            pattern.signs[own] = 1.0
        for at in range(P.starts[j], P.starts[j + 1]):
            if P.col[at] >= j:
                pattern.row[count], pattern.col[count] = own, of_variable[P.col[at]]
                pattern.sources[count], count = len(A.col) + at, count + 1


@tight_kernel
def _place_cones(scalings: Scalings, of_row: Ints, extra: int, pattern: Pattern) -> None:
    cones, needs, count = scalings.cones, scalings.needs, 0
    for k in range(len(cones.kinds)):
        first, n, columns = of_row[cones.starts[k]], cones.sizes[k], needs[ADDED, k] + needs[SUBTRACTED, k]
        for i in range(n if needs[FORM, k] == DENSE else 0):
            for j in range(i + 1):
                pattern.row[count], pattern.col[count], count = first + i, first + j, count + 1
        for column in range(-1, columns if needs[FORM, k] == LOW_RANK else -1):
            for i in range(first, first + n):
                pattern.row[count], pattern.col[count], count = i if column < 0 else extra + column, i, count + 1
        for column in range(needs[ADDED, k]):
            pattern.signs[extra + column] = 1.0
        extra += columns


@tight_kernel
def load(unknowns: Unknowns, A: Rows) -> None:
    """Give G its values."""
    G = unknowns.G
    for i in range(len(unknowns.owned)):
        weight = 1.0 if unknowns.owned[i] == NOBODY else 1.0 / A.value[A.starts[i]]
        for at in range(G.starts[i], G.starts[i + 1]):
            G.value[at] = -1.0 if unknowns.sources[at] == NOBODY else weight * A.value[unknowns.sources[at]]
