"""Which methods suit an SDP, in which order, from its sizes and the shape of its constraints."""

import math
from typing import NamedTuple

import numpy as np

from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.problem import SDP
from hybridopt.conic.sdp.structure.coupling import sparse_schur
from hybridopt.conic.sdp.structure.spheres import find_spheres
from hybridopt.engine import registry
from hybridopt.runtime import memory

BLOCK_WORK = 8  # operations of an iteration, for each cube of a block's order
_LOW_RANK_FROM = 60  # rows of the largest block; below this an interior-point iteration is all overhead
_HARMLESS_EXTRA_CONSTRAINTS_PER_ROW = 0.02  # beside those that fix the diagonal; so few hardly slow `lowrank`
# With a fixed diagonal, `lowrank` mostly wins and sometimes stalls within these bounds.
_MAX_EXTRA_CONSTRAINTS_PER_ROW, _MIN_ROWS_FOR_EXTRA_CONSTRAINTS = 10, 400
# With a fixed trace it does so from so many constraints, where the interior-point methods take so long.
_MIN_CONSTRAINTS_PER_ROW_WITH_TRACE, _SLOW_INTERIOR_SECONDS = 4, 10.0
_DOUBTFUL_TRY_SHARE = 0.4  # of the interior-point time
_HOPELESS_INTERIOR_SECONDS = 300.0  # from which `lowrank` is tried on any constraints
_CG_FROM, _CG_RATIO = 1200, 3.0  # variables, and the least ratio of the factorisation's work to the blocks'
_ITERATIONS, _FLOPS = 18, 70e9  # of a typical interior-point solve, and a second on two cores


class Choice(NamedTuple):
    method: str
    reason: str
    seconds: float = math.inf  # after which the next method takes over


def predicted_seconds(flops: float) -> float:
    """Return the time of an interior-point solve with so many operations an iteration."""
    return _ITERATIONS * flops / _FLOPS


def _block_flops(data: SDPData) -> float:
    return BLOCK_WORK * float(np.sum(data.layout.psd_orders**3.0))


def interior_flops(data: SDPData) -> float:
    """Return the operations of an iteration of `ipm`."""
    count = max(len(data.c) - data.layout.equalities, 0)
    sparse = sparse_schur(data) if count >= _CG_FROM else None
    return (count**3 / 3 if sparse is None else sparse.flops) + _block_flops(data)


def choose(problem: SDP) -> list[Choice]:
    """Return the methods to try for a first answer."""
    data, layout = problem.data, problem.data.layout
    count = max(len(data.c) - layout.equalities, 0)
    widest = layout.widest
    sparse = sparse_schur(data)
    factoring, block_work = count**3 / 3 if sparse is None else sparse.flops, _block_flops(data)
    predicted = predicted_seconds(factoring + block_work)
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
    spheres = find_spheres(data)
    others = len(problem.c) - len(spheres.constraints)
    if spheres.cover and not layout.equalities:
        reason = f"the diagonal or the trace of a block of {widest:,} rows is fixed"
        if others <= 2 + _HARMLESS_EXTRA_CONSTRAINTS_PER_ROW * widest:
            return [Choice("lowrank", reason), interior]
        reason += f", with {others:,} other constraints"
        if (
            len(spheres.constraints) >= widest / 2
            and others <= _MAX_EXTRA_CONSTRAINTS_PER_ROW * widest
            and widest >= _MIN_ROWS_FOR_EXTRA_CONSTRAINTS
        ):
            return [Choice("lowrank", reason, predicted), interior]
        if others >= _MIN_CONSTRAINTS_PER_ROW_WITH_TRACE * widest and predicted > _SLOW_INTERIOR_SECONDS:
            return [Choice("lowrank", reason, _DOUBTFUL_TRY_SHARE * predicted), interior]
    if predicted > _HOPELESS_INTERIOR_SECONDS and block_work > factoring:
        return [
            Choice("lowrank", f"dense blocks of {widest:,} rows would be slow", _DOUBTFUL_TRY_SHARE * predicted),
            interior,
        ]
    return [interior, *reserve]
