"""What the ways to solve the Schur equation cost. Counted, not timed, so that every run takes the same path."""

from typing import NamedTuple

import numpy as np

from hybridopt.blocks.schur.dense import SchurAssembler
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.operator import Operator
from hybridopt.conic.sdp.structure.coupling import SparseSchur

# Rates of our kernels on two cores, per second. Only their ratios matter, and only for speed.
_GEMM_FLOPS, _FACTOR_FLOPS, _SPARSE_FLOPS, _EIGEN_FLOPS, _BYTES, _ENTRIES = 90e9, 70e9, 8e9, 20e9, 20e9, 1.2e9
_CALLS = 2.5e-5  # the Python around one CG step
_CORRECTOR = 8.0  # CG steps that a factorisation must cost for extra correctors to pay
_FIXED = 1e-4  # and around one factorisation


class Costs(NamedTuple):
    """In one unit: seconds of the model, or the thesis's operation counts."""

    product: float  # one CG step without a factor
    direct: float  # assembling, factoring and solving twice
    single: float  # assembling and factoring in single precision
    single_step: float  # one CG step with that factor
    eigenvectors: float  # finding the large eigenvalues of Y

    def refinements(self) -> int:
        """Return how many steps of iterative refinement cost about as much as three factorisations, or 20 ms."""
        return int(np.clip(max(3 * self.direct, 0.02) / (2 * self.single_step), 10, 120))

    def cheap_solves(self, factoring: float) -> int:
        """Return how many extra correctors pay."""
        return 2 if factoring > _CORRECTOR * self.product else 0


def kernel_costs(operator: Operator, assembler: SchurAssembler, sparse: SparseSchur | None) -> Costs:
    """Count what the kernels do on this problem's sparsity."""
    m, n = float(len(operator.c)), operator.layout.psd_orders.astype(float)
    nonzeros = 2.0 * np.diff(operator.pattern.starts)
    multiplying = np.where(operator.pattern.sparse, 4 * nonzeros * n / _SPARSE_FLOPS, 4 * n**3 / _GEMM_FLOPS)
    passes = (2 * len(operator.rows[1]) + operator.layout.length + 3 * operator.size) / _ENTRIES
    product = _CALLS + float(multiplying.sum()) + passes + 3e-7 * len(n)
    assembly, factor, sweep = _FIXED + assembler.seconds, m**3 / 3 / _FACTOR_FLOPS, 8 * m * m / _BYTES
    eigenvectors = _FIXED * np.count_nonzero(n) + float(np.sum(4 / 3 * n**3 / _EIGEN_FLOPS + 50 * n**2 / _ENTRIES))
    if sparse is not None:
        direct = 10 * _FIXED + sparse.flops / _FACTOR_FLOPS
        return Costs(product, direct, np.inf, product + sparse.entries / _ENTRIES, eigenvectors)
    return Costs(product, assembly + factor + 2 * sweep, assembly + factor / 2, product + sweep / 2, eigenvectors)


def low_rank_costs(order: int, pairs: float, nonzeros: int) -> tuple[float, float]:
    """Return the seconds to build a low-rank preconditioner, and to apply it."""
    building = 10 * _FIXED + order**3 / 3 / _FACTOR_FLOPS + (4 * pairs + 5 * order**2 + 30 * nonzeros) / _ENTRIES
    return building, _CALLS + 8 * order**2 / _BYTES + 2 * nonzeros / _ENTRIES


def extended_operations(problem: SDPData) -> float:
    """Count the multiplications of one iteration in double-double arithmetic."""
    m, entries, sizes = (
        float(len(problem.c)),
        problem.entries,
        np.maximum(problem.layout.psd_orders, 1).astype(float),
    )
    if m**3 > 1e10:
        return m**3
    rows = np.minimum(2 * np.bincount(entries.block, minlength=len(sizes)), m * sizes)
    return m**3 / 3 + m * (len(entries.value) + 3 * problem.layout.length) + float((rows + 25 * sizes) @ sizes**2)


def thesis_costs(operator: Operator) -> Costs:
    """Count operations as the thesis does, for dense data."""
    m, layout, orders = float(len(operator.c)), operator.layout, operator.layout.orders.astype(float)
    cubes, squares = (float(np.where(layout.is_psd, orders**power, orders).sum()) for power in (3, 2))
    product = 3 * cubes + 2 * m * (squares + operator.layout.order)
    return Costs(product, 3 * m * cubes + m * m * squares / 2 + m**3 / 3 + 4 * m * m, np.inf, np.inf, np.inf)
