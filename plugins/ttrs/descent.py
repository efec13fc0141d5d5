"""One local search on a dense problem: ADMM until Newton's method takes over."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.linalg import eigh

from hybridopt.arrays import Floats, norm
from hybridopt.trust_region.quadratic import Quadratic, Stationary

from . import TTRSOptions
from .admm import ADMM
from .feasibility import pulled_inside
from .newton import is_minimiser, polished
from .record import Record

_HANDOVER = 3e-3  # the ADMM residual at which Newton's method is first tried
_RETRY = 0.2  # and by how much it must fall before the next try


class Descent:
    """The problem may be a projection of the record's."""

    def __init__(self, problem: Quadratic, inside: Floats, options: TTRSOptions, record: Record) -> None:
        self.problem, self._inside, self._options, self._record = problem, inside, options, record

    @cached_property
    def _admm(self) -> ADMM:
        return ADMM(self.problem, self._options)

    def polish(self, point: Stationary) -> Stationary | None:
        """Return the local minimiser that Newton's method finds from here, if it finds one."""
        found = polished(self.problem, point) if self._options.newton else None
        return found if found is not None and is_minimiser(self.problem, found) else None

    def run(self, start: Stationary) -> Stationary:
        """Return a local minimiser, or failing that the last iterate, made feasible."""
        record, handover, point = self._record, _HANDOVER, start
        for point, residual, steps in self._admm.run(start):
            details = record.monitor.details
            details["admm_steps"] = details.get("admm_steps", 0) + steps
            stop = record.report(
                "admm", self.problem.value(point.x), residual, point if self.problem is record.problem else None
            )
            if residual <= handover:
                if found := self.polish(point):
                    return found
                handover = _RETRY * residual
            if stop or residual <= record.monitor.tol / 100:
                break
        return self.polish(point) or point._replace(x=pulled_inside(self.problem, point.x, self._inside))

    def starts(self, known: list[Stationary], dual: Stationary, restarts: int) -> Iterator[Stationary]:
        """Yield the `known` points and then random ones, while there is a gap and no limit is reached."""
        points = chain(known, self._random_starts(restarts, dual))
        while not (self._record.closed or self._record.stopped) and (point := next(points, None)):
            yield point

    def _random_starts(self, count: int, dual: Stationary) -> Iterator[Stationary]:
        """Yield points of the boundary in opposite pairs, which lean towards the Hessian's low curvature."""
        values, vectors = eigh(self.problem.hessian(dual.multipliers), check_finite=False)
        weights = 1 / np.arange(1, len(values) + 1)
        random, reach = np.random.default_rng(0), 2 * self.problem.regions[0].radius
        for index in range(count):
            if index % 2 == 0:
                direction = vectors @ (weights * random.standard_normal(len(values)))
            far = self._inside + (-1) ** index * reach * direction / norm(direction)
            yield Stationary(pulled_inside(self.problem, far, self._inside), np.zeros(2))
