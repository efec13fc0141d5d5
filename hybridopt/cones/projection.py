"""The nearest point in the dual of a product of cones. Rotated cones must have been turned into plain ones."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..runtime.jit import tight_kernel
from .base import member
from .catalogue import WORK, needs_of, oracle
from .product import Product

_project = oracle("project")


class Projector(NamedTuple):
    cones: Product
    hints: Floats  # one number of state for each cone: the rank of a matrix cone's last projection
    work: Floats

    @staticmethod
    def of(cones: Product) -> "Projector":
        return Projector(cones, np.floor(cones.sizes / 2), np.empty(needs_of(cones)[WORK].max(initial=0)))


@tight_kernel
def project_on_dual(projector: Projector, point: Floats, out: Floats) -> None:
    cones, hints, work = projector
    for k in range(len(cones.kinds)):
        first, last = cones.starts[k], cones.starts[k + 1]
        _project(cones.kinds[k], member(cones, k, hints[k:], work), point[first:last], out[first:last])
