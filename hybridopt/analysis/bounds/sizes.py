"""A bound that rests on the size of an optimal solution, in place of a feasible point of the other side."""

from functools import cache

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.forms import AnyPoint

from .equations import levels
from .proofs import Lower, Proof, upper_by_size
from .search import Best, listed_for
from .sides import Dual, Primal
from .subject import Subject

_SHARES = (0.0, *np.logspace(-14, 4, 19))  # of its scale, by which a point is lifted until it is inside the cones


def bound_by_size(subject: Subject, point: AnyPoint, size: float | Floats, best: Best) -> None:
    """`size` is that of y for the upper bound, and that of x, or of each of its entries, for the lower."""
    subject, pair = listed_for(subject, point)

    @cache
    def lower() -> tuple[Lower, Floats]:
        weights = levels(subject.stationarity, Dual(subject, pair).sizes)
        return Lower(subject, weights, size * np.ones(len(pair.x))), weights[: len(pair.y)] * subject.is_centre

    def prove(share: float) -> Proof:
        if best.sign < 0:
            prover, lift = lower()
            return prover.prove(pair._replace(y=pair.y + share * lift))
        lift = Primal(subject, pair).lift + subject.units[1] * subject.is_paired
        return upper_by_size(subject, pair.x, share * lift, float(size))

    for share in _SHARES:
        best.attempt(lambda: prove(share))  # noqa: B023
        if best.proof is not None or best.is_hopeless:
            break
    best.is_hopeless = False
