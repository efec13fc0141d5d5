"""The predicted work and memory of `ipm`."""

import numpy as np

from hybridopt.cones.kinds import Kind
from hybridopt.conic.costs import HKM_BLOCK_WORK, cubes
from hybridopt.conic.forms import Data
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.structure.coupling import sparse_schur
from hybridopt.engine.protocol import Estimate

_STEPS = 18  # of a typical solve


def schur_bytes(problem: SDPData) -> float:
    sparse = sparse_schur(problem)
    return 8.0 * len(problem.c) ** 2 if sparse is None else 50.0 * sparse.entries


def estimate(problem: Data, with_factor: bool = True) -> Estimate:
    """A conic problem is not lifted for this."""
    if isinstance(problem, SDPData):
        sparse, order = sparse_schur(problem), max(len(problem.c) - problem.layout.equalities, 0)
        factoring = order**3 / 3 if sparse is None else sparse.flops
        return Estimate(with_factor * factoring + HKM_BLOCK_WORK * cubes(problem.cones), _STEPS)
    from hybridopt.conic.transforms.dualise import schur_orders

    # The factor of P and each second-order cone become blocks, and eliminating equalities fills the rest.
    cones, squares = problem.cones, np.count_nonzero(np.diff(problem.P.indptr))
    orders = np.where(cones.kinds == Kind.HERMITIAN, 2, 1) * cones.sizes * ~cones.is_linear
    as_standard = schur_orders(problem)[1] + np.sum((orders * ~cones.is_matrix) ** 2.0) / 2
    order = int(min(len(problem.q), max(as_standard, 0)) + squares)
    return Estimate(float(with_factor * order**3 / 3 + HKM_BLOCK_WORK * np.sum(orders**3.0)), _STEPS)
