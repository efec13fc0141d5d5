"""The methods to try for a first answer, in their order. Each runs if its rule applies, and at most once."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from hybridopt.runtime import memory

from .survey import LARGE, Survey

_HARMLESS_EXTRA_CONSTRAINTS_PER_ROW = 0.02  # beside those that fix the diagonal; so few hardly slow `lowrank`
# With a fixed diagonal, `lowrank` mostly wins and sometimes stalls within these two bounds.
_MAX_EXTRA_CONSTRAINTS_PER_ROW = 10
_MIN_ROWS_FOR_EXTRA_CONSTRAINTS = 400
_MIN_CONSTRAINTS_PER_ROW_WITH_TRACE = 4  # from which it does so with a fixed trace
_SLOW_INTERIOR = 7e11  # work from which a doubtful try is worth it
_HOPELESS_INTERIOR = 2e13  # and from which `lowrank` is tried on any constraints
_DOUBTFUL_TRY_SHARE = 0.4  # of the interior-point work
_LIFTED_TRY_SHARE = 1.5  # of the work of `conic`, on a problem that it is predicted to suit better
_CONIC_GAIN = 4  # by which `conic` must beat `ipm` on an SDP in blocks
_FEW_ENTRIES = 2  # for each variable; with more, conjugate gradients soon need the factor


class Choice(NamedTuple):
    method: str
    reason: str
    work: float = math.inf  # after which the next method takes over


class Rule(NamedTuple):
    method: str
    applies: Callable[[Survey], bool]
    reason: str  # in which `s` is the survey, and `b` that of the blocks
    work: Callable[[Survey], float] = lambda survey: math.inf
    needs_blocks: bool = True


def _has_few_other_constraints(s: Survey) -> bool:
    return s.blocks.fixed > 0 and s.blocks.others <= 2 + _HARMLESS_EXTRA_CONSTRAINTS_PER_ROW * s.blocks.widest


def _has_fixed_diagonal(s: Survey) -> bool:
    b = s.blocks
    is_large = b.fixed >= b.widest / 2 >= _MIN_ROWS_FOR_EXTRA_CONSTRAINTS / 2
    return is_large and b.others <= _MAX_EXTRA_CONSTRAINTS_PER_ROW * b.widest


def _has_fixed_trace(s: Survey) -> bool:
    b = s.blocks
    return (
        b.fixed > 0
        and b.others >= _MIN_CONSTRAINTS_PER_ROW_WITH_TRACE * b.widest
        and b.least_work > _SLOW_INTERIOR
    )


def _has_hopeless_blocks(s: Survey) -> bool:
    return s.blocks.least_work > _HOPELESS_INTERIOR and s.blocks.block_work > s.blocks.factoring


def _doubtful_work(s: Survey) -> float:
    return _DOUBTFUL_TRY_SHARE * s.blocks.least_work


def _is_entangled(s: Survey) -> bool:
    b = s.blocks
    has_long_constraints = len(b.data.constraint_entries.value) > _FEW_ENTRIES * len(b.data.c)
    return b.suits_cg and has_long_constraints and 3 * 8.0 * len(b.data.c) ** 2 < memory.available()


def _has_cheaper_sides(s: Survey) -> bool:
    b, layout = s.blocks, s.blocks.data.layout
    step = b.interior.step + layout.equalities**2.0 * len(b.data.c)
    has_structure = not s.is_conic and (layout.equalities > 0 or len(layout.psd_orders) > 1)
    return has_structure and step >= LARGE and _CONIC_GAIN * s.native.step <= step


_FIXED = "the diagonal, the trace or identity blocks are fixed in a block of {b.widest:,} rows"
_FIXED_WITH_OTHERS = _FIXED + ", with {b.others:,} other constraints"
_FIRST_ORDER = "{s.first_order_steps:,.0f} of its steps cost no more than Newton's method"
_SPARSE_FACTOR = "the slack has a sparse Cholesky factor"
_CHEAPER_SIDES = "its cones, each on its cheaper side, "

# fmt: off
RULES = (
    Rule("conic", lambda s: s.is_simple, "it takes this problem's cones and objective as they are",
         needs_blocks=False),
    Rule("lowrank", lambda s: s.may_fix_a_diagonal and _has_few_other_constraints(s), _FIXED),
    Rule("blockdecomp", lambda s: s.is_conic and s.first_order_steps > 0, _FIRST_ORDER, needs_blocks=False),
    Rule("lowrank", _has_few_other_constraints, _FIXED),
    Rule("lowrank", lambda s: _has_fixed_diagonal(s) and s.blocks.interior.work < _SLOW_INTERIOR,
         _FIXED_WITH_OTHERS, lambda s: s.blocks.interior.work),
    Rule("lowrank", lambda s: not s.blocks.has_room, "dense blocks of {b.widest:,} rows would not fit in memory"),
    Rule("lowrank", _has_fixed_diagonal, _FIXED_WITH_OTHERS, lambda s: s.blocks.least_work),
    Rule("blockdecomp", lambda s: s.first_order_steps > 0, _FIRST_ORDER),
    Rule("lowrank", _has_fixed_trace, _FIXED_WITH_OTHERS, _doubtful_work),
    Rule("lowrank", _has_hopeless_blocks, "dense blocks of {b.widest:,} rows would be slow", _doubtful_work),
    Rule("sdpcut", lambda s: s.blocks.on_sparse_blocks.get("sdpcut") == s.blocks.least_work, _SPARSE_FACTOR),
    Rule("conic", lambda s: "conic" in s.blocks.on_sparse_blocks, "its sparse blocks split into small cliques"),
    Rule("sdpcut", lambda s: "sdpcut" in s.blocks.on_sparse_blocks, _SPARSE_FACTOR),
    Rule("conic", _is_entangled, "factoring is most of the work, and its embedding takes the fewest iterations"),
    Rule("conic", _has_cheaper_sides, _CHEAPER_SIDES + "leave a small or sparse system"),
    Rule("inexact", lambda s: not s.blocks.fits("ipm"),
         "the Schur matrix of {b.variables:,} variables would not fit in memory"),
    Rule("inexact", lambda s: s.blocks.suits_cg,
         "factoring the Schur matrix of {b.variables:,} variables would be most of the work"),
    Rule("ipm", lambda s: s.prefers_blocks and not s.blocks.suits_cg,
         "{b.variables:,} variables and blocks of up to {b.widest:,} rows suit direct solves"),
    Rule("lowrank", lambda s: not s.blocks.fits("ipm"), "it needs no Schur matrix either"),
    Rule("conic", lambda s: s.is_conic and not s.prefers_blocks, _CHEAPER_SIDES + "make the least work",
         needs_blocks=False),
    Rule("conic", lambda s: s.is_conic, "it follows another path", needs_blocks=False),
)
# fmt: on


def choices(survey: Survey) -> Iterator[Choice]:
    """What a later rule needs is analysed only when it is reached."""
    for rule in RULES:
        if (
            rule.method in survey.tried
            or (rule.needs_blocks and not survey.takes_blocks)
            or not rule.applies(survey)
        ):
            continue
        work = rule.work(survey)
        if rule.method not in ("blockdecomp", "conic") and not survey.prefers_blocks:
            work = min(work, _LIFTED_TRY_SHARE * survey.native.work)
        reason = rule.reason.format(s=survey, b=survey.blocks if rule.needs_blocks else None)
        survey.tried.add(rule.method)
        yield Choice(rule.method, reason, work)
