"""`conflict`, for the rows and cones of a `Conic` or an SDP."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Ints, pointers, sums
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.conic.data import ConicData
from hybridopt.conic.result import PrimalDualResult
from hybridopt.conic.transforms.dualise import dual_problem
from hybridopt.conic.transforms.to_conic import conic_form
from hybridopt.engine.result import DEFAULT_TOL, Result, Status
from hybridopt.errors import InputError

from ..accepted import convex_result
from ..solves import Solves
from .reduction import Conflict, Reduction
from .subsets import Subset


class Member(NamedTuple):
    """One constraint, counted from 0.

    - "row": a row of a `Conic`'s A, in a zero or nonnegative cone;
    - "cone": any other of its `cones`;
    - "block": a block of an SDP's S, or one `entry` of a diagonal block;
    - "equality": a row of `E x = f`, or of `B'y = d`;
    - "matrix": the equation that `A[index]` or `F[index]` gives for X or Y.
    """

    kind: str
    index: int  # type: ignore[assignment]
    entry: int | None = None

    def __str__(self) -> str:
        return f"{self.kind} {self.index}" + ("" if self.entry is None else f" entry {self.entry}")


def conflict(result: Result, *, time_limit: float | None = None, tol: float = DEFAULT_TOL) -> Conflict:
    """Return a minimal list of an infeasible problem's constraints that is infeasible by itself.

    For an SDP whose dual is infeasible, they are the dual's. If minimality is not proved, it warns.
    """
    return find_conflict(convex_result(result, "conflict"), Solves(time_limit, tol)).warned()


def has_conflict(result: PrimalDualResult) -> bool:
    """An SDP's file does not tell which side the user means."""
    is_of_dual = result.status is Status.DUAL_INFEASIBLE and result.problem.in_blocks
    return result.status is Status.PRIMAL_INFEASIBLE or is_of_dual


def find_conflict(result: PrimalDualResult, solves: Solves) -> Conflict:
    if not has_conflict(result):
        raise InputError(f"only an infeasible problem has a conflict, and this one's status is {result.status}")
    data = conic_form(result.problem.stated).conic
    if result.verdict.status is Status.DUAL_INFEASIBLE:
        owners, member = np.append(np.arange(len(data.q)), np.full(np.sum(~data.is_equality), -1)), _of_dual
        data = dual_problem(data).without_objective()
    else:
        is_first = data.cones.by_row(data.cones.is_linear)
        is_first[data.cones.starts[:-1]] = True
        owners = np.cumsum(is_first) - 1
        member = partial(_of_rows, data.cones, result.problem.in_blocks, np.flatnonzero(is_first))  # type: ignore[assignment]
    reduction = Reduction(partial(_subset, data, owners), int(owners.max()) + 1, solves)
    reduction.run()
    return reduction.conflict(member)


def _of_dual(index: int) -> Member:
    return Member("matrix", index)


def _of_rows(cones: Product, in_blocks: bool, first_rows: Ints, index: int) -> Member:
    row = int(first_rows[index])
    cone, is_zero = int(np.searchsorted(cones.starts, row, side="right")) - 1, cones.kinds == Kind.ZERO
    place, is_linear = row - int(cones.starts[cone]), cones.is_linear[cone]
    if not in_blocks:
        return Member("row", row) if is_linear else Member("cone", cone)
    if is_zero[cone]:
        return Member("equality", int(pointers(cones.sizes * is_zero)[cone]) + place)
    return Member("block", cone - int(is_zero[:cone].sum()), place if is_linear else None)


def _subset(data: ConicData, owners: Ints, chosen: Ints) -> Subset:
    """`owners` has each row's constraint, or -1 for a row that always holds."""
    is_kept = np.isin(owners, np.append(chosen, -1))
    counts = np.add.reduceat(is_kept, data.cones.starts[:-1], dtype=np.int64)
    cones = data.cones.resized(np.where(data.cones.is_linear, counts, data.cones.sizes * (counts > 0)))
    A, owners = data.A[np.flatnonzero(is_kept)], owners[is_kept]
    used = np.unique(A.indices)
    return Subset(
        ConicData.of(np.zeros(len(used)), A[:, used], data.b[is_kept], cones),
        lambda shares: sums(np.searchsorted(chosen, owners), shares * (owners >= 0), len(chosen)),
        owners < 0,
    )
