"""Estimating a sample's error, and handing it to the monitor."""

import math

import numpy as np

from hybridopt.arrays import Floats, norm
from hybridopt.conic.point import ConicPoint
from hybridopt.solver import Monitor

from .folding import Folding
from .sample import Sample

_PESSIMISM = 30.0  # the estimate exceeds the verifier's error by up to this factor
_NEARLY = 1e-2  # of a ray's gain: a miss from which it is worth sharpening
_LOOK_AGAIN = 0.6  # of the estimate at the last verification, at most


class Reporter:
    def __init__(self, folding: Folding, monitor: Monitor) -> None:
        self._folding, self._monitor = folding, monitor
        self.next_look, self.error = _PESSIMISM * monitor.tol, math.inf

    def report(self, sample: Sample, folding: Folding | None = None, **values: float) -> bool:
        folding, monitor = folding or self._folding, self._monitor
        units = folding.after.units
        objective = folding.objective(sample)
        gap = float(sample.miss @ sample.y), float(sample.residual @ sample.x)
        scale = (1 + 2 * abs(units.objective(objective))) / units.scale
        primal, dual = norm(units.primal * sample.miss), norm(units.dual * sample.residual)
        self.error = float(np.max([primal, dual, abs(gap[0]) / scale, abs(gap[1]) / scale]))

        def point() -> ConicPoint:
            return folding.restore(sample.point())

        if monitor.tol < self.error <= self.next_look:
            verified = monitor.check(point).error
            self.next_look = self.error * min(_LOOK_AGAIN, monitor.tol / max(verified, monitor.tol))
        objectives = objective, objective + gap[0]
        return monitor.report(point, self.error, *objectives, primal_error=primal, dual_error=dual, **values)

    def seems_a_ray(self, x: Floats, s: Floats, y: Floats) -> bool:
        whole, ray = self._folding.before, self._folding.restore(ConicPoint(x, y, is_ray=True))
        misses = norm(self._folding.after.A @ x + s) + norm(whole.P @ ray.x), norm(whole.transposed @ ray.y)
        return bool(misses[0] < -_NEARLY * (whole.q @ ray.x) or misses[1] < -_NEARLY * (whole.b @ ray.y))

    def offer_rays(self, x: Floats, y: Floats) -> None:
        for ray in (ConicPoint(0 * x, y, is_ray=True), ConicPoint(x, 0 * y, is_ray=True)):
            if not self._monitor.finished:
                self._monitor.check(self._folding.restore(ray))
