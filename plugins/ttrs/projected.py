"""The hybrid algorithm on large problems: its steps run on a subspace that grows until their results hold."""

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.problems.quadratic import Quadratic, Stationary
from hybridopt.trs.minimisers import ACCURACY, local_in, lowest_modes
from hybridopt.trs.spectral import Spectral
from hybridopt.trs.subspace import Subspace

from . import TTRSOptions
from .descent import Descent
from .newton import polished
from .record import Record
from .starts import NAMES, find_starts

_ROUGH = 1e-4  # the accuracy of a candidate that may not be needed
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
        # The bound assumed that the subspace holds the lowest eigenvector. The verifier factors, and knows.
        verdict = record.check()
        if (
            verdict is None
            or record.stopped
            or verdict.lower_bound >= record.bound - record.monitor.tol * verdict.scale
        ):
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

    def _descent(self) -> Descent:
        space = self.space
        return Descent(space.projected(), space.reduce(self._inside).x, self._options, self._record, space.lift)

    def solve_dual(self) -> Stationary:
        """Take the shortcuts and find the start (33). Unless there is a gap, that solves the problem."""
        record, space, dual = self._record, self.space, self._inside
        found: list[tuple[str, Stationary]] = []

        def solve(small: Quadratic) -> Stationary:
            starts = find_starts(small, self._options.beta, dual.multipliers[1])
            found[:] = [("start (33)", point) for point in starts.points] or [starts.candidates[-1]]
            label, point = found[0]
            gap = small.value(point.x) - small.lagrangian(starts.dual)
            if gap <= record.monitor.tol * small.scale(small.value(point.x)) and self._options.newton:
                found[0] = label, (point := polished(small, point) or point)
                starts = starts._replace(dual=point)
            found[:] = [(label, space.lift(point)) for label, point in found]
            return starts.dual

        for dual, error in space.converge(solve, 0, ACCURACY):
            if record.report("start", dual, error, subspace=space.projected().size):
                break
        record.take_dual(dual)
        for label, point in found:
            record.offer(label, point)
        self._starts += [point for _, point in found]
        space.pin(*space.lowest, *(point.x for _, point in found))
        return dual

    def add_local_minimisers(self) -> None:
        """Bring each single subproblem's lowest eigenvector and its local minimiser into the subspace."""
        for index in range(len(NAMES)):
            if self._record.stopped:
                return
            single = self._problem.within(index)
            modes = lowest_modes(single, _ROUGH)
            local = local_in(Subspace(single, *modes), lambda small: Spectral(small).local_minimiser(), _ROUGH)
            self.space.pin(*modes[:3], *([local.x] if local else []))

    def descend(self, dual: Stationary) -> None:
        """Run the local searches in the subspace, and refine the minimisers that could be the best."""
        record, space, descent = self._record, self.space, self._descent()
        small, found = descent.problem, []
        for index, name in enumerate(NAMES):
            local = Spectral(small.within(index)).local_minimiser()
            if local and small.violation(local.x) <= _ROUGH:
                found.append(
                    (
                        f"local minimiser of the {name}",
                        local._replace(multipliers=local.multipliers * np.eye(2)[index]),
                    )
                )
        starts = [space.reduce(point) for point in self._starts]
        found += [("ADMM", descent.run(point)) for point in descent.starts(starts, dual, self._options.restarts)]
        distinct: list[tuple[str, Stationary]] = []
        for label, point in found:
            point = space.lift(point)
            if all(norm(point.x - other.x) > _SAME * small.regions[0].radius for _, other in distinct):
                distinct.append((label, point))
                record.offer(label, point)
        space.pin(*(point.x for _, point in distinct))
        for label, point in sorted(distinct, key=lambda item: self._problem.value(item[1].x)):
            if not (record.closed or record.stopped):
                record.offer(label, self._refined(point))
        if self._options.beta is not None:
            record.try_own_multipliers()

    def _refined(self, point: Stationary) -> Stationary:
        record, space, last = self._record, self.space, np.inf

        def solve(small: Quadratic) -> Stationary:
            descent, start = self._descent(), space.reduce(point)
            return descent.polish(start) or descent.run(start)

        for point, error in space.converge(solve, None, ACCURACY):
            value = self._problem.value(point.x)
            is_beaten = value - record.value > 10 * abs(last - value) and error < _ROUGH
            if record.report("refine", point, error, subspace=space.projected().size) or is_beaten:
                break
            last = value
        return point
