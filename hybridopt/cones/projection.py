"""The nearest point in the dual of a product of cones. Rotated cones must have been turned into plain ones."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..linalg.hermitian import COMPLEX, REAL
from ..runtime.jit import kernel
from . import exponential, power, second_order, semidefinite
from .kinds import Kind
from .product import Product


class Projector(NamedTuple):
    cones: Product
    ranks: Ints  # of each matrix cone's last projection
    work: Floats

    @staticmethod
    def of(cones: Product) -> "Projector":
        room = int(np.max(semidefinite.parts_of(cones) * cones.sizes**2 * cones.is_matrix, initial=0))
        return Projector(cones, cones.sizes // 2, np.empty((2, room)))


@kernel
def project_on_dual(projector: Projector, point: Floats, out: Floats) -> None:
    cones, ranks, work = projector
    for k, kind in enumerate(cones.kinds):
        own, nearest = point[cones.starts[k] : cones.starts[k + 1]], out[cones.starts[k] :]
        if kind == Kind.ZERO or kind == Kind.NONNEGATIVE:
            floor = 0.0 if kind == Kind.NONNEGATIVE else -np.inf
            for i in range(len(own)):
                nearest[i] = max(own[i], floor)
        elif kind == Kind.SECOND_ORDER:
            second_order.project(own, nearest)
        elif kind == Kind.PSD or kind == Kind.HERMITIAN:
            parts = REAL if kind == Kind.PSD else COMPLEX
            ranks[k] = semidefinite.project(cones.sizes[k], parts, ranks[k], own, work, nearest)
        else:  # by Moreau's decomposition
            opposite = -own[0], -own[1], -own[2]
            part = (
                exponential.project(opposite)
                if kind == Kind.EXPONENTIAL
                else power.project(opposite, cones.alphas[k])
            )
            for i in range(3):
                nearest[i] = own[i] + part[i]
