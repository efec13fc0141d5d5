"""The verifier's view of a problem with new values, for compiled code."""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.runtime.jit import compiled, inner

from ..natural import fit_units
from ..nonzeros import Nonzeros, Triplets
from ..rotated_view import rotated_entries, rotated_vector
from ..verify.measures import Subject

_fit_units = compiled(fit_units)


@inner
def _without_zeros(pattern: Triplets, values: Floats) -> Triplets:
    row, col, value, count = (
        np.empty(len(values), np.int64),
        np.empty(len(values), np.int64),
        np.empty(len(values)),
        0,
    )
    for k in range(len(values)):
        row[count], col[count], value[count] = pattern.row[k], pattern.col[k], values[k]
        count += values[k] != 0
    return Triplets(row[:count], col[:count], value[:count])


@inner
def _with(old: Nonzeros, A: Triplets, b: Floats, P: Triplets, q: Floats) -> Nonzeros:
    return Nonzeros(old.cones, old.coordinates, old.cone, old.first, old.second, old.copies, A, b, P, q)


@inner
def subject_with(old: Subject, q: Floats, b: Floats, A: Floats, P: Floats) -> Subject:
    """Return what `subject_of` would for the problem that has these values on the old one's pattern."""
    problem = view = _with(old.problem, _without_zeros(old.problem.A, A), b, _without_zeros(old.problem.P, P), q)
    if len(b) and old.rotated.first[-1] != problem.first[-1]:
        row, col, value = rotated_entries(problem, old.rotated)
        view = _with(old.rotated, Triplets(row, col, value), rotated_vector(problem, old.rotated, b), problem.P, q)
    return Subject(problem, view, _fit_units(view))
