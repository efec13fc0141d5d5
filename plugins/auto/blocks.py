"""Which methods suit an SDP, in which order, from its sizes and the shape of its constraints."""

from collections.abc import Iterator

import numpy as np

from hybridopt.cones.product import Product
from hybridopt.conic.costs import projection_flops
from hybridopt.conic.sdp.as_cliques import sparse_splits
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.problem import SDP
from hybridopt.conic.sdp.structure.coupling import sparse_schur
from hybridopt.conic.sdp.structure.slack import schur_flops, sparse_slack
from hybridopt.conic.sdp.structure.spheres import find_spheres
from hybridopt.engine import registry
from hybridopt.runtime import memory

from .choice import BLOCK_WORK, ITERATIONS, Choice, first_order

_LOW_RANK_FROM = 60  # rows of the largest block; below this an interior-point iteration is all overhead
_HARMLESS_EXTRA_CONSTRAINTS_PER_ROW = 0.02  # beside those that fix the diagonal; so few hardly slow `lowrank`
# With a fixed diagonal, `lowrank` mostly wins and sometimes stalls within these bounds.
_MAX_EXTRA_CONSTRAINTS_PER_ROW, _MIN_ROWS_FOR_EXTRA_CONSTRAINTS = 10, 400
# With a fixed trace it does so from so many constraints, where the interior-point methods take so much work.
_MIN_CONSTRAINTS_PER_ROW_WITH_TRACE, _SLOW_INTERIOR = 4, 7e11
_DOUBTFUL_TRY_SHARE = 0.4  # of the interior-point work
_HOPELESS_INTERIOR = 2e13  # from which `lowrank` is tried on any constraints
_CG_FROM, _CG_RATIO = 1200, 3.0  # variables, and the least ratio of the factorisation's work to the blocks'
_FEW_ENTRIES = 2  # for each variable; with more, conjugate gradients soon need the factor
_FIRST_ORDER_STEPS = 2000  # `inexact` often needs a fraction of the work that is predicted
_WORTH_AN_ANALYSIS = 1e10  # of sparsity
_CUT_STEPS, _CLIQUE_STEPS = 28, 15  # typical of `sdpcut` and of `conic`
_SMALL_MATRICES, _CLEAR_GAIN = 4.0, 1.5  # how much slower their operations are; what must be gained even so


def _block_flops(data: SDPData) -> float:
    return BLOCK_WORK * float(np.sum(data.layout.psd_orders**3.0))


def _order(data: SDPData) -> int:
    return max(len(data.c) - data.layout.equalities, 0)


def interior_flops(data: SDPData) -> float:
    """Return the operations of an iteration of `ipm`."""
    sparse = sparse_schur(data) if _order(data) >= _CG_FROM else None
    return (_order(data) ** 3 / 3 if sparse is None else sparse.flops) + _block_flops(data)


def _fits(method: str, problem: SDP) -> bool:
    return registry.find(method).memory(problem) <= memory.available()  # type: ignore[attr-defined]


def _on_dense_blocks(problem: SDP, factoring: float) -> Choice:
    data, count = problem.data, _order(problem.data)
    if not _fits("ipm", problem):
        return Choice("inexact", f"the Schur matrix of {count:,} variables would not fit in memory")
    if sparse_schur(data) is not None:
        return Choice("ipm", f"the Schur matrix of {count:,} variables is sparse")
    if count >= _CG_FROM and factoring > _CG_RATIO * _block_flops(data):
        return Choice("inexact", f"factoring the Schur matrix of {count:,} variables would be most of the work")
    return Choice(
        "ipm", f"{count:,} variables and blocks of up to {max(data.layout.widest, 1):,} rows suit direct solves"
    )


