"""Proving an infeasibility. A ray is a feasible point of the problem without its constants or its objective."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.forms import AnyPoint
from hybridopt.conic.sdp.factored import FactoredPoint

from ..solves import Solves
from .intervals import Unproved
from .proofs import Proof
from .search import listed_for
from .sides import Dual, Primal, Side
from .subject import Pair, Subject

_LOSS = 0.5  # of its gain of 1, that a ray gives up to get inside the cones
_MOST_ADDED = 1e4  # times a ray from inside, which outweighs whatever the first misses


def prove_ray(subject: Subject, ray: AnyPoint, is_of_multipliers: bool, solves: Solves) -> Proof | None:
    """Return the proof for a ray y that no x is feasible, or for a ray x that no y is."""
    subject, pair = listed_for(
        subject.without_objective() if is_of_multipliers else subject.without_constants(), ray
    )
    side = Dual(subject, pair) if is_of_multipliers else Primal(subject, pair, is_ray=True)
    for prove in _attempts(side, solves):
        with suppress(Unproved):
            if side.sign * (proof := prove()).value < 0:
                return proof
    return None


def _attempts(side: Side, solves: Solves) -> Iterator[Callable[[], Proof]]:
    with suppress(Unproved):
        yield from (partial(side.prove, moved) for moved in side.moved_inside(_LOSS))
    yield partial(side.prove_on_face, side.pair)
    if (inner := _with_inner_ray(side, side.lift, solves)) is not None:
        yield partial(side.prove, inner)
    elif not side.support.all() and (inner := _with_inner_ray(side, side.lift * side.support, solves)) is not None:
        yield partial(side.prove_on_face, inner)


def _with_inner_ray(side: Side, lift: Floats, solves: Solves) -> Pair | None:
    """Add to the ray one that is at least `lift` inside the cones, whatever its gain."""
    subject, (x, y, _) = side.subject, side.pair
    b, q = subject.constants.middle, subject.q
    if isinstance(side, Dual):
        problem = subject.problem(subject.units[1] * subject.is_centre * ~subject.is_paired, side.costs_for(lift))
    else:
        problem = subject.problem(-lift, np.zeros(len(q)))  # its objective is least where `P x = 0`
    if (solved := solves.solve(problem)) is None or (point := solved.point).is_ray:
        return None
    if isinstance(point, FactoredPoint):
        point = point.expanded(subject.data)  # type: ignore[arg-type]
    inner = side.loosened(subject.pair_of(point), lift)
    share = _LOSS / max(float(inner.y @ b + inner.x @ q), _LOSS / _MOST_ADDED)
    return Pair(x, y + share * inner.y) if isinstance(side, Dual) else Pair(x + share * inner.x, y)
