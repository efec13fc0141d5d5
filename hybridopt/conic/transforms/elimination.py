"""Sparse Gaussian elimination of equalities that may be dependent or contradictory."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from hybridopt.arrays import Floats, Ints, Sparse
from hybridopt.runtime import memory

from .chain import CANCELLATION
from .sparse import clean_difference, clean_product, groups, require_product

_PIVOT_SHARE = 0.3  # of its row's largest entry, for a pivot that is chosen for sparsity
_RANK = 1e-12  # what is left of a row that began with a peak of 1 is rounding below this
_CONSISTENT = 1e-10  # the relative residual that rounding in the elimination explains
_FEW_ROWS = 60  # a dense factorisation of so few is quick, and is the better judge of rank
_WORTHWHILE = 0.04  # the share of the rows that a round of sparse pivots must remove


class _Round(NamedTuple):
    """Solves some rows of `matrix @ x = target` for the variables `basic`."""

    matrix: Sparse
    target: Floats
    basic: Ints
    inverse: Sparse  # zero off the rows `basic`
    multiples: Sparse  # `matrix @ inverse`: how much of each solved row the others lose


class Elimination:
    """`E x = f`, with rows that peak at 1, solved for some of its variables.

    Rounds of sparse pivots shrink the system, and a pivoted QR factorisation finishes what is left.
    The rounds are kept apart, since their product is dense even for a chain `x_i = x_i+1`.
    """

    def __init__(self, matrix: Sparse, target: Floats) -> None:
        self._rounds: list[_Round] = []
        self._shape, terms, finished = matrix.shape, np.abs(target), False
        while not finished and (peaks := abs(matrix).max(axis=1).toarray().ravel()).max() > _RANK:
            matrix = (sp.diags_array(1.0 * (peaks > _RANK)) @ matrix).tocsr()
            matrix.eliminate_zeros()
            count = int(np.sum(peaks > _RANK))
            row, basic, value = _separate_pivots(matrix, peaks, shared=count > _FEW_ROWS)
            if finished := len(row) < _WORTHWHILE * count:
                basic, inverse = _by_groups(matrix)
            else:
                inverse = sp.csr_array((1 / value, (basic, row)), shape=matrix.shape[::-1])
            multiples = clean_product(matrix, inverse)
            self._rounds.append(_Round(matrix, target, basic, inverse, multiples))
            target, terms = target - multiples @ target, terms + abs(matrix) @ (abs(inverse) @ np.abs(target))
            target[np.abs(target) < CANCELLATION * terms] = 0
            matrix = matrix if finished else clean_difference(matrix, multiples, matrix)
        self._miss = target * (np.abs(target) > _CONSISTENT * terms)

    def contradiction(self) -> Floats | None:
        """Return w with `E'w = 0` and `f'w > 0`, or None if there is a solution."""
        if not self._miss.any():
            return None
        weights = sp.csr_array(self._miss[None])
        for step in reversed(self._rounds):
            # A least-squares miss needs no correction, so rounding must not add one.
            weights = clean_difference(weights, clean_product(weights, step.matrix), step.inverse)
        return weights.toarray().ravel()

    def solutions(self) -> tuple[Ints, Floats, Sparse]:
        """Return the variables z that stay free, and x_0 and N such that the solutions are `x_0 + N z`."""
        count = self._shape[1]
        kept = np.setdiff1d(np.arange(count), np.concatenate([step.basic for step in self._rounds]))
        # The first row and column stand for the constant 1.
        basis = sp.eye_array(count + 1, format="csr")[:, np.r_[0, kept + 1]]
        for step in reversed(self._rounds):
            inverse = sp.vstack([sp.csr_array((1, len(step.target))), step.inverse], format="csr")
            solved = clean_product(inverse, sp.hstack([sp.csr_array(-step.target[:, None]), step.matrix]).tocsr())
            require_product(solved, basis, "eliminating the equalities")
            basis = clean_difference(basis, solved, basis)
        return kept, basis[1:, [0]].toarray().ravel(), basis[1:, 1:]

    def multipliers(self, residual: Floats) -> Floats:
        """Return w such that `E'w` equals `residual` at the variables that were solved for."""
        shares = []
        for step in self._rounds:
            shares.append(step.inverse.T @ residual)
            residual = residual - step.matrix.T @ shares[-1]
        weights = np.zeros(self._shape[0])
        for step, share in zip(reversed(self._rounds), reversed(shares), strict=True):
            weights += share - step.multiples.T @ weights
        return weights


def _separate_pivots(matrix: Sparse, peaks: Floats, shared: bool) -> tuple[Ints, Ints, Floats]:
    """Return pivots of low Markowitz cost, no one of whose rows has an entry in another's column.

    Unless `shared`, a pivot must be alone in its column.
    """
    listed, (count, width) = matrix.tocoo(), matrix.shape
    others = np.bincount(listed.col, minlength=width)[listed.col] - 1
    cost = others * (np.diff(matrix.indptr)[listed.row] - 1.0)
    share = np.abs(listed.data) / peaks[listed.row]
    fit = np.flatnonzero((share >= _PIVOT_SHARE) & (shared | (others == 0)))
    fit = fit[np.lexsort((-share[fit], cost[fit]))]
    picks = fit[np.unique(listed.row[fit], return_index=True)[1]]
    # Ties are broken at random, or else a chain would yield only its first link.
    picks = picks[np.lexsort((np.random.default_rng(0).random(len(picks)), cost[picks]))]
    rank, claim = np.full(count, len(picks)), np.full(width, len(picks))
    rank[listed.row[picks]] = np.arange(len(picks))
    # A pivot stands if its row is the best in its column, and no better row has claimed a column of its row.
    best_user, best_rival = claim.copy(), rank.copy()
    np.minimum.at(best_user, listed.col, rank[listed.row])
    picks = picks[best_user[listed.col[picks]] == rank[listed.row[picks]]]
    claim[listed.col[picks]] = rank[listed.row[picks]]
    np.minimum.at(best_rival, listed.row, claim[listed.col])
    picks = picks[best_rival[listed.row[picks]] == rank[listed.row[picks]]]
    return listed.row[picks], listed.col[picks], listed.data[picks]


def _dense_inverse(part: Floats) -> tuple[Ints, Floats]:
    """Return independent columns of a matrix, and their pseudo-inverse."""
    q, r, columns = scipy.linalg.qr(part, mode="economic", pivoting=True, check_finite=False)
    rank = int(np.sum(np.abs(r.diagonal()) > _RANK * max(1.0, abs(r[0, 0]))))
    inverse = scipy.linalg.solve_triangular(r[:rank, :rank], q[:, :rank].T, check_finite=False)
    inverse[np.abs(inverse) < 1e-2 * CANCELLATION * np.abs(inverse).max(axis=1, keepdims=True)] = 0
    return columns[:rank], inverse


def _by_groups(matrix: Sparse) -> tuple[Ints, Sparse]:
    """Factorise each connected group of rows by itself."""
    rows = np.flatnonzero(np.diff(matrix.indptr))
    links = matrix[rows]
    _, labels = connected_components(sp.block_array([[None, links], [links.T, None]]), directed=False)
    basic, parts = [], []
    for members in groups(np.unique(labels[: len(rows)], return_inverse=True)[1], 1):
        part = links[members]
        columns = np.unique(part.indices)
        memory.require(48.0 * len(members) * len(columns), f"eliminating {len(members)} linked equalities")
        chosen, inverse = _dense_inverse(part[:, columns].toarray())
        i, j = np.nonzero(inverse)
        basic.append(columns[chosen])
        parts.append((inverse[i, j], columns[chosen][i], rows[members][j]))
    value, row, col = map(np.concatenate, zip(*parts, strict=True))
    return np.concatenate(basic), sp.csr_array((value, (row, col)), shape=matrix.shape[::-1])