def _on_sparse_blocks(problem: SDP, work: float) -> tuple[list[Choice], float]:
    """Return the method that gains most from sparse blocks, if any does, and the least work."""
    data, plans = problem.data, []
    if work < _WORTH_AN_ANALYSIS:
        return [], work
    work += ITERATIONS * schur_flops(data) / _SMALL_MATRICES
    if (slack := sparse_slack(data)) is not None and _fits("sdpcut", problem):
        cost = _CUT_STEPS * (_SMALL_MATRICES * slack.flops + len(data.c) ** 3 / 3)
        plans.append((cost, Choice("sdpcut", "the slack has a sparse Cholesky factor")))
    if splits := sparse_splits(data):
        rest = np.delete(data.layout.psd_orders, [split.cone for split in splits])
        cost = (
            _CLIQUE_STEPS
            * _SMALL_MATRICES
            * (sum(split.flops for split in splits) + BLOCK_WORK * np.sum(rest**3.0))
        )
        plans.append((float(cost), Choice("conic", "its sparse blocks split into small cliques")))
    plans = sorted(plan for plan in plans if _CLEAR_GAIN * plan[0] < work)
    return [choice for _, choice in plans], plans[0][0] if plans else work


def choose(problem: SDP) -> Iterator[Choice]:
    """Yield the methods to try for a first answer. What a later one needs is analysed only when it is reached."""
    data, layout, widest = problem.data, problem.data.layout, problem.data.layout.widest
    sparse = sparse_schur(data)
    factoring = _order(data) ** 3 / 3 if sparse is None else sparse.flops
    dense_work = ITERATIONS * (factoring + _block_flops(data))
    spheres = find_spheres(data) if widest >= _LOW_RANK_FROM and not layout.equalities else None
    fixed = len(spheres.constraints) if spheres is not None and spheres.cover else 0
    others, reason = len(data.c) - fixed, f"the diagonal or the trace of a block of {widest:,} rows is fixed"
    is_tried = fixed > 0 and others <= 2 + _HARMLESS_EXTRA_CONSTRAINTS_PER_ROW * widest
    if is_tried:
        yield Choice("lowrank", reason)
    reason += f", with {others:,} other constraints"
    suits_low_rank = (
        fixed >= widest / 2 >= _MIN_ROWS_FOR_EXTRA_CONSTRAINTS / 2
        and others <= _MAX_EXTRA_CONSTRAINTS_PER_ROW * widest
    )
    if suits_low_rank and not is_tried and dense_work < _SLOW_INTERIOR:
        is_tried = True
        yield Choice("lowrank", reason, dense_work)
    structured, work = _on_sparse_blocks(problem, dense_work)
    has_room = widest < _LOW_RANK_FROM or bool(structured) or _fits("inexact", problem)
    if not is_tried and (suits_low_rank or not has_room):
        is_tried, reason = True, reason if has_room else f"dense blocks of {widest:,} rows would not fit in memory"
        yield Choice("lowrank", reason, work if has_room else np.inf)
    if has_room and not structured and _fits("blockdecomp", problem):
        step = projection_flops(Product.of(layout.kinds, layout.orders), len(data.entries.value))
        yield from first_order(dense_work, step, _FIRST_ORDER_STEPS)
    if not is_tried and fixed and others >= _MIN_CONSTRAINTS_PER_ROW_WITH_TRACE * widest and work > _SLOW_INTERIOR:
        is_tried = True
        yield Choice("lowrank", reason, _DOUBTFUL_TRY_SHARE * work)
    if not is_tried and work > _HOPELESS_INTERIOR and _block_flops(data) > factoring:
        is_tried = True
        yield Choice("lowrank", f"dense blocks of {widest:,} rows would be slow", _DOUBTFUL_TRY_SHARE * work)
    yield from structured
    interior = _on_dense_blocks(problem, factoring)
    is_entangled = len(data.constraint_entries.value) > _FEW_ENTRIES * len(data.c)
    if interior.method == "inexact" and is_entangled and 3 * 8.0 * len(data.c) ** 2 < memory.available():
        yield Choice("conic", "factoring is most of the work, and its embedding takes the fewest iterations")
    yield interior
    if not is_tried and not _fits("ipm", problem):
        yield Choice("lowrank", "it needs no Schur matrix either")
