"""The problem as the search holds it: bounds apart from rows, and one pattern for all nodes."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Flags, Floats, Ints, counts_of, pointers, sums
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.conic.data import ConicData
from hybridopt.conic.integer.fixing import CANCELLED, allowances, has_only, has_whole_coefficients, with_bounds
from hybridopt.conic.integer.heads import NO_HEAD, Heads, heads_of
from hybridopt.conic.integer.nodes import Relaxation
from hybridopt.conic.natural import natural_units
from hybridopt.conic.newton.program import rows_of
from hybridopt.conic.newton.sides import NOBODY, choose_sides
from hybridopt.conic.nonzeros import Triplets, nonzeros_of
from hybridopt.conic.transforms.rotation import mixing
from hybridopt.linalg.sparse import Rows

_EXACT = 2.0**53  # whole numbers up to this have no rounding


class Model(NamedTuple):
    """What the kernels read. The rows of the integer variables' bounds come last."""

    A: Rows
    columns: Rows  # its transpose
    entries: Triplets  # the same again
    b: Floats
    P: Triplets  # on the pattern
    q: Floats
    cones: Product
    heads: Heads
    order: Ints  # of the rows that imply bounds; heads come before their tails
    is_equality: Flags
    allowances: Floats  # by which a row of integer variables may miss
    integers: Ints
    is_integer: Flags
    may_leave: Flags  # whether a variable's column may be emptied
    units: Floats  # the size of a variable near zero
    tol: float


def build(stated: ConicData, is_integer: Flags, tol: float) -> tuple[Model, Relaxation, Floats]:
    """Also return the root's box: the lower and the upper bounds of the integer variables."""
    data, integers = _with_equalities(_with_rotated_cones(stated)), np.flatnonzero(is_integer)
    data, box = _without_bounds(*_in_lowest_terms(data, is_integer, tol), is_integer)
    data, rows = with_bounds(data, integers, np.zeros_like(box)), len(data.b)
    (pattern, may_leave), heads = _pattern_of(data, is_integer), heads_of(data.cones)
    P = nonzeros_of(pattern).P
    order = np.r_[
        np.flatnonzero((heads.is_signed | data.is_equality)[:rows]), np.flatnonzero(heads.left != NO_HEAD)
    ]
    model = Model(
        rows_of(data.A),
        rows_of(data.A.T.tocsr()),
        nonzeros_of(pattern).A,
        data.b.copy(),
        P._replace(value=np.array(data.P[P.row, P.col]) if data.P.nnz else np.zeros(len(P.row))),
        data.q.copy(),
        data.cones,
        heads,
        order,
        data.is_equality,
        allowances(data, is_integer, tol),
        integers,
        is_integer,
        may_leave,
        np.minimum(natural_units(stated).variables, 1.0),
        tol,
    )
    return model, Relaxation(data, pattern, heads, is_integer), box


def _pattern_of(data: ConicData, is_integer: Flags) -> tuple[ConicData, Flags]:
    """Also return which columns may be emptied.

    A matrix cone that owns a variable divides by its coefficient, and a place in P keeps it from owning one. A
    variable in a Schur matrix needs that place too, for a pivot once its column is empty.
    """

    def with_places(problem: ConicData, is_chosen: Flags) -> ConicData:
        places = abs(problem.P) + sp.diags_array(1.0 * is_chosen)
        return ConicData.of(data.q, data.A, data.b, data.cones, places) if is_chosen.any() else problem

    pattern, sides = data, choose_sides(data)
    while (is_owned := is_integer & (sides.owners != NOBODY)).any():
        sides = choose_sides(pattern := with_places(pattern, is_owned))
    is_inequality = data.cones.by_row(data.cones.is_matrix & ~sides.as_variable)
    return with_places(pattern, data.column_terms(1.0 * is_inequality) > 0), sides.owners == NOBODY


def _without_rows(data: ConicData, dropped: Flags) -> ConicData:
    A, b, is_kept = data.A, data.b[~dropped], ~dropped[data.entry_rows]
    parts = A.data[is_kept], A.indices[is_kept], pointers(counts_of(A.indptr)[~dropped])
    A = sp.csr_array(parts, shape=(len(b), len(data.q)))
    return ConicData.of(data.q, A, b, data.cones.without_rows(dropped), data.P)


