"""CVXPY's `min c'x` with `b - A x` in some cones, checked and made fit for lifting to an SDP."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..arrays import Floats, Ints
from ..conic.sdp.arrows import Cones
from ..validate import real_matrix, real_vector

# Lifted, a cone costs the cube of its length, and each piece costs one more variable.
_LONGEST, _PIECE = 48, 24


class ConeProgram:
    """A long cone `t >= |z|` becomes `t_k >= |piece k of z|` and `t >= |(t_1, t_2, ...)|`."""

    def __init__(self, c: Any, A: Any, b: Any, cones: Cones) -> None:
        self._shape = cones.length, len(c)
        if cones.length == 0:
            A, b, cones = sp.csr_array((1, len(c))), np.ones(1), Cones(nonnegative=1)
        linear, void = cones.zero + cones.nonnegative, np.isposinf(b)  # as in `x <= inf`
        void[: cones.zero] = void[linear:] = False
        b = real_vector(np.where(void, 1.0, b), "a constraint")
        A = real_matrix(sp.diags_array(1.0 * ~void) @ A, "a constraint")
        pieces, added = _pieces(cones)
        semidefinite = np.arange(linear + sum(cones.second_order), cones.length)
        self._rows = np.concatenate([np.arange(linear), *pieces, semidefinite])
        self.c = np.r_[real_vector(c, "the objective"), np.zeros(added)]
        self.A = sp.csr_array(sp.block_diag([A, -sp.eye_array(added)]) if added else A)[self._rows]
        self.b = np.r_[b, np.zeros(added)][self._rows]
        self.cones = cones._replace(second_order=tuple(map(len, pieces)))

    def restore(self, x: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
        """Return the variables and the multipliers that CVXPY knows."""
        known = np.zeros(len(multipliers))
        known[self._rows] = multipliers
        return x[: self._shape[1]], known[: self._shape[0]]


def _pieces(cones: Cones) -> tuple[list[Ints], int]:
    """Return the rows of each short cone, and the number of new variables, whose rows follow the old ones."""
    pieces, head, added, length = [], cones.zero + cones.nonnegative, 0, cones.length
    for size in cones.second_order:
        # CVXPY bounds a square by `1 + t >= |(1 - t, 2 z)|`. Those two nearly cancel, so they stay together.
        top, tail = np.split(np.arange(head, head + size), [2])
        while len(tail) > _LONGEST:
            parts = np.array_split(tail, -(-len(tail) // _PIECE))
            tail, added = length + added + np.arange(len(parts)), added + len(parts)
            pieces += [np.r_[bound, part] for bound, part in zip(tail, parts, strict=True)]
        pieces.append(np.r_[top, tail])
        head += size
    return pieces, added
