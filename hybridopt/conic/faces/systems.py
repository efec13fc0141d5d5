"""What a step must satisfy, on the lines that are still live. This runs for every problem, so it is compiled."""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints
from hybridopt.cones.kinds import Kind
from hybridopt.runtime.jit import inner, kernel, set_up, tight_inner

from ..nonzeros import Nonzeros, Triplets

DEFINITE = 1e-9  # the least eigenvalue of a matrix with a unit diagonal that counts as definite
_NEGATIVE, _POSITIVE, _OFF_DIAGONAL = 1, 2, 4  # the bits for a variable's kinds of entries


class Pattern(NamedTuple):
    """A problem's `Nonzeros` in the coordinates of its cones, with what the search asks of each row."""

    A: Triplets
    b: Floats
    q: Floats
    first: Ints
    second: Ints
    in_P: Flags
    lengths: Ints
    is_equality: Flags
    is_real: Flags
    is_diagonal: Flags
    in_matrix: Flags  # for each line; an empty one does no harm, and does not count


class Inequalities(NamedTuple):
    """Each row of the matrix times v is nonnegative, or zero if it `is_equation`."""

    matrix: Triplets
    is_equation: Flags
    is_wanted: Flags  # a solution is of use only if it makes one of these rows positive
    may_vary: Flags  # the other entries of v are zero


@set_up
@kernel
def pattern_of(problem: Nonzeros) -> Pattern:
    A, cones, m = problem.A, problem.cones, len(problem.b)
    value, b, lengths = np.empty(len(A.row)), np.empty(m), np.zeros(m, np.int64)
    in_P, in_matrix = np.zeros(len(problem.q), np.bool_), np.zeros(problem.first[-1] + 1, np.bool_)
    is_equality, is_real, is_diagonal = np.empty(m, np.bool_), np.empty(m, np.bool_), np.empty(m, np.bool_)
    for k, i in enumerate(A.row):
        value[k] = A.value[k] * (1.0 if problem.copies[np.uint64(i)] == 1 else np.sqrt(2.0))
        lengths[np.uint64(i)] += 1
    for j in problem.P.row:
        in_P[j] = True
    for i, k in enumerate(problem.cone):
        kind, b[i] = cones.kinds[k], problem.b[i] * np.sqrt(problem.copies[i])
        is_matrix, is_equality[i], is_real[i] = (
            kind == Kind.PSD or kind == Kind.HERMITIAN,
            kind == Kind.ZERO,
            kind != Kind.HERMITIAN,
        )
        is_diagonal[i] = (is_matrix or kind == Kind.NONNEGATIVE) and problem.first[i] == problem.second[i]
        if is_matrix and cones.sizes[k] > 1 and (lengths[i] > 0 or b[i] != 0):
            in_matrix[problem.first[i]] = in_matrix[problem.second[i]] = True
    entries, first, second = Triplets(A.row, A.col, value), problem.first, problem.second
    return Pattern(
        entries, b, problem.q, first, second, in_P, lengths, is_equality, is_real, is_diagonal, in_matrix
    )


@tight_inner
def _is_live(pattern: Pattern, live: Flags, row: int) -> bool:
    return live[np.uint64(pattern.first[row])] & live[np.uint64(pattern.second[row])]


@inner
def _new_system(pattern: Pattern, live: Flags, rows: int, unknowns: int) -> Inequalities:
    """Its first rows stand for the problem's, and its last for the gain, which counts once there is a step."""
    most, is_wanted = len(pattern.A.row) + 2 * len(pattern.b) + len(pattern.q), np.zeros(rows, np.bool_)
    for i, line in enumerate(pattern.first):
        is_wanted[i] = pattern.is_diagonal[i] and live[line] and pattern.in_matrix[line]
    for is_live in live:
        is_wanted[-1] |= not is_live
    matrix = Triplets(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most))
    return Inequalities(matrix, np.zeros(rows, np.bool_), is_wanted, np.empty(unknowns, np.bool_))


@tight_inner
def _add(matrix: Triplets, count: int, row: int, col: int, value: float) -> int:
    matrix.row[count], matrix.col[count], matrix.value[count] = row, col, value
    return count + (value != 0)


@inner
def with_entries(system: Inequalities, count: int) -> Inequalities:
    matrix = system.matrix
    entries = Triplets(matrix.row[:count], matrix.col[:count], matrix.value[:count])
    return Inequalities(entries, system.is_equation, system.is_wanted, system.may_vary)


@set_up
@kernel
def dual_system(pattern: Pattern, live: Flags) -> Inequalities:
    """`-A x` is diagonal and nonnegative on the live lines, and in the last row `-q'x >= 0`."""
    A, m, count = pattern.A, len(pattern.b), 0
    system = _new_system(pattern, live, m + 1, len(pattern.q))
    for i in range(m):
        system.is_equation[i] = not pattern.is_diagonal[i]
    for j, in_P in enumerate(pattern.in_P):
        system.may_vary[j] = not in_P
    for k, i in enumerate(A.row):
        if pattern.lengths[i] == 1 and system.is_equation[i] and _is_live(pattern, live, i):
            system.may_vary[A.col[k]] = False
    for k, i in enumerate(A.row):
        if system.may_vary[A.col[k]] and _is_live(pattern, live, i):
            count = _add(system.matrix, count, i, A.col[k], -A.value[k])
    for j, cost in enumerate(pattern.q):
        count = _add(system.matrix, count, m, j, -cost)
    return with_entries(system, count)


