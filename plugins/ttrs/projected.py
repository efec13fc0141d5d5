"""The hybrid algorithm on large problems: its steps run on a subspace that grows until their results hold."""

import math

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.trust_region.quadratic import Quadratic, Stationary
from hybridopt.trust_region.single.minimisers import ACCURACY, local_in, lowest_modes
from hybridopt.trust_region.single.subspace import Subspace

from . import TTRSOptions
from .descent import Descent
from .newton import polished
from .record import Candidate, Record
from .starts import START, Weighted, find_starts, local_candidates

_ROUGH = 1e-3  # the accuracy of a candidate that may not be needed
_GAP_DIGITS = 1e-2  # the bound's accuracy, as a share of a gap that will stay
_SLACK = 0.2  # a verified gap that is larger than expected by this share shows a missed eigenvector
_SAME = 1e-4  # points this close, relative to the ball, are one minimiser
_ATTEMPTS = 3  # to find an eigenvector that the subspace has missed


def search_subspaces(
    problem: Quadratic, inside: Floats, given: list[Stationary], options: TTRSOptions, record: Record
) -> None:
    search = _Search(problem, inside, given, options, record)
    for _ in range(_ATTEMPTS):
        dual = search.solve_dual()
        if not (record.closed or record.stopped):
            search.add_local_minimisers()
            search.descend(dual)
        search.finish()
        # The bound assumed that the subspace holds the lowest eigenvector. The verifier factors, and knows.
        verdict = record.check()
        if verdict is None or record.stopped or verdict.gap <= record.gap * (1 + _SLACK):
            return
        record.forget_bound()
        search.space.probe(dual.multipliers)


class _Search:
    def __init__(
        self, problem: Quadratic, inside: Floats, given: list[Stationary], options: TTRSOptions, record: Record
    ) -> None:
        self._problem, self._options, self._record = problem, options, record
        self._inside, self._starts = Stationary(inside, np.zeros(2)), list(given)
        self.space = Subspace(problem, inside, *(point.x for point in given))

    def _descent(self, small: Quadratic) -> Descent:
        return Descent(small, self.space.reduce(self._inside).x, self._options, self._record)

    def _report(self, phase: str, value: float, error: float) -> bool:
        return self._record.report(phase, value, error, subspace=len(self.space.rows))

    def solve_dual(self) -> Stationary:
        """Take the shortcuts and find the start (33). Unless there is a gap, that solves the problem."""
        record, space, dual = self._record, self.space, self._inside
        found: list[Candidate] = []
        value = gap = math.nan

        def solve(small: Quadratic) -> Stationary:
            nonlocal found, value, gap
            bounding, singles, points = find_starts(small, self._options.beta, dual.multipliers[1])
            found = [Candidate(START, point) for point in points] or singles[-1:]
            value = small.value(found[0].point.x)
            gap = (value - small.lagrangian(bounding)) / small.scale(value)
            if gap <= record.monitor.tol and self._options.newton:
                bounding = polished(small, found[0].point) or bounding
                found = [Candidate(found[0].label, bounding), *found]
            found = [Candidate(label, space.lift(point)) for label, point in found]
            return bounding

        for dual, error in space.converge(solve, 0, ACCURACY):  # noqa: B007
            if self._report("start", value, error) or error <= _GAP_DIGITS * min(gap, _ROUGH) > record.monitor.tol:
                break
        if gap > record.monitor.tol:  # a larger gamma makes up for what the lowest eigenvalue may lack
            dual = dual._replace(multipliers=dual.multipliers + np.array([space.shortfall, 0.0]))
        record.take_dual(dual)
        for candidate in found:
            record.offer(*candidate)
        self._starts += [point for _, point in found]
        space.pin(*space.lowest, *(point.x for _, point in found))
        return dual

    def add_local_minimisers(self) -> None:
        """Bring each single subproblem's lowest eigenvector and its local minimiser into the subspace."""
        for index in range(2):
            if not self._record.stopped:
                single = self._problem.within(index)
                modes = lowest_modes(single, _ROUGH, *self.space.lowest)
                local = local_in(Subspace(single, *modes), _ROUGH)
                self.space.pin(*modes[:3], *([local.x] if local else []))

    def descend(self, dual: Stationary) -> None:
        """Run the local searches in the subspace, and refine the minimisers that could be the best."""
        record, space, small = self._record, self.space, self.space.projected()
        descent, known = self._descent(small), [space.reduce(point) for point in self._starts]
        found = local_candidates([Weighted(small, index, 0.0) for index in range(2)])
        found = [candidate for candidate in found if small.violation(candidate.point.x) <= _ROUGH]
        found += [Candidate("ADMM", descent.run(x)) for x in descent.starts(known, dual, self._options.restarts)]
        distinct: list[Candidate] = []
        for label, point in found:
            point = space.lift(point)
            if all(norm(point.x - other.x) > _SAME * small.regions[0].radius for _, other in distinct):
                distinct.append(Candidate(label, point))
                record.offer(label, point)
        if distinct:
            space.pin(*(point.x for _, point in distinct))
        for label, point in sorted(distinct, key=lambda candidate: self._problem.value(candidate.point.x)):
            if not (record.closed or record.stopped):
                record.offer(label, self._refined(point))
        if self._options.beta is not None or record.gap < _ROUGH * _GAP_DIGITS:  # the dual may be unsolved
            record.try_own_multipliers()

    def finish(self) -> None:
        """Refine the best point if it needs that, as when the dual wandered among many minimisers."""
        record = self._record
        if record.best and record.residual > ACCURACY and not record.stopped:
            record.offer(record.best.label, self._refined(record.best.point))

    def _refined(self, point: Stationary) -> Stationary:
        record, space, last = self._record, self.space, math.inf

        def solve(small: Quadratic) -> Stationary:
            descent, start = self._descent(small), space.reduce(point)
            return descent.polish(start) or descent.run(start)

        for point, error in space.converge(solve, None, ACCURACY):
            value = self._problem.value(point.x)
            is_beaten = value - record.value > 10 * abs(last - value) + record.monitor.tol * self._problem.scale(
                value
            )
            if self._report("refine", value, error) or (is_beaten and error < _ROUGH):
                break
            last = value
        return point
