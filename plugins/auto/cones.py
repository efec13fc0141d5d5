"""Whether a problem goes to `conic` or to the methods for SDPs, by the operations of an iteration."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from hybridopt.cones.kinds import Kind
from hybridopt.conic.costs import projection_flops
from hybridopt.conic.data import ConicData
from hybridopt.conic.lifting.dual import schur_orders
from hybridopt.conic.newton.sides import choose_sides
from hybridopt.conic.presolve.decomposition import splits_of
from hybridopt.conic.problem import ConeProblem
from hybridopt.conic.sdp.as_conic import AsConic
from hybridopt.conic.sdp.problem import SDP

from .blocks import choose, interior_flops
from .choice import BLOCK_WORK, ITERATIONS, Choice, first_order

_CONIC_BLOCK_WORK = 24  # as BLOCK_WORK; Nesterov and Todd's scaling needs eigenvectors
_CONIC_HANDICAP = 2.0  # a sparse factorisation beside a dense one of the same order
_LIFTING_FLOPS = 4e6  # what lifting and its presolve cost, spread over the iterations
_WORTH_A_LOOK = 2e9  # operations from which a second plan is worth its analysis
_MOST_ENTRIES = 10**7  # of the blocks, for such an analysis
_TINY = 600  # nonzeros and rows; a comparison would take longer than it could save
_AFFORDABLE = 2e10  # operations of a lifted iteration, up to which the SDP methods are a fallback
_ITERATIVE_TRY_SHARE = 1.5  # of conic's predicted work
_FIRST_ORDER_STEPS = 250  # `blockdecomp` is tried if it may take so many
_SCHUR_ENTRY, _NONZERO = 150, 800  # what an iteration spends on each, besides the factorisation
_SMALL_MATRICES = 4.0  # how much slower the operations on cliques are


def choose_with_cones(problem: SDP | ConeProblem) -> Iterator[Choice]:
    """Yield the methods to try for a first answer."""
    return _for_cones(problem) if isinstance(problem, ConeProblem) else _for_sdp(problem)


def is_large(problem: SDP | ConeProblem) -> bool:
    return (
        _conic_flops(problem.conic) if isinstance(problem, ConeProblem) else interior_flops(problem.data)
    ) > _WORTH_A_LOOK


def affords_sdp_methods(problem: SDP | ConeProblem) -> bool:
    return not isinstance(problem, ConeProblem) or (
        problem.conic.lifts and _lifted_flops(problem.conic) <= _AFFORDABLE
    )


def _for_sdp(problem: SDP) -> Iterator[Choice]:
    choices, layout = choose(problem), problem.data.layout
    while (choice := next(choices)).method not in ("ipm", "inexact"):
        yield choice
    has_structure = layout.equalities > 0 or len(layout.psd_orders) > 1
    if (
        has_structure
        and (flops := interior_flops(problem.data) + layout.equalities**2.0 * len(problem.c)) >= _WORTH_A_LOOK
    ):
        data = AsConic(problem.data).conic if layout.length <= _MOST_ENTRIES else None
        if data is not None and 4 * (_conic_flops(data) + _linking_flops(data)) <= flops:
            yield Choice("conic", "its cones, each on its cheaper side, leave a small or sparse system")
    yield from chain([choice], choices)


def _for_cones(problem: ConeProblem) -> Iterator[Choice]:
    data, kinds = problem.conic, problem.conic.cones.kinds
    if not data.cones.is_matrix.any() or data.A.nnz + len(data.b) <= _TINY:
        yield Choice("conic", "it takes this problem's cones and objective as they are")
        return
    if splits := splits_of(data):
        native, conic = _split_flops(data), Choice("conic", "its sparse matrices split into small cliques")
    else:
        native, conic = (
            _conic_flops(data),
            Choice("conic", "its cones, each on its cheaper side, make the least work"),
        )
    is_real = data.lifts and not data.P.nnz and Kind.HERMITIAN not in kinds
    lifted = _lifted_flops(data) + _LIFTING_FLOPS if is_real else np.inf
    flops = min(native, lifted)
    work = ITERATIONS * (flops + _SCHUR_ENTRY * (3 * flops) ** (2 / 3) + _NONZERO * data.A.nnz)
    tries = [] if splits else first_order(work, projection_flops(data.cones, data.A.nnz), _FIRST_ORDER_STEPS)
    yield from tries
    is_plain = is_real and np.isin(kinds, (Kind.ZERO, Kind.NONNEGATIVE, Kind.PSD)).all()
    if lifted < native:
        yield from (choice for choice in choose(problem.lifting.sdp) if choice.method != "blockdecomp")
        conic = conic._replace(reason="it follows another path")
    elif is_plain and native >= _WORTH_A_LOOK:
        # The methods without a Schur matrix are much faster or much slower, and only a try tells.
        first = next(choice for choice in choose(problem.lifting.sdp) if choice.method != "blockdecomp")
        if first.method not in ("ipm", "conic"):
            yield first._replace(work=min(first.work, _ITERATIVE_TRY_SHARE * ITERATIONS * native))
    yield conic


def _split_flops(data: ConicData) -> float:
    splits = splits_of(data)
    rest = np.delete(data.cones.sizes * data.cones.is_matrix, [split.cone for split in splits])
    return float(_SMALL_MATRICES * sum(split.flops for split in splits) + _CONIC_BLOCK_WORK * np.sum(rest**3.0))


def _conic_flops(data: ConicData) -> float:
    blocks = np.sum(data.cones.sizes[data.cones.is_matrix] ** 3.0)
    return float(_CONIC_HANDICAP * choose_sides(data).flops + _CONIC_BLOCK_WORK * blocks)


def _linking_flops(data: ConicData) -> float:
    """Dense linear rows make a dense block in any order of elimination."""
    lengths = np.diff(data.A.indptr)[data.cones.rows(data.cones.is_linear)]
    return float(np.sum(np.minimum(lengths, len(lengths)) ** 2.0)) / 3


def _lifted_flops(data: ConicData) -> float:
    """The factor of P and each second-order cone become blocks, and eliminating equalities fills the rest."""
    cones, squares = data.cones, np.count_nonzero(np.diff(data.P.indptr))
    orders = np.where(cones.kinds == Kind.HERMITIAN, 2, 1) * cones.sizes * ~cones.is_linear
    as_standard = schur_orders(data)[1] + np.sum((orders * ~cones.is_matrix) ** 2.0) / 2
    order = min(len(data.q), max(as_standard, 0)) + squares
    return float(order**3 / 3 + BLOCK_WORK * np.sum(orders**3.0))
