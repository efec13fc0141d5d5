"""Whether a problem goes to `conic` or to the methods for SDPs, by the operations of an iteration."""

import numpy as np

from hybridopt.cones.kinds import Kind
from hybridopt.conic.data import ConicData
from hybridopt.conic.lifting.dual import schur_orders
from hybridopt.conic.newton.sides import choose_sides
from hybridopt.conic.problem import ConeProblem
from hybridopt.conic.sdp.as_conic import AsConic
from hybridopt.conic.sdp.problem import SDP

from .choice import BLOCK_WORK, Choice, choose, interior_flops, predicted_seconds

_CONIC_BLOCK_WORK = 24  # as BLOCK_WORK; Nesterov and Todd's scaling needs eigenvectors
_CONIC_HANDICAP = 2.0  # a sparse factorisation beside a dense one of the same order
_LIFTING_FLOPS = 4e6  # what lifting and its presolve cost, spread over the iterations
_WORTH_A_LOOK = 2e9  # operations from which a second plan is worth its analysis
_AFFORDABLE = 2e10  # operations of a lifted iteration, up to which the SDP methods are a fallback
_ITERATIVE_TRY_SHARE = 1.5  # of conic's predicted time


def choose_with_cones(problem: SDP | ConeProblem) -> list[Choice]:
    """Return the methods to try for a first answer."""
    return _for_cones(problem) if isinstance(problem, ConeProblem) else _for_sdp(problem)


def affords_sdp_methods(problem: SDP | ConeProblem) -> bool:
    return not isinstance(problem, ConeProblem) or (
        problem.conic.lifts and _lifted_flops(problem.conic) <= _AFFORDABLE
    )


def _for_sdp(problem: SDP) -> list[Choice]:
    choices, layout = choose(problem), problem.data.layout
    has_structure = layout.equalities > 0 or len(layout.psd_orders) > 1
    if choices[0].method == "lowrank" or not has_structure:
        return choices
    if (flops := interior_flops(problem.data) + layout.equalities**2.0 * len(problem.c)) < _WORTH_A_LOOK:
        return choices
    data = AsConic(problem.data).conic
    if 4 * (_conic_flops(data) + _linking_flops(data)) > flops:
        return choices
    return [Choice("conic", "its cones, each on its cheaper side, leave a small or sparse system"), *choices]


def _for_cones(problem: ConeProblem) -> list[Choice]:
    data, kinds = problem.conic, problem.conic.cones.kinds
    if not data.lifts:
        return [Choice("conic", "no other method knows exponential and power cones")]
    if data.P.nnz or not (kinds == Kind.PSD).any() or (kinds == Kind.HERMITIAN).any():
        return [Choice("conic", "it takes this problem's cones and objective as they are")]
    native, lifted = _conic_flops(data), _lifted_flops(data)
    conic = Choice("conic", "its cones, each on its cheaper side, make the least work")
    if lifted + _LIFTING_FLOPS < native:
        return [*choose(problem.lifting.sdp), conic._replace(reason="it follows another path")]
    is_plain = np.isin(kinds, (Kind.ZERO, Kind.NONNEGATIVE, Kind.PSD)).all()
    if native < _WORTH_A_LOOK or not is_plain or (first := choose(problem.lifting.sdp)[0]).method == "ipm":
        return [conic]
    # The methods without a Schur matrix are much faster or much slower, and only a try tells.
    return [first._replace(seconds=min(first.seconds, _ITERATIVE_TRY_SHARE * predicted_seconds(native))), conic]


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
