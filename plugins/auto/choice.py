"""Which methods suit an SDP, in which order, from its sizes and the shape of its constraints."""

import math
from typing import NamedTuple

import numpy as np

from hybridopt import memory, registry
from hybridopt.problems.coupling import sparse_schur
from hybridopt.problems.sdp import SDP
from hybridopt.problems.spheres import find_spheres

_LOW_RANK_FROM = 60  # rows of the largest block; below this an interior-point iteration is all overhead
_FEW = 0.02  # constraints a row, beside those that fix the diagonal, that hardly slow `lowrank`
# `lowrank` mostly wins, and sometimes stalls, with a fixed diagonal and up to so many constraints a row...
_SOME, _SOME_FROM = 10, 400
# ...and with a fixed trace and at least so many, where the interior-point methods would take so many seconds.
_MANY, _SLOW = 4, 10.0
_STAKE = 0.4  # the share of the interior-point time that a doubtful try may take
_HOPELESS = 300.0  # predicted interior-point seconds from which `lowrank` is tried on any constraints
_CG_FROM, _CG_RATIO = 1200, 3.0  # variables, and the least ratio of the factorisation's work to the blocks'
_ITERATIONS, _FLOPS = 18, 70e9  # of a typical interior-point solve, and a second on two cores


class Choice(NamedTuple):
    method: str
    reason: str
    seconds: float = math.inf  # after which the next method takes over


def choose(problem: SDP) -> list[Choice]:
    """Return the methods to try for a first answer."""
    layout, count = problem._layout, max(len(problem.c) - problem._equalities, 0)
    widest = int(layout.sizes.max())
    sparse = sparse_schur(problem)
    factoring, block_work = (
        count**3 / 3 if sparse is None else sparse.flops,
        8 * float(np.sum(np.maximum(layout.sizes, 0) ** 3.0)),
    )
    predicted = _ITERATIONS * (factoring + block_work) / _FLOPS
    reserve = []
    if registry.find("ipm").memory(problem) > memory.available():  # type: ignore[attr-defined]
        interior = Choice("inexact", f"the Schur matrix of {count:,} variables would not fit in memory")
        reserve = [Choice("lowrank", "it needs no Schur matrix either")]
    elif sparse is not None:
        interior = Choice("ipm", f"the Schur matrix of {count:,} variables is sparse")
    elif count >= _CG_FROM and factoring > _CG_RATIO * block_work:
        interior = Choice(
            "inexact", f"factoring the Schur matrix of {count:,} variables would be most of the work"
        )
    else:
        interior = Choice(
            "ipm", f"{count:,} variables and blocks of up to {max(widest, 1):,} rows suit direct solves"
        )
    if widest < _LOW_RANK_FROM:
        return [interior, *reserve]
    if registry.find("inexact").memory(problem) > memory.available():  # type: ignore[attr-defined]
        return [Choice("lowrank", f"dense blocks of {widest:,} rows would not fit in memory"), interior]
    spheres = find_spheres(problem)
    others = len(problem.c) - len(spheres.constraints)
    if spheres.cover and not problem._equalities:
        reason = f"the diagonal or the trace of a block of {widest:,} rows is fixed"
        if others <= 2 + _FEW * widest:
            return [Choice("lowrank", reason), interior]
        reason += f", with {others:,} other constraints"
        if len(spheres.constraints) >= widest / 2 and others <= _SOME * widest and widest >= _SOME_FROM:
            return [Choice("lowrank", reason, predicted), interior]
        if others >= _MANY * widest and predicted > _SLOW:
            return [Choice("lowrank", reason, _STAKE * predicted), interior]
    if predicted > _HOPELESS and block_work > factoring:
        return [Choice("lowrank", f"dense blocks of {widest:,} rows would be slow", _STAKE * predicted), interior]
    return [interior, *reserve]