@set_up
@kernel
def primal_system(pattern: Pattern, live: Flags) -> Inequalities:
    """y is diagonal and nonnegative on the live lines, `A'y = 0`, and in the last row `-b'y >= 0`."""
    A, m, n, count = pattern.A, len(pattern.b), len(pattern.q), 0
    system = _new_system(pattern, live, m + n + 1, m)
    for j in range(n):
        system.is_equation[m + j] = True
    for i in range(m):
        system.may_vary[i] = pattern.is_diagonal[i] or pattern.is_equality[i] or not _is_live(pattern, live, i)
        if pattern.is_diagonal[i] and _is_live(pattern, live, i):
            count = _add(system.matrix, count, i, i, 1.0)
        count = _add(system.matrix, count, m + n, i, -pattern.b[i])
    for k, i in enumerate(A.row):
        if system.may_vary[i]:
            count = _add(system.matrix, count, m + A.col[k], i, A.value[k])
    return with_entries(system, count)


@tight_inner
def _sign_if_definite(pattern: Pattern, entries: Ints, roots: Floats, radii: Floats) -> tuple[float, bool]:
    """Return the sign with which one variable's live entries may be definite, or 0, and whether they surely are.

    `roots` and `radii` are zero before and after.
    """
    A, sign, is_sure = pattern.A, 0.0, True
    for k in entries:
        if pattern.is_diagonal[A.row[k]]:
            sign, roots[pattern.first[A.row[k]]] = sign or -np.sign(A.value[k]), np.sqrt(abs(A.value[k]))
    for k in entries:
        i = A.row[k]
        first, second = pattern.first[i], pattern.second[i]
        if pattern.is_diagonal[i]:
            sign *= sign * A.value[k] < 0
        elif not (pattern.is_real[i] and pattern.in_matrix[first]):
            sign = 0.0
        elif abs(A.value[k]) * np.sqrt(0.5) < (1 - DEFINITE) * roots[first] * roots[second]:
            for line in (first, second):  # Gershgorin's discs, on a unit diagonal
                radii[line] += abs(A.value[k]) * np.sqrt(0.5) / (roots[first] * roots[second])
                is_sure &= radii[line] < 1 - DEFINITE
        else:
            sign = 0.0
    for k in entries:
        roots[pattern.first[A.row[k]]] = radii[pattern.first[A.row[k]]] = 0.0
    return sign, is_sure


@inner
def _candidates(pattern: Pattern, live: Flags) -> Flags:
    """Return the variables with no live entry, and those whose live entries have a diagonal of one sign."""
    A, found = pattern.A, np.zeros(len(pattern.q), np.uint8)
    for k in range(len(A.row)):
        kind = _NEGATIVE + (A.value[k] > 0) if pattern.is_diagonal[np.uint64(A.row[k])] else _OFF_DIAGONAL
        found[np.uint64(A.col[k])] |= kind * _is_live(pattern, live, A.row[k])
    is_candidate = np.empty(len(found), np.bool_)
    for j, kinds in enumerate(found):
        is_candidate[j] = kinds == 0 or (kinds & (_NEGATIVE | _POSITIVE)) in (_NEGATIVE, _POSITIVE)
    return is_candidate


@set_up
@kernel
def definite_signs(pattern: Pattern, live: Flags) -> tuple[Floats, Flags]:
    """Return the sign with which each variable's matrix may be definite at no cost, and whether it surely is."""
    A, n = pattern.A, len(pattern.q)
    starts, is_candidate = np.zeros(n + 2, np.int64), _candidates(pattern, live)
    for k, j in enumerate(A.col):
        if is_candidate[np.uint64(j)]:
            starts[j + 2] += _is_live(pattern, live, A.row[k])
    for j in range(n):
        starts[j + 2] += starts[j + 1]
    entries = np.empty(starts[-1], np.int64)
    for k, j in enumerate(A.col):
        if is_candidate[np.uint64(j)] and _is_live(pattern, live, A.row[k]):
            entries[starts[j + 1]] = k
            starts[j + 1] += 1
    signs, is_sure, roots, radii = np.empty(n), np.empty(n, np.bool_), np.zeros(len(live)), np.zeros(len(live))
    for j, cost in enumerate(pattern.q):
        sign, is_sure[j] = _sign_if_definite(pattern, entries[starts[j] : starts[j + 1]], roots, radii)
        sign = -np.sign(cost) if starts[j] == starts[j + 1] else sign
        signs[j] = 0.0 if pattern.in_P[j] or sign * cost > 0 or not is_candidate[j] else sign
    return signs, is_sure
