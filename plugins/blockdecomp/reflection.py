"""The method at `sigma = 1`, where it is Douglas and Rachford's and one vector w holds its state.

y = the part of w in the dual cones,    s = y - w,
x minimises the objective with its entrywise terms, plus |A x - b + s + y|^2 / 2,
w moves along A x - b + s.
"""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.cones.projection import Projector, project_on_dual
from hybridopt.linalg import anderson
from hybridopt.runtime.jit import kernel

from .folding import Folding
from .metric import Metric, System, least_squares
from .proximal import split
from .sample import Sample
from .spectral import Spectra
from .terms import Kinks, shrink

_RELAXATION = 1.5  # the error bound allows up to 2


@kernel
def _iterate(
    steps: int,
    projector: Projector,
    system: System,
    kinks: Kinks,
    spectra: Spectra,
    roots: Floats,
    history: anderson.History,
    q: Floats,
    b: Floats,
    w: Floats,
    x: Floats,
    rows: Floats,
) -> None:
    y, s, residual, target = rows[0], rows[1], rows[2], rows[3]
    for _ in range(steps):
        project_on_dual(projector, w, y)
        split(spectra, roots, w, y)
        for i in range(len(w)):
            s[i] = y[i] - w[i]
            target[i] = b[i] - s[i] - y[i]
            residual[i] = -target[i]
        least_squares(system, q, target, x, residual)
        shrink(kinks, system.diagonal, x)
        for i in range(len(w)):
            residual[i] += system.entry[i] * x[system.column[i]] - y[i]
        anderson.advance(history, _RELAXATION, w, residual)


class Reflection:
    def __init__(self, metric: Metric, folding: Folding, memory: int) -> None:
        self._metric, self._terms, problem = metric, (folding.terms.kinks, folding.spectra), metric.problem
        cones = problem.cones.take(problem.cones.starts[:-1] < folding.spectra.starts[0])
        self._projector, self._history = Projector.of(cones), anderson.History.of(len(problem.b), memory)
        self._rows = np.empty((4, len(problem.b)))

    def restart(self, x: Floats, s: Floats, y: Floats) -> None:
        """Go on from here, after the metric has changed."""
        roots = self._metric.roots
        self._x, self._w, self._b = x.copy(), y / roots - s * roots, self._metric.problem.b * roots
        self._history.forget()

    def advance(self, steps: int) -> Sample:
        metric, roots = self._metric, self._metric.roots
        state = self._w, self._x, self._rows
        _iterate(
            steps,
            self._projector,
            metric.system,
            *self._terms,
            roots,
            self._history,
            metric.problem.q,
            self._b,
            *state,
        )
        y, s, residual = self._rows[0] * roots, self._rows[1] / roots, self._rows[2]
        dual_miss, is_free = residual * roots, metric.problem.is_equality
        y[is_free] += dual_miss[is_free]  # no cone holds these back
        dual_miss[is_free] = 0.0
        return Sample(self._x.copy(), s, y, residual / roots, dual_miss, metric.problem.transposed @ dual_miss)
