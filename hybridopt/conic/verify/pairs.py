"""A point's slack and multiplier as the verifier reads them, however they are stored."""

import math
from abc import ABC, abstractmethod

import numpy as np

from hybridopt.arrays import EPSILON, Floats, for_kernels, norm
from hybridopt.blocks.layout import Layout
from hybridopt.cones.catalogue import outside
from hybridopt.cones.kinds import Kind
from hybridopt.runtime.jit import kernel, set_up

from ..forms import AnyPoint, Data
from ..nonzeros import Nonzeros, nonzeros_of
from ..point import ConicPoint
from ..sdp.data import SDPData
from ..sdp.factored import FactoredPoint, entries_of
from ..sdp.point import Point
from .sums import exact_dot, exact_product

_RESOLUTION = 0.1  # of the tolerance: rounding up to this lets a Cholesky factorisation stand for eigenvalues


class Pair(ABC):
    """`y` and `exact`, which is `b - A x`, are on the rows of `problem`. So are all units."""

    y: Floats
    slack_miss = 0.0  # the norm of what the slack that the user gets differs by from `exact`
    complementarity: float  # of that slack
    uncertainty: Floats | None = None  # of `y`, if that had to be computed
    psd_check: str | None = None

    def __init__(self, problem: Nonzeros, point: AnyPoint) -> None:
        self.problem, self.point = problem, point
        self.x = for_kernels(point.x)
        self.exact = exact_product(problem.b, problem.A, -self.x)

    @abstractmethod
    def negativities(self, slack_allowance: float, dual_allowance: float) -> tuple[float, float]:
        """Return how far the user's slack and the multiplier are outside their cones."""

    @abstractmethod
    def slack_outside(self, units: Floats, tol: float) -> float:
        """Return how far `exact` is outside the cones, in these units."""

    @abstractmethod
    def dual_outside(self, units: Floats, tol: float) -> float: ...


class _FullPair(Pair):
    _whole_s: Floats
    _whole_y: Floats

    def negativities(self, slack_allowance: float, dual_allowance: float) -> tuple[float, float]:
        ones = np.ones(len(self._whole_y))
        return self._outside(self._whole_s, ones, False, slack_allowance), self._outside(
            self._whole_y, ones, True, dual_allowance
        )

    def slack_outside(self, units: Floats, tol: float) -> float:
        return self._outside(self.problem.whole(self.exact), self.problem.whole(units), False, tol)

    def dual_outside(self, units: Floats, tol: float) -> float:
        return self._outside(self._whole_y, self.problem.whole(units / self.problem.copies), True, tol)

    def _outside(self, whole: Floats, units: Floats, dual: bool, allowance: float) -> float:
        return float(outside(self.problem.cones, whole, units, dual, _RESOLUTION * allowance).max(initial=0.0))


class _ConicPair(_FullPair):
    def __init__(self, problem: Nonzeros, point: ConicPoint) -> None:
        super().__init__(problem, point)
        self.y = self._whole_y = for_kernels(point.y)
        self._whole_s = np.where(problem.is_equality, 0.0, self.exact)
        self.slack_miss, self.complementarity = norm(self.exact - self._whole_s), exact_dot(self._whole_s, self.y)


@set_up
@kernel
def _pack(layout: Layout, flat: Floats, out: Floats) -> None:
    """Write the coordinates of a flat matrix."""
    at = 0
    for block, kind in enumerate(layout.kinds):
        n, own = layout.orders[block], flat[layout.offsets[block] :]
        for i in range(n):
            if kind == Kind.PSD:
                for j in range(i):
                    out[at + j] = own[i * n + j] * math.sqrt(2.0)
                at += i
            out[at], at = own[i * n + i if kind == Kind.PSD else i], at + 1


class _BlockPair(_FullPair):
    def __init__(self, data: SDPData, point: Point) -> None:
        problem, layout = nonzeros_of(data), data.layout
        slack = data.slack(point.x) if point.slack is None else point.slack
        super().__init__(problem, Point(point.x, point.dual, slack))
        slack, dual = for_kernels(slack), for_kernels(point.dual)
        firsts = layout.first_rows[problem.cone]
        places = layout.places(problem.cone, problem.second - firsts, problem.first - firsts)
        self._whole_s, self._whole_y = np.empty((2, problem.cones.length))
        _pack(layout, slack, self._whole_s)
        _pack(layout, dual, self._whole_y)
        self.y, self.complementarity = dual[places] * problem.copies, exact_dot(slack, dual)
        miss = self._whole_s.copy()
        miss[problem.coordinates] = (slack[places] - self.exact) * np.sqrt(problem.copies)
        # An equality counts twice, as it does for whoever checks the problem's SDPA file.
        self.slack_miss = math.hypot(norm(miss), norm(miss[len(miss) - layout.equalities :]))


class _FactoredPair(Pair):
    """Y is PSD and the slack is exact by construction."""

    def __init__(self, data: SDPData, point: FactoredPoint) -> None:
        super().__init__(problem := nonzeros_of(data), point)
        self._layout, self.y = data.layout, entries_of(point, problem.second, problem.first) * problem.copies
        lengths = np.sqrt(np.r_[np.einsum("ij,ij->i", point.factor, point.factor), np.abs(point.multipliers)])
        self.uncertainty = EPSILON * lengths[problem.first] * lengths[problem.second]
        self.complementarity = exact_dot(self.exact, self.y)

    def negativities(self, slack_allowance: float, dual_allowance: float) -> tuple[float, float]:
        found, self.psd_check = self._negativity(self.exact, slack_allowance)
        return found, 0.0

    def slack_outside(self, units: Floats, tol: float) -> float:
        first, second = self.problem.first, self.problem.second
        roots = np.sqrt(units[first == second])
        roots[roots == 0] = roots.max() or 1.0
        return self._negativity(self.exact / (roots[first] * roots[second]), tol)[0]

    def dual_outside(self, units: Floats, tol: float) -> float:
        return 0.0

    def _negativity(self, slack: Floats, allowance: float) -> tuple[float, str]:
        from .factored import negativity  # its kernels are of no use to most methods

        return negativity(self._layout, self.problem.second, self.problem.first, slack, allowance)


def pair_of(problem: Data, point: AnyPoint) -> Pair:
    if isinstance(point, ConicPoint):
        return _ConicPair(nonzeros_of(problem), point)
    assert isinstance(problem, SDPData)
    return _BlockPair(problem, point) if isinstance(point, Point) else _FactoredPair(problem, point)
