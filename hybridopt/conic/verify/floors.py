"""What a constraint is measured against when its variables, and so its terms, are zero."""

import numpy as np

from hybridopt.arrays import Floats, Ints, largest, peaks

from ..nonzeros import Nonzeros

NOISE = 1e-14  # a constant this small may be what rounding left of terms near 1
_TINY = 1e-300


def floors(
    row: Ints, col: Ints, magnitudes: Floats, constants: Floats, sizes: Floats, are_costs: bool = False
) -> Floats:
    """Return a floor for each constraint. `sizes` are the magnitudes of the variables, or zeros.

    It is 1, but within the range of the constraint's coefficients, so that one that is small throughout counts.
    It is less if all the constants and all the variables are small beside the coefficients, unless the
    constants are mere rounding. An objective is meant however small it is.
    """
    noise = NOISE * largest(constants) if are_costs else NOISE
    greatest = peaks(row, magnitudes, len(constants))
    least = greatest.copy()
    np.minimum.at(least, row, magnitudes)
    found = np.where(greatest > 0, np.clip(1.0, least, greatest), constants <= noise)
    widths = peaks(col, magnitudes / greatest[row], len(sizes))
    reach = peaks(row, magnitudes / widths[col], len(constants))
    unit = largest(constants[reach > 0] / reach[reach > 0])
    if max(unit, largest(constants)) <= noise:
        return found
    return np.where(reach > 0, np.minimum(found, reach * max(unit, largest(sizes * widths))), found)


def multiplier_floors(owner: Ints, shares: Floats, sizes: Floats) -> Floats:
    """Return what a multiplier's distance from its cone is measured against, besides its own size.

    It is 1, or less if all the `sizes` are small, or if so much of the multiplier would outweigh an equation
    that it stands in. `shares` are the coefficients of each `owner`, over the terms of their equations.
    """
    return np.clip(1 / np.maximum(peaks(owner, shares, len(sizes)), 1.0), _TINY, max(largest(sizes), _TINY))


def row_floors(problem: Nonzeros, sizes: Floats) -> Floats:
    """A matrix or a curved cone has no floor where it has no variable."""
    A = problem.A
    found = floors(A.row, A.col, np.abs(A.value), np.abs(problem.b), sizes)
    return found * (problem.cones.is_linear[problem.cone] | (np.bincount(A.row, minlength=len(found)) > 0))


def column_floors(problem: Nonzeros, sizes: Floats, duals: Floats) -> Floats:
    A, P = problem.A, problem.P
    row, col, values = np.r_[A.col, P.row], np.r_[A.row, len(duals) + P.col], np.abs(np.r_[A.value, P.value])
    return floors(row, col, values, np.abs(problem.q), np.concatenate([duals, sizes]), are_costs=True)
