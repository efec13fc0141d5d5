"""Whether a huge point that is not strictly feasible can be trusted.

Without an interior, points that miss the cones by ever less can tend to a wrong value, as across a duality gap.
They then grow without bound, whatever the basis. So such a point counts only if its side has an interior.
"""

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import EPSILON, Floats, for_kernels, largest, peaks, sums
from hybridopt.cones.catalogue import outside
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product

from ..data import ConicData
from ..forms import AnyPoint, Data
from ..natural import natural_units
from ..nonzeros import nonzeros_of
from ..point import ConicPoint
from ..rotated_view import rotated_view
from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint, entries_of
from ..transforms.to_conic import conic_form
from ..verify.factored import negativity
from ..verify.measures import measure, subject_of
from .steps import Side

_HARMLESS = 0.1  # a point's miss times the square of its size, in natural units
_ROUNDING = 8 * EPSILON  # of its terms, in a least eigenvalue


def _is_curved_diagonal(data: Data) -> np.ndarray:
    view = rotated_view(data)
    return (view.cones.is_matrix | (view.cones.kinds == Kind.ROTATED))[view.cone] & (view.first == view.second)


def has_plain_interior(problem: Data) -> bool:
    """Whether the variables that only add to diagonals can make the whole slack as positive as one likes."""
    view = rotated_view(problem)
    A, count, is_raisable = view.A, len(view.q), _is_curved_diagonal(problem)
    is_raisable |= (view.cones.kinds == Kind.NONNEGATIVE)[view.cone]
    up, down, other = (
        np.bincount(A.col[which], minlength=count) > 0 for which in (A.value < 0, A.value > 0, ~is_raisable[A.row])
    )
    is_raised = peaks(A.row, 1.0 * ((up != down) & ~other)[A.col], len(view.b)) > 0
    return bool(is_raised[view.first == view.second].all())


def is_nearly_exact(problem: Data, side: Side, point: AnyPoint, size: float) -> bool:
    """Whether one side of a point misses by too little for its size to make up, even with rounding."""
    allowed, is_dual = _HARMLESS / size**2, side is Side.DUAL
    if isinstance(point, FactoredPoint):
        data, listed = problem, nonzeros_of(problem)
        x, y = point.x, entries_of(point, listed.second, listed.first) * listed.copies
    else:
        form = conic_form(problem)
        data, reduced = form.conic, form.reduce(point)
        assert isinstance(reduced, ConicPoint)
        x, y = reduced.x, reduced.y
    subject, units = subject_of(data), natural_units(data)
    found, view = measure(subject, for_kernels(x), for_kernels(y)), subject.rotated
    if is_dual:
        member, terms, natural = found.view_y, found.terms.multipliers, units.objective / units.rows
        equations = largest(found.residual * units.variables) / units.objective
    else:
        member, natural, equations = found.view_slack, units.rows, 0.0
        in_full = sums(view.A.row, np.abs(view.A.value * x[view.A.col]), len(view.b))
        terms = np.maximum(found.terms.rows, in_full)  # the verifier caps those of a huge point
    is_diagonal, misses = view.first == view.second, _ROUNDING * _is_curved_diagonal(data) * terms / natural
    if not isinstance(data, SDPData):
        misses += outside(view.cones, member, terms, is_dual) * terms / natural
    elif not is_dual:  # a factor's own product is PSD, and its slack may be far too large for a dense matrix
        roots = np.sqrt(natural[is_diagonal])
        scaled = member / (roots[view.first] * roots[view.second])
        misses += negativity(data.layout, view.second, view.first, scaled, allowed / 2)[0]
    return bool(misses[is_diagonal].max(initial=equations) <= allowed)


def interior_problem(data: ConicData, side: Side) -> ConicData:
    """Return a problem whose optimum is positive just if one side has points strictly inside its curved cones.

    In natural units, with a scale `tau` for the constants, and with e the centre of those cones:

    - primal: the greatest t for which `tau b - A x - t e` is in the cones, `tau >= t` and `e's + tau <= 1`;
    - dual: the least t for which `t e - A x` is in the cones and `t >= q'x`, and their sum along e is 1.
    """
    view, units, n = rotated_view(data), natural_units(data), len(data.q)
    values = view.A.value * units.variables[view.A.col] / units.rows[view.A.row]
    A = sp.csr_array((values, (view.A.row, view.A.col)), shape=data.A.shape)
    e: Floats = np.r_[1.0 * _is_curved_diagonal(data), 1.0]
    last = Product.of([Kind.NONNEGATIVE, Kind.NONNEGATIVE if side is Side.PRIMAL else Kind.ZERO], [1, 1])
    if side is Side.PRIMAL:
        rows = sp.block_array([[A, sp.csr_array(-(view.b / units.rows)[:, None])], [None, sp.csr_array([[-1.0]])]])
        rows, total = sp.hstack([rows, sp.csr_array(e[:, None])]), np.r_[-(e @ rows), 0.0]
    else:
        rows = sp.vstack([A, sp.csr_array((view.q * units.variables / units.objective)[None])])
        rows = sp.hstack([rows, sp.csr_array(-e[:, None])])
        total = -(e @ rows)
    q = np.r_[np.zeros(n + (side is Side.PRIMAL)), -1.0 if side is Side.PRIMAL else 1.0]
    return ConicData.of(
        q, sp.vstack([rows, sp.csr_array(total[None])]), np.r_[0 * e, 1.0], Product.joined(view.cones, last)
    )
