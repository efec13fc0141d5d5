"""The problem that the steps see: without repeated inequalities, and with its terms out of the cones."""

import numpy as np

from hybridopt.arrays import Floats, Ints, counts_of
from hybridopt.cones.kinds import Kind
from hybridopt.conic.data import ConicData
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.transforms.chain import ConicTransform
from hybridopt.conic.transforms.rows import DropRows, repeats

from .sample import Sample
from .spectral import Spectral
from .terms import Terms

_MANY_INEQUALITIES = 1000  # from which repeated ones are worth a search
_SHORT = 4  # entries of a row that is looked at


def _repeated_inequalities(problem: ConicData) -> tuple[Ints, Ints, Floats]:
    """An entrywise inequality on a symmetric matrix comes twice."""
    lengths, cones = counts_of(problem.A.indptr), problem.cones
    rows = np.flatnonzero(cones.by_row(cones.kinds == Kind.NONNEGATIVE) & (lengths > 0) & (lengths <= _SHORT))
    copies, originals, multiples = repeats(
        problem.A, problem.b, rows if len(rows) >= _MANY_INEQUALITIES else rows[:0]
    )
    return copies[multiples > 0], originals[multiples > 0], multiples[multiples > 0]


class Folding(ConicTransform):
    def __init__(self, before: ConicData, is_wanted: bool = True) -> None:
        self.spectral = Spectral(before, is_wanted)
        self.terms = Terms(self.spectral.after, is_wanted)
        self._steps: list[ConicTransform] = [self.spectral, self.terms]
        self._is_copy = np.zeros(len(self.terms.after.b), dtype=bool)
        if is_wanted and len((found := _repeated_inequalities(self.terms.after))[0]):
            self._is_copy[found[0]] = True
            self._steps.append(DropRows(self.terms.after, self._is_copy, *found))
        self.before, self.after = before, self._steps[-1].after
        self.spectra = self.spectral.spectra(len(self.after.b))

    def objective(self, sample: Sample) -> float:
        problem, x = self.after, sample.x
        smooth = float(x @ (problem.P @ x / 2 + problem.q if problem.P.nnz else problem.q))
        return smooth + self.terms.value(x) + self.spectral.value(sample.s, sample.y)

    def spread_rows(self, values: Floats, others: float) -> Floats:
        """Return a value for each row of `before`, given those of `after`. There may be no spectral terms."""
        whole = np.full(len(self._is_copy), others)
        whole[~self._is_copy] = values
        return self.terms.spread_rows(whole, others)

    def reduce(self, point: ConicPoint) -> ConicPoint:
        for step in self._steps:
            point = step.reduce(point)
        return point

    def restore(self, point: ConicPoint) -> ConicPoint:
        for step in reversed(self._steps):
            point = step.restore(point)
        return point
