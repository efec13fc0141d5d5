"""Finding equalities, also those that a user wrote as opposite inequalities, which leave no interior."""

import numpy as np

from hybridopt.arrays import Ints, sums
from hybridopt.cones.kinds import Kind

from .. import opposites
from ..data import SDPData
from ..factored import FactoredPoint
from ..point import Point, Ray
from .step import Step

_ALIKE = 1e-12  # fingerprints closer than this, relative to their terms, are compared in full


def _candidates(problem: SDPData, block: int) -> tuple[Ints, Ints]:
    """Return pairs of rows of a nonnegative cone that seem to be negative multiples of each other."""
    entries = problem.entries.take(problem.entries.block == block)
    if len(entries.row) == 0:  # empty rows stay where rounding kept the blocks from being split
        return entries.row, entries.row
    count = int(problem.layout.orders[block])
    # Each row is divided by its last variable's coefficient; the entries are sorted by variable.
    last = np.zeros(count, dtype=np.int64)
    np.maximum.at(last, entries.row, np.arange(len(entries.row)))
    pivot = entries.value[last]
    terms = (1.5 + np.sin(1.0 + entries.matrix.astype(float) ** 1.5)) * entries.value / pivot[entries.row]
    prints, sizes = sums(entries.row, terms, count), sums(entries.row, np.abs(terms), count)
    order = np.lexsort((prints, entries.matrix[last]))
    cluster = np.zeros(count, dtype=np.int64)
    cluster[order[1:]] = np.cumsum(np.abs(np.diff(prints[order])) > _ALIKE * sizes[order[1:]])
    plus, minus = np.flatnonzero(pivot > 0), np.flatnonzero(pivot < 0)
    _, first, second = np.intersect1d(cluster[plus], cluster[minus], return_indices=True)
    return plus[first], minus[second]


def pair_inequalities(problem: SDPData) -> Step | None:
    """Move opposite inequalities to the zero cone. The blocks must have been split, which gathers them in one."""
    for block in np.flatnonzero(problem.layout.kinds == Kind.NONNEGATIVE)[-1:].tolist():
        plus, minus = _candidates(problem, block)
        if len(plus):
            from .pairing import paired  # SciPy's sparse module is slow to import

            return paired(problem, block, plus, minus)
    return None


def eliminate_equalities(problem: SDPData, lenient: bool = False) -> Step | Ray | None:
    """Solve the equalities for some variables, and substitute. Return a ray if they contradict each other."""
    if not problem.layout.equalities:
        return None
    from .substitution import substitute  # SciPy's sparse module is slow to import

    return substitute(problem, lenient)


class AsInequalities(Step):
    """Writes the zero cone as SDPA does, for a method that is given equalities but knows no such cone."""

    def __init__(self, before: SDPData) -> None:
        layout, entries = opposites.layout_of(before.layout), opposites.entries_of(before)
        self.before, self.after = before, SDPData.of(before.c, layout, entries, before.units)

    def reduce(self, point: Point) -> Point:
        return opposites.split_point(self.before.layout, point)

    def restore(self, point: Point) -> Point:
        return opposites.join_point(self.before.layout, point)

    def reduce_factored(self, point: FactoredPoint) -> FactoredPoint:
        return FactoredPoint(point.x, opposites.split_factor(point))

    def restore_factored(self, point: FactoredPoint) -> FactoredPoint:
        return opposites.join_factor(self.before.layout, point.x, point.factor)

    def restore_ray(self, ray: Ray) -> Ray:
        return Ray(ray.x, opposites.join_dual(self.before.layout, ray.dual))
