"""What every presolve reduction provides."""

from abc import ABC, abstractmethod

import numpy as np

from hybridopt.arrays import Ints
from hybridopt.blocks.entries import Entries

from ..data import SDPData
from ..factored import FactoredPoint
from ..point import Point, Ray

# A sum this far below the size of its terms is rounding, and its true value is zero.
CANCELLATION = 1e-13


class Step(ABC):
    """An equivalence between the problems `before` and `after`."""

    before: SDPData
    after: SDPData

    @abstractmethod
    def reduce(self, point: Point) -> Point:
        """Map a point of `before` to `after`, as well as can be."""

    @abstractmethod
    def restore(self, point: Point) -> Point:
        """Map a point of `after` to `before`."""

    @abstractmethod
    def restore_ray(self, ray: Ray) -> Ray:
        """Map a ray of `after` to `before`."""

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        """`reduce`, which the steps of the sparse level also do for factored points."""
        raise NotImplementedError

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        """`restore`, likewise."""
        raise NotImplementedError


def only_variables(entries: Entries, kept: Ints, count: int) -> Entries:
    """Return the entries of F_0 and of the variables `kept` out of `count`, numbered anew."""
    number = np.full(count + 1, -1, dtype=np.int32)
    number[np.r_[0, kept + 1]] = np.arange(len(kept) + 1)
    matrix = number[entries.matrix]
    return entries._replace(matrix=matrix).take(matrix >= 0)
