"""The two problems that tell whether a point with a pinched cone has the right value. See `pinch`."""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Flags, Floats
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product

from ..data import ConicData
from ..rotated_view import rotated_view
from .pinch import EXPONENT, HEAD, roles_of


def _viewed(data: ConicData) -> ConicData:
    view = rotated_view(data)
    A = sp.csr_array((view.A.value, (view.A.row, view.A.col)), shape=data.A.shape)
    return ConicData.of(data.q, A, view.b, view.cones, data.P)


def lifting_problem(data: ConicData, lifts: Floats) -> ConicData:
    """Return the problem of the greatest `t <= 1` for which a slack is in the cones with `t * lifts` to spare."""
    data = _viewed(data)
    rows = sp.block_array([[data.A, sp.csr_array(lifts[:, None])], [None, sp.csr_array([[1.0]])]])
    cones = Product.joined(data.cones, Product.of([Kind.NONNEGATIVE], [1]))
    return ConicData.of(np.r_[np.zeros(len(data.q)), -1.0], rows, np.r_[data.b, 1.0], cones)


def flattened_problem(data: ConicData, is_zero: Flags) -> ConicData:
    """Return the problem with some heads at zero, which makes their cones linear."""
    view, data = rotated_view(data), _viewed(data)
    roles, is_flat = roles_of(view), np.bincount(view.cone[is_zero], minlength=len(data.cones.kinds)) > 0
    is_signed = is_flat[view.cone] & ~is_zero & ((roles == HEAD) | (roles == EXPONENT))
    zeros, signed = np.flatnonzero(is_flat[view.cone] & ~is_signed), np.flatnonzero(is_signed)
    rows = np.r_[data.cones.rows(~is_flat), zeros, signed]
    signs = np.where(is_signed & (roles == EXPONENT), -1.0, 1.0)[rows]
    linear = Product.of([Kind.ZERO, Kind.NONNEGATIVE], [len(zeros), len(signed)])
    cones = Product.joined(data.cones.take(~is_flat), linear)
    return ConicData.of(data.q, sp.diags_array(signs) @ data.A[rows], signs * data.b[rows], cones, data.P)
