"""Recognising convex problems from their polynomials."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import EPSILON, Ints
from ..linalg.factor import cholesky
from .functions import Functions
from .monomials import Monomials

_MOST_TESTED = 10_000  # coupled variables; testing more would take longer than is worth spending


def is_convex(functions: Functions) -> bool:
    """Whether f is convex term by term, each scalar inequality concave, and all the rest affine.

    The terms may be a quadratic, and built-in functions of affine arguments.
    """
    (objective, equalities, matrix), count = functions.maps, functions.count
    if functions.callbacks or not equalities.is_affine or max(objective.terms.degree, matrix.terms.degree) > 2:
        return False
    if functions.stages:
        stage, *later = functions.stages
        curvatures = np.repeat(
            [item.curvature for item in stage.operations], [item.count for item in stage.operations]
        )
        if later or not stage.arguments.is_affine or np.any(equalities.terms.factors > count):
            return False
        for terms, sign in ((objective.terms, 1), (matrix.terms, -1)):
            own = terms.take(terms.factors.max(axis=1, initial=0) > count)
            bends = sign * own.value * curvatures[own.factors.max(axis=1, initial=0) - count - 1]
            if np.any(bends <= 0) or np.count_nonzero(own.factors) > len(bends):
                return False
            if sign < 0 and np.any(functions.layout.is_psd[functions.layout.locate(own.place)[0]]):
                return False
    if not matrix.is_affine:
        curved = _quadratic_part(matrix.terms)
        if np.any(functions.layout.is_psd[functions.layout.locate(curved.place)[0]]):
            return False
        if not _all_convex(curved._replace(value=-curved.value)):
            return False
    return objective.is_affine or _all_convex(_quadratic_part(objective.terms))


def _quadratic_part(terms: Monomials) -> Monomials:
    return terms.take(terms.factors.min(axis=1) > 0)


def _all_convex(terms: Monomials) -> bool:
    """Test the quadratic forms of all places at once, as the blocks of one matrix."""
    keys = terms.place[:, None] * (terms.factors.max(initial=0) + 1) + terms.factors
    distinct, index = np.unique(keys.reshape(-1), return_inverse=True)
    half = scipy.sparse.csr_array((terms.value, (index[::2], index[1::2])), shape=(len(distinct),) * 2)
    form = half + half.T
    diagonal = form.diagonal()
    if np.any(diagonal <= 0):
        return False
    doubtful = abs(form).sum(axis=1) > 2 * diagonal  # rows that Gershgorin's theorem does not settle
    labels = connected_components(form, directed=False)[1] if doubtful.any() else np.zeros(len(diagonal))
    return all(_is_semidefinite(form, np.flatnonzero(labels == label)) for label in np.unique(labels[doubtful]))


def _is_semidefinite(form: Any, rows: Ints) -> bool:
    if len(rows) > _MOST_TESTED:
        return False
    dense = form[rows][:, rows].toarray()
    dense[np.diag_indices(len(rows))] *= 1 + 8 * len(rows) * EPSILON  # lets a singular form pass
    return cholesky(dense) is not None