def _with_rotated_cones(data: ConicData) -> ConicData:
    """A product `x^2 <= t z` comes as `(t + z, t - z, 2 x)`. Only a rotated cone shows what z = 0 does."""
    cones = data.cones
    if not len(chosen := np.flatnonzero((cones.kinds == Kind.SECOND_ORDER) & (cones.sizes > 2))):
        return data
    first, second = data.A[cones.starts[chosen]], data.A[cones.starts[chosen] + 1]
    before, after = (
        counts_of(a.indptr) + counts_of(b.indptr) for a, b in ((first, second), (first + second, first - second))
    )
    if not len(chosen := chosen[after < before]):
        return data
    kinds, turn = cones.kinds.copy(), mixing(len(data.b), cones.starts[chosen])
    kinds[chosen] = Kind.ROTATED
    return ConicData.of(data.q, turn @ data.A, turn @ data.b, cones._replace(kinds=kinds), data.P)


def _with_equalities(data: ConicData) -> ConicData:
    """Opposite inequalities, as SDPA's format writes an equality, would leave no node an interior."""
    A, cones = data.A, data.cones
    rows = np.flatnonzero(cones.by_row(cones.kinds == Kind.NONNEGATIVE) & (counts_of(A.indptr) > 1))
    prints = (A @ np.sin(1.0 + np.arange(len(data.q)) ** 1.5) + data.b)[rows]
    plus, minus = rows[prints > 0], rows[prints < 0]
    _, first, second = np.intersect1d(prints[prints > 0], -prints[prints < 0], return_indices=True)
    if not len(first):
        return data
    plus, minus = plus[first], minus[second]
    is_opposite = (counts_of((A[plus] + A[minus]).indptr) == 0) & (data.b[plus] == -data.b[minus])
    plus, dropped = plus[is_opposite], np.zeros(len(data.b), dtype=bool)
    dropped[plus] = dropped[minus[is_opposite]] = True
    order = np.r_[plus, np.flatnonzero(~dropped)]
    cones = Product.joined(Product.of([Kind.ZERO], [len(plus)]), cones.without_rows(dropped))
    return ConicData.of(data.q, A[order], data.b[order], cones, data.P)


def _whole_part(values: Floats, slack: Floats) -> Floats:
    return np.floor(values + slack + CANCELLED * np.abs(values) * (values % 1 != 0))


def _in_lowest_terms(data: ConicData, is_integer: Flags, tol: float) -> tuple[ConicData, bool]:
    """Divide each row of integer variables by its coefficients' common divisor, and round its constant down.

    Also return whether every equality among them can hold.
    """
    A, counts = data.A, counts_of(data.A.indptr)
    is_whole = has_whole_coefficients(data) & (sums(data.entry_rows, np.abs(A.data), len(data.b)) < _EXACT)
    is_chosen = has_only(data, is_integer) & (counts > 0) & (is_whole | (counts == 1))
    divisors, filled = np.ones(len(data.b)), np.flatnonzero(counts)
    if not is_chosen.any():
        return data, True
    whole = np.where(is_whole[data.entry_rows], np.abs(A.data), 0.0).astype(np.int64)
    divisors[filled] = np.where(
        is_whole[filled], np.gcd.reduceat(whole, A.indptr[filled]), np.abs(A.data[A.indptr[filled]])
    )
    divisors[~is_chosen] = 1.0
    b, slack = data.b / divisors, allowances(data, is_integer, tol) / divisors
    down, up = _whole_part(b, slack), -_whole_part(-b, slack)
    A = sp.csr_array((A.data / divisors[data.entry_rows], A.indices, A.indptr), shape=A.shape)
    reduced = ConicData.of(data.q, A, np.where(is_chosen, down, b), data.cones, data.P)
    return reduced, not (is_chosen & data.is_equality & (down < up)).any()


def _without_bounds(data: ConicData, may_hold: bool, is_integer: Flags) -> tuple[ConicData, Floats]:
    """Move the rows that have one integer variable, with the coefficient 1 or -1, into a box."""
    is_bound = has_only(data, is_integer) & (counts_of(data.A.indptr) == 1)
    at, is_equality = data.A.indptr[:-1][is_bound], data.is_equality[is_bound]
    variable, sign, box = data.A.indices[at], data.A.data[at], np.full((2, len(data.q)), [[-np.inf], [np.inf]])
    value = sign * data.b[is_bound]
    np.maximum.at(box[0], variable, np.where((sign < 0) | is_equality, value, -np.inf))
    np.minimum.at(box[1], variable, np.where((sign > 0) | is_equality, value, np.inf))
    if not may_hold:
        box[0], box[1] = 1.0, 0.0
    return _without_rows(data, is_bound), np.ascontiguousarray(box[:, is_integer])
