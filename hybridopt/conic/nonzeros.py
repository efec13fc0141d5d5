"""A problem of either form as one list of nonzeros, which the verifier and the search for faces read."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Ints, owners_of, pointers, spread
from ..cones.kinds import Kind
from ..cones.product import Product
from ..runtime.memo import once_per_problem
from .forms import Data
from .sdp.data import SDPData

_FLAGS_A_NONZERO = 50  # up to which a flag for each coordinate is cheaper than sorting


class Triplets(NamedTuple):
    row: Ints
    col: Ints
    value: Floats


class Nonzeros(NamedTuple):
    """`min x'P x / 2 + q'x` with `b - A x` in the cones, on the *listed* coordinates only.

    Those that have a nonzero or lie on a diagonal are always listed. The numbers are the user's own, so a row of
    blocks is one entry of a matrix. Its multiplier counts the entry's `copies`, so that `b'y` is a plain sum.
    """

    cones: Product
    coordinates: Ints  # of each row
    cone: Ints
    first: Ints  # its two lines, as in `Product.lines`
    second: Ints
    copies: Floats  # 2 for an entry that stands for its mirror image too, or else 1
    A: Triplets
    b: Floats
    P: Triplets
    q: Floats

    @property
    def is_equality(self) -> Flags:
        return (self.cones.kinds == Kind.ZERO)[self.cone]

    @property
    def lines(self) -> int:
        return int(self.first[-1]) + 1 if len(self.first) else 0


@once_per_problem
def nonzeros_of(problem: Data) -> Nonzeros:
    if isinstance(problem, SDPData):
        return _of_blocks(problem)
    cones, A, P, every = problem.cones, problem.A, problem.P, np.arange(len(problem.b))
    return Nonzeros(
        cones,
        every,
        owners_of(cones.starts),
        *cones.lines(),
        np.ones(len(every)),
        Triplets(problem.entry_rows, A.indices.astype(np.int64), A.data.copy()),
        problem.b.copy(),
        Triplets(owners_of(P.indptr), P.indices.astype(np.int64), P.data.copy()),
        problem.q.copy(),
    )


def _of_blocks(problem: SDPData) -> Nonzeros:
    cones, entries, constants = problem.cones, problem.entries, problem.constant_count
    block, index = problem.layout.rows()
    used = np.r_[
        cones.coordinates(entries.block, entries.col, entries.row), cones.coordinates(block, index, index)
    ]
    if cones.length <= _FLAGS_A_NONZERO * len(used):
        is_used = np.zeros(cones.length, dtype=bool)
        is_used[used] = True
        coordinates, row = np.flatnonzero(is_used), pointers(is_used)[used]
    else:
        coordinates, row = np.unique(used, return_inverse=True)
    first, second = np.empty((2, len(coordinates)), dtype=np.int64)
    second[row], first[row] = (np.r_[lines, np.arange(len(block))] for lines in problem.rows)
    return Nonzeros(
        cones,
        coordinates,
        block[first],
        first,
        second,
        1.0 + (first != second),
        Triplets(
            row[constants : len(entries.value)],
            entries.matrix[constants:] - np.int64(1),
            -entries.value[constants:],
        ),
        spread(-entries.value[:constants], row[:constants], len(coordinates)),
        Triplets(row[:0], row[:0], np.zeros(0)),
        problem.c.copy(),
    )
