"""The feasibility problem of some constraints, and which of them matter most to its infeasibility."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Flags, Floats, spread
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.conic.data import ConicData
from hybridopt.conic.problem import Conic

from ..balanced import Balanced
from ..solves import Solves


class Subset(NamedTuple):
    data: ConicData
    weigh: Callable[[Floats], Floats]  # takes a weight for each row to one for each of those constraints
    is_given: Flags | bool = False  # the rows that belong to no constraint, and always hold


def shares_of(subset: Subset, solves: Solves) -> Floats | None:
    """Return each row's share in the certificate of the worst conflict.

    That is the multiplier of the least t for which `s + t e` is in the cones, and each equality within t, in
    natural units. A method's own certificate is central, and has weight on every row, but this one is extreme.
    """
    data = Balanced(subset.data).data
    cones, is_elastic = data.cones, ~np.broadcast_to(subset.is_given, len(data.b))
    equalities, centre = np.flatnonzero(data.is_equality), _centre(cones) * is_elastic
    kinds = np.where(cones.kinds == Kind.ZERO, int(Kind.NONNEGATIVE), cones.kinds)
    cones = Product.joined(cones._replace(kinds=kinds), Product.of([Kind.NONNEGATIVE], [len(equalities) + 1]))
    rows = sp.vstack([data.A, -data.A[equalities], sp.csr_array((1, len(data.q)))])
    A = sp.hstack([rows, sp.csr_array(-np.concatenate((centre, centre[equalities], [1.0]))[:, None])])
    q, b = np.append(np.zeros(len(data.q)), 1.0), np.concatenate((data.b, -data.b[equalities], [0.0]))
    if (verdict := solves.solve(Conic.of(ConicData.of(q, A, b, cones)))) is None:
        return None
    y = np.abs(verdict.point.y)
    return (y[: len(centre)] + spread(y[len(centre) : -1], equalities, len(centre))) * np.abs(centre)


def _centre(cones: Product) -> Floats:
    """Return a point inside the cones, of which none is rotated, with ones for the equalities."""
    (place, across, _), kinds = cones.entries(), cones.by_row(cones.kinds)
    centre = np.where(kinds == Kind.SECOND_ORDER, place == 0, place == across) * 1.0
    centre[(kinds == Kind.EXPONENTIAL) & (place == 0)] = -1.0
    centre[(kinds == Kind.POWER) & (place == 2)] = 0.0
    rows = np.flatnonzero(kinds == Kind.GENERALISED_POWER)
    centre[rows] = cones.exponents[cones.by_row(cones.alphas)[rows].astype(np.int64) + place[rows]] > 0
    return centre
