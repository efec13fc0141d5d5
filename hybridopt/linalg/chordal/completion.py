"""Completing a matrix that is known on a chordal pattern to a semidefinite one of low rank."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from hybridopt.arrays import EPSILON

from .tree import CliqueTree

_ROUNDING = 8 * EPSILON  # of a diagonal entry, for each member of its clique
_MARGIN = 1.1


def completed_factor(tree: CliqueTree, cliques: Sequence[Any]) -> Any:
    """Return R, with as many columns as the largest clique has members, so that `R R*` has these cliques.

    They are Hermitian, and agree where they overlap. Where one is not definite, its diagonal is raised.
    """
    width, shifts = int(tree.sizes.max()), _shifts(tree, cliques)
    factor = np.zeros((len(tree.order), width), dtype=cliques[0].dtype)
    (trsm,), is_real = get_blas_funcs(("trsm",), (factor,)), factor.dtype.kind == "f"
    geqrf, ormqr, potrf = get_lapack_funcs(("geqrf", "ormqr" if is_real else "unmqr", "potrf"), (factor,))
    for k in reversed(range(len(cliques))):
        members, own, clique = tree.members[tree.starts[k] : tree.starts[k + 1]], tree.widths[k], cliques[k]
        known, rest = len(members) - own, clique[:own, :own] + np.diag(shifts[members[:own]])
        # The new rows, as columns in a basis that begins with the span of the separator's rows.
        columns = np.zeros((width, own), dtype=factor.dtype, order="F")
        if known:
            reflectors, scales, _, _ = geqrf(factor[members[own:]].conj().T, lwork=64 * known)
            columns[:known] = along = trsm(1.0, reflectors[:known], clique[own:, :own], trans_a=2)
            rest -= along.conj().T @ along
        root, failed = potrf(rest, clean=1)
        columns[known : known + own] = _nearest_root(rest) if failed else root
        if known:
            columns = ormqr("L", "N", reflectors, scales, columns, 64 * own + 4160)[0]
        factor[members[:own]] = columns.conj().T
    return factor[tree.position]


def _shifts(tree: CliqueTree, cliques: Sequence[Any]) -> Any:
    """Return what each diagonal entry must gain, so that every clique is definite beyond rounding."""
    shifts, (potrf,) = np.zeros(len(tree.order)), get_lapack_funcs(("potrf",), (cliques[0],))
    for k, clique in enumerate(cliques):
        members, diagonal = tree.members[tree.starts[k] : tree.starts[k + 1]], np.abs(clique.diagonal())
        needed = _ROUNDING * len(members) * diagonal + np.finfo(float).tiny ** 0.5
        if potrf(clique + np.diag(needed / 2), overwrite_a=1)[1]:
            needed += _MARGIN * max(-np.linalg.eigvalsh(clique)[0], _ROUNDING * diagonal.max())
        shifts[members] = np.maximum(shifts[members], needed)
    return shifts


def _nearest_root(matrix: Any) -> Any:
    values, vectors = np.linalg.eigh(np.nan_to_num(matrix))
    return (vectors * np.sqrt(np.maximum(values, 0.0))).conj().T
