"""Giving the compiled loop another problem's values: scaled as presolve does, and with no rotated cone."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from hybridopt.arrays import Floats, Ints
from hybridopt.cones.base import fill
from hybridopt.cones.kinds import Kind
from hybridopt.conic.data import ConicData
from hybridopt.conic.newton.program import Program
from hybridopt.conic.nonzeros import Nonzeros, Triplets
from hybridopt.conic.rotated_view import ROOT_HALF
from hybridopt.conic.transforms.equilibrate import Scales, rounded_scales
from hybridopt.conic.transforms.scale import PASSES, balance, balanced
from hybridopt.linalg.vectors import largest
from hybridopt.runtime.jit import compiled, inner, signed, tight_routine

_balance, _rounded_scales = compiled(balance), compiled(rounded_scales)


class Loading(NamedTuple):
    of_line: Floats  # the first problem's scales, from which each other's are sought
    of_col: Floats
    heads: Ints  # the first row of each rotated cone
    shares: Triplets  # how much of each of the user's entries of A (col) goes to each of the loop's (row)


def plan_loading(data: ConicData) -> tuple[ConicData, Loading]:
    """Also return a problem with the loop's pattern. The first two rows of a rotated cone get each other's."""
    A, cones, row = data.A, data.cones, data.entry_rows
    heads, source = cones.starts[:-1][cones.kinds == Kind.ROTATED], np.arange(A.nnz)
    if not len(heads):
        return data, Loading(*balanced(data, trusts_user=True), heads, Triplets(source, source, np.ones(A.nnz)))
    partner = np.zeros(len(data.b), dtype=np.int64)
    partner[heads], partner[heads + 1] = 1, -1
    mixed = np.flatnonzero(partner[row])
    weights = np.r_[np.where(partner[row], ROOT_HALF * partner[row], 1.0), np.full(len(mixed), ROOT_HALF)]
    source = np.r_[source, mixed]
    keys = np.r_[row, row[mixed] + partner[row[mixed]]] * A.shape[1] + A.indices[source]
    keys, target = np.unique(keys, return_inverse=True)
    pattern = sp.csr_array((np.ones(len(keys)), np.divmod(keys, A.shape[1])), shape=A.shape)
    cones = cones._replace(kinds=np.where(cones.kinds == Kind.ROTATED, int(Kind.SECOND_ORDER), cones.kinds))
    loading = Loading(*balanced(data, trusts_user=True), heads, Triplets(target, source, weights))
    return ConicData.of(data.q, pattern, data.b, cones, data.P), loading


@tight_routine
def mix(heads: Ints, vector: Floats) -> None:
    """Turn rotated cones into plain ones, or back."""
    for i in heads:
        vector[i], vector[i + 1] = (vector[i] + vector[i + 1]) * ROOT_HALF, (vector[i] - vector[i + 1]) * ROOT_HALF


@tight_routine
def restore(heads: Ints, scales: Scales, point: Floats, of_x: float, of_y: float, x: Floats, y: Floats) -> None:
    """Write the user's x and y at multiples of the loop's point."""
    for j in range(len(x)):
        x[j] = point[j] * of_x * scales.of_col[j]
    for i in range(len(y)):
        y[i] = point[len(x) + len(y) + i] * of_y * scales.unit * scales.of_row[i]
    mix(heads, y)


@inner
def load_scaled(
    loading: Loading, pattern: Nonzeros, problem: Nonzeros, A: Floats, P: Floats, program: Program, units: Floats
) -> Scales:
    """Write `problem`, whose entries on the pattern are A and P, into the program and the path's units."""
    of_line, of_col = loading.of_line.copy(), loading.of_col.copy()
    _balance(problem, of_line, of_col, signed(PASSES))
    of_row, _, unit = scales = _rounded_scales(problem, of_line, of_col)
    for i in range(len(of_row)):
        program.b[i] = of_row[i] * problem.b[i]
    mix(loading.heads, program.b)
    for j in range(len(of_col)):
        program.q[j] = of_col[j] * problem.q[j] / unit
    fill(program.A.value, 0.0)
    for share, k in enumerate(loading.shares.col):
        value = A[k] * of_row[pattern.A.row[k]] * of_col[pattern.A.col[k]]
        program.A.value[loading.shares.row[share]] += loading.shares.value[share] * value
    for k in range(len(P)):
        program.P.value[k] = P[k] * of_col[pattern.P.row[k]] * of_col[pattern.P.col[k]] / unit
    q_scale, b_scale = 1 + largest(problem.q), 1 + largest(problem.b)
    for j in range(len(of_col)):
        units[j] = unit / (of_col[j] * q_scale)
    for i in range(len(of_row)):
        units[len(of_col) + i] = 1 / (of_row[i] * b_scale)
    units[-2], units[-1] = unit, 0.0
    return scales
