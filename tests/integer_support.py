"""Small problems with integer variables, and their answers by enumeration."""

import itertools
import math
from typing import NamedTuple

import numpy as np

import hybridopt
from hybridopt import Conic, cones
from tests.conic_support import is_in, middle

CONES = [
    cones.Nonnegative(4),
    cones.SecondOrder(4),
    cones.RotatedSecondOrder(4),
    cones.PSD(3),
    cones.HermitianPSD(2),
    cones.Exponential(),
    cones.Power(0.3),
    cones.GeneralisedPower([0.2, 0.5, 0.3], 2),
]
KINDS = ("pure", "shifted", "mixed", "quadratic", "unbounded")


class Case(NamedTuple):
    """The first `count` variables are integer, within `reach` of zero."""

    q: np.ndarray
    A: np.ndarray
    b: np.ndarray
    cones: list
    P: np.ndarray
    count: int
    reach: int

    def problem(self, random=None):
        """With a generator, the objective, each cone and each continuous variable get a unit."""
        n, count = len(self.q), self.count
        box = np.eye(count, n)
        A, b = np.r_[self.A, box, -box], np.r_[self.b, np.full(2 * count, self.reach)]
        listed, of_x, of_rows, unit = [*self.cones, cones.Nonnegative(2 * count)], np.ones(n), np.ones(len(b)), 1.0
        if random is not None:
            of_x[count:], unit = 10 ** random.uniform(-5, 5, n - count), 10 ** random.uniform(-6, 6)
            of_rows = np.repeat(10 ** random.uniform(-5, 5, len(listed)), [cone.length for cone in listed])
        P = unit * self.P * of_x * of_x[:, None]
        data = unit * self.q * of_x, of_rows[:, None] * A * of_x, of_rows * b, listed
        return Conic(*data, P=P, integers=range(count)), unit

    def points(self):
        return map(np.array, itertools.product(range(-self.reach, self.reach + 1), repeat=self.count))


def _least_shift(cone, slack):
    low, high = -1e3, 1e3
    for _ in range(45):
        low, high = (low, t) if is_in(cone, slack + (t := (low + high) / 2) * middle(cone)) else (t, high)
    return high


def _value_with_a_solver(case, k):
    count, P = case.count, case.P
    q, b = case.q[count:] + P[count:, :count] @ k, case.b - case.A[:, :count] @ k
    result = hybridopt.solve(Conic(q, case.A[:, count:], b, case.cones, P=P[count:, count:]))
    assert result.status in ("optimal", "primal_infeasible")
    return result.objective + case.q[:count] @ k + k @ P[:count, :count] @ k / 2


def drawn(random, cone, kind):
    """Return a case and its optimum, which is infinite if it is infeasible or unbounded.

    Only those with several continuous variables need a solver for that.
    """
    count, reach = (2, 1) if kind in ("mixed", "quadratic") else (3, 2) if kind == "pure" else (2, 2)
    n = count + {"pure": 0, "shifted": 1, "unbounded": 1}.get(kind, 2)
    q, A, P = random.standard_normal(n), random.standard_normal((cone.length, n)), np.zeros((n, n))
    b = A @ random.uniform(-reach, reach, n) + random.uniform(0.05, 2) * middle(cone)
    case = Case(q, A, b, [cone], P, count, reach)
    if kind == "shifted":  # the last variable moves the slack into the cone, at a cost
        A[:, -1], q[-1] = -middle(cone), random.uniform(0.5, 2)
        return case, min(q @ np.r_[k, _least_shift(cone, b - A[:, :-1] @ k)] for k in case.points())
    if kind in ("pure", "unbounded"):
        A[:, count:] = 0.0  # nothing holds such a variable back
        values = [q[:count] @ k for k in case.points() if is_in(cone, b - A[:, :count] @ k)]
        return case, -math.inf if values and n > count else min(values, default=math.inf)
    if kind == "quadratic":
        P += (root := random.standard_normal((n, n))) @ root.T
    ball, row = np.r_[np.zeros((1, n)), np.eye(n)[count:]], random.standard_normal((1, n))
    A, b = np.r_[A, ball, row], np.r_[b, 3.0, 0.0, 0.0, random.standard_normal()]
    case = case._replace(A=A, b=b, cones=[cone, cones.SecondOrder(3), cones.Zero(1)])
    return case, min(_value_with_a_solver(case, k) for k in case.points())


def assert_agrees(result, optimum, unit=1.0):
    expected = {math.inf: "primal_infeasible", -math.inf: "dual_infeasible"}.get(optimum, "optimal")
    assert result.status == expected, result.notes
    if optimum == math.inf:
        assert result.x is None
        return
    whole = result.x[list(result.problem.integers)]
    assert (whole == np.round(whole)).all()
    if optimum > -math.inf:
        margin = 3e-6 * max(abs(optimum), 0.1)
        assert abs(result.objective / unit - optimum) <= margin
        assert result.bound <= result.objective and result.bound / unit <= optimum + margin / 10
