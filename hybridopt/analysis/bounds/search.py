"""Looking for points on which the proofs succeed, from the cheapest to the dearest."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from hybridopt.conic.forms import AnyPoint
from hybridopt.conic.natural import natural_units
from hybridopt.conic.point import ConicPoint
from hybridopt.conic.sdp.factored import FactoredPoint
from hybridopt.conic.transforms.to_conic import conic_form
from hybridopt.conic.verdict import ConicVerdict
from hybridopt.engine.result import Status
from hybridopt.errors import NumericalError, TooLargeError

from ..solves import Solves
from .centring import centred
from .intervals import Unproved
from .proofs import NO_INTERIOR, Proof
from .sides import Dual, Primal, Side
from .subject import Pair, Subject

_LOSS = 2e-6  # of the objective, that a side gives up to get inside the cones
_CLOSE = 2.5  # times that loss, within which a bound is good enough
_SMALL_OPTIMUM = 1e-3  # in natural units; a smaller one counts as this
_TIGHTENINGS = (1.0, 100.0, 1e4)  # times the loss
_FINER_TOL = 1e-9  # a tightened problem's residuals must fit into the room that was made
_OUT_OF_TIME = "the time limit ended the search for a point inside the cones"


class Best:
    """The best proof of one side, or why there is none."""

    def __init__(self, sign: float) -> None:
        self.sign, self.reason, self.is_hopeless = sign, NO_INTERIOR, False
        self.proof: Proof | None = None

    @property
    def value(self) -> float:
        return self.sign * math.inf if self.proof is None else self.proof.value

    def attempt(self, prove: Callable[[], Proof], is_guess: bool = False) -> None:
        """The failure of a mere guess says nothing of the problem."""
        try:
            proof = prove()
        except Unproved as failure:
            if not (is_guess or self.is_hopeless):
                self.reason, self.is_hopeless = str(failure), failure.is_final
            return
        if self.sign * proof.value < self.sign * self.value:
            self.proof = proof


def listed_for(subject: Subject, point: AnyPoint) -> tuple[Subject, Pair]:
    subject = subject if isinstance(point, FactoredPoint) else subject.in_full
    return subject, subject.pair_of(point)


class Search:
    def __init__(self, subject: Subject, solves: Solves, upper: Best, lower: Best) -> None:
        self._subject, self._solves, self._best = subject, solves, {Primal: upper, Dual: lower}

    def run(self, verdict: ConicVerdict) -> None:
        """A point that is not optimal is replaced by a solution only if it proves nothing."""
        self._near(verdict)
        if verdict.status is not Status.OPTIMAL and any(self._open()):
            solved = self._solves.solve(self._subject.problem(self._subject.constants.middle, self._subject.q))
            if solved is not None and not solved.point.is_ray:
                self._near(solved)
        if not isinstance(self._point, FactoredPoint):
            self._by_centring()
        for side in self._open():
            self._by_tightening(side)
        for side in self._open():
            if (best := self._best[type(side)]).proof is None:
                best.attempt(partial(side.prove_on_face, side.pair), is_guess=True)
                self._at_zero(side)
                best.reason = _OUT_OF_TIME if self._solves.is_over else best.reason

    def _open(self) -> Iterator[Side]:
        return (side for side in self._sides if not self._is_settled(side))

    def _is_settled(self, side: Side) -> bool:
        best = self._best[type(side)]
        return best.is_hopeless or side.sign * (best.value - self._optimum) < self._enough

    def _near(self, verdict: ConicVerdict) -> None:
        self._point, (subject, pair) = verdict.point, listed_for(self._subject, verdict.point)
        self._sides = Primal(subject, pair), Dual(subject, pair)
        self._optimum = verdict.objective if math.isfinite(verdict.objective) else 0.0
        self._loss = _LOSS * max(abs(self._optimum), _SMALL_OPTIMUM * natural_units(subject.data).objective)
        gap = abs(verdict.objective - verdict.dual_objective)
        self._enough = _CLOSE * self._loss + gap if verdict.status is Status.OPTIMAL else math.inf
        if not subject.q.any():
            self._at_zero(self._sides[1])
        for side in self._open():
            with suppress(Unproved):
                for moved in side.moved_inside(self._loss):
                    if self._offer(side, moved):
                        break

    def _at_zero(self, side: Side) -> None:
        """Zero is feasible for the dual of a problem with no costs, and for a problem with no constants."""
        zero = Pair(np.zeros(len(side.pair.x)), np.zeros(len(side.pair.y)))
        self._best[type(side)].attempt(partial(type(side)(side.subject, zero).prove_on_face, zero), is_guess=True)

    def _offer(self, side: Side, pair: Pair) -> bool:
        self._best[type(side)].attempt(partial(side.prove, pair))
        return self._is_settled(side)

    def _by_centring(self) -> None:
        if not any(self._open()) or self._solves.is_over:
            return
        subject, chain = self._sides[0].subject, conic_form(self._subject.data)
        start = chain.reduce(self._point)
        assert isinstance(start, ConicPoint)
        with suppress(NumericalError, TooLargeError, np.linalg.LinAlgError):
            for point in centred(chain.conic, start, 2 * self._loss):
                pair = subject.pair_of(point)
                if all([self._offer(side, pair) for side in self._open()]) or self._solves.is_over:  # noqa: C419
                    return

    def _by_tightening(self, side: Side) -> None:
        best, shares = self._best[type(side)], {side.share_for(times * self._loss) for times in _TIGHTENINGS}
        start = self._point if isinstance(self._point, FactoredPoint) else None
        for share in sorted(shares):
            solved = self._solves.solve(side.tightened(lift := share * side.lift), _FINER_TOL, start)
            if solved is None or solved.point.is_ray:
                return
            subject, pair = listed_for(self._subject, solved.point)
            pair = side.loosened(pair, subject.on_centre(lift[side.subject.is_centre]))
            self._offer(side if subject is side.subject else type(side)(subject, pair), pair)
            if best.proof is not None or best.is_hopeless or solved.status is not Status.OPTIMAL:
                return
