"""The continuous problem that is left when some integer variables have their values."""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import EPSILON, Flags, Floats, Ints, for_kernels, sums
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product

from ..data import ConicData
from ..nonzeros import nonzeros_of
from ..verify.sums import exact_product

CANCELLED = 4 * EPSILON  # of its terms: a constant below this is the rounding of the data


def has_only(data: ConicData, is_chosen: Flags) -> Flags:
    """Return which rows of the linear cones have no other variables."""
    others = sums(data.entry_rows, 1.0 * ~is_chosen[data.A.indices], len(data.b))
    return data.cones.by_row(data.cones.is_linear) & (others == 0)


def has_whole_coefficients(data: ConicData) -> Flags:
    return sums(data.entry_rows, 1.0 * (data.A.data % 1 != 0), len(data.b)) == 0


def allowances(data: ConicData, is_integer: Flags, tol: float) -> Floats:
    """Return by how much each linear row of integer variables may miss.

    That is `tol` of its least coefficient, so that no large one hides a step of another variable, and nothing if
    all its numbers are whole.
    """
    least = np.full(len(data.b), np.inf)
    np.minimum.at(least, data.entry_rows, np.abs(data.A.data))
    is_exact = has_whole_coefficients(data) & (data.b % 1 == 0)
    return np.where(has_only(data, is_integer) & ~is_exact & (least < np.inf), tol * least, 0.0)


def objective_at(data: ConicData, x: Floats) -> float:
    return float(x @ (data.q + data.P @ x / 2))


def constants_with(data: ConicData, is_fixed: Flags, x: Floats, tol: float) -> Floats:
    """Return b less the fixed variables' terms. A big-M row then has only what is left, so M excuses no miss."""
    known, A = np.where(is_fixed, x, 0.0), nonzeros_of(data).A
    b = exact_product(for_kernels(data.b), A, -known)
    noise = CANCELLED * (np.abs(data.b) + sums(A.row, np.abs(A.value * known[A.col]), len(b)))
    return np.where(np.abs(b) <= noise + allowances(data, is_fixed, tol), 0.0, b)


def with_fixed(data: ConicData, is_fixed: Flags, x: Floats, tol: float) -> ConicData:
    """Return the problem in the other variables, without the objective's constant."""
    known, kept, b = np.where(is_fixed, x, 0.0), np.flatnonzero(~is_fixed), constants_with(data, is_fixed, x, tol)
    P = data.P[kept][:, kept] if data.P.nnz else sp.csr_array((len(kept), len(kept)))
    return ConicData.of((data.q + data.P @ known)[kept], data.A[:, kept], b, data.cones, P)


def with_bounds(data: ConicData, variables: Ints, box: Floats) -> ConicData:
    """Add a row for each finite upper bound, and then for each finite lower one."""
    b, signs = np.r_[box[1], -box[0]], np.repeat([1.0, -1.0], len(variables))
    kept = np.flatnonzero(np.isfinite(b))
    old, starts = data.A, data.A.nnz + 1 + np.arange(len(kept))
    parts = (old.data, signs[kept]), (old.indices, np.tile(variables, 2)[kept]), (old.indptr, starts)
    A = sp.csr_array(tuple(map(np.concatenate, parts)), shape=(len(data.b) + len(kept), len(data.q)))
    cones = Product.joined(data.cones, Product.of([Kind.NONNEGATIVE], [len(kept)]))
    return ConicData.of(data.q, A, np.r_[data.b, b[kept]], cones, data.P)
