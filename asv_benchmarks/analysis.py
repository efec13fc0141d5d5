"""Bounds, derivatives and conflicts, each beside the solve that it follows.

`python -m asv_benchmarks.analysis bounds|derivatives|conflicts [NAME_OR_ORDER ...]` prints the tables behind the
docs' figures. The second needs diffcp.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import scipy.sparse as sp

import hybridopt
from hybridopt import cones

from .common import public, sdplib, sizes

WITHOUT_INTERIOR = ("gpp", "qap", "hinf", "inf")  # families of SDPLIB in which one side has none
WITH_INTERIOR = ("hinf2",)  # the exception
FAMILIES = ("standard", "lmi", "maxcut")


def timed(call, budget=0.3):
    """Return what the call does, and its least time."""
    seconds = []
    while sum(seconds) < budget and len(seconds) < 7:
        began = time.perf_counter()
        found = call()
        seconds.append(time.perf_counter() - began)
    return found, min(seconds)


def bounds_figures(problem):
    """Return the relative width of the bounds, their time over the solve's, and that."""
    result, solving = timed(partial(hybridopt.solve, problem))
    bounds, proving = timed(partial(hybridopt.certify, result, time_limit=2 * solving + 1))
    return (bounds.upper - bounds.lower) / abs(result.objective), proving / solving, solving


class Certify:
    params, param_names = sizes(["control3", "mcp250-1", "truss7"], ["arch8", "maxG32", "theta4"]), ["problem"]

    def setup(self, name):
        problem = sdplib(name)
        hybridopt.certify(hybridopt.solve(problem))
        self.width, self.ratio, _ = bounds_figures(problem)

    def track_width(self, _):
        return self.width

    def track_time(self, _):
        return self.ratio

    track_width.unit, track_time.unit = "relative width", "solves"


def matrix_problem(family, order):
    """Return a `Conic` with one matrix cone, and `order` equalities or variables."""
    random, cone = np.random.default_rng(order), cones.PSD(order)
    identity, cost = cone.pack(np.eye(order)), random.standard_normal(cone.length)
    if family == "maxcut":
        rows = sp.eye_array(cone.length, format="csr")[np.flatnonzero(identity)]
    else:
        rows = sp.csr_array(np.vstack([identity, random.standard_normal((order - 1, cone.length))]))
    if family == "lmi":
        return hybridopt.Conic(rows @ identity, -rows.T, cost, [cone])
    A = sp.vstack([rows, -sp.eye_array(cone.length)])
    return hybridopt.Conic(cost, A, np.append(rows @ identity, 0 * cost), [cones.Zero(order), cone])


def weights_of(problem):
    return np.random.default_rng(0).standard_normal(len(problem.q))


def gradient_figures(problem):
    """Return the gradient by b of a linear function of x, the solve's time and the gradient's."""
    result, solving = timed(partial(hybridopt.solve, problem))
    gradient, differentiating = timed(lambda: hybridopt.derivative(result).backward(x=weights_of(problem)))
    return gradient.b, solving, differentiating


def diffcp_figures(problem, **options):
    """Return the same gradient and its whole time, at our tolerance. Its matrices go column by column."""
    import diffcp

    n, equalities = problem.cones[-1].size, len(problem.b) - problem.cones[-1].length
    col, row = np.triu_indices(n)
    order = np.append(np.arange(equalities), equalities + row * (row + 1) // 2 + col)
    A, b, zeros = sp.csc_matrix(problem.A[order]), problem.b[order], np.zeros(len(order))

    def differentiate():
        *_, adjoint = diffcp.solve_and_derivative(A, b, problem.q.copy(), {"z": equalities, "s": [n]}, **options)
        return adjoint(weights_of(problem), zeros, zeros)[1][np.argsort(order)]

    with warnings.catch_warnings(action="ignore"):
        return timed(differentiate)


def best_of_diffcp(problem):
    """Clarabel and the dense mode form matrices of order n^2, so they can win only on the smallest."""
    scs = {"solve_method": "SCS", "eps": 1e-7}
    choices = [scs | {"mode": "lsqr"}]
    if problem.cones[-1].size <= 30:
        choices += [scs | {"mode": "dense"}, {"solve_method": "Clarabel", "mode": "lsqr"}]
    return min((diffcp_figures(problem, **options) for options in choices), key=lambda found: found[1])


class Derivative:
    params, param_names = [FAMILIES, sizes([20], [50, 100])], ["family", "order"]

    def setup(self, family, order):
        self.problem = matrix_problem(family, order)
        gradient_figures(self.problem)
        _, self.solving, self.differentiating = gradient_figures(self.problem)

    def track_time(self, *_):
        return self.differentiating / self.solving

    def track_speed_over_diffcp(self, *_):
        try:
            return best_of_diffcp(self.problem)[1] / (self.solving + self.differentiating)
        except ImportError:
            return np.nan

    track_time.unit, track_speed_over_diffcp.unit = "solves", "times"


def clashing(kind, seed, count=1000):
    """Return a problem with `count` constraints, of which three clash. Many others cut near those."""
    random = np.random.default_rng(seed)
    n, three = int(random.integers(3, 40)), random.choice(count, 3, replace=False)
    if kind == "rows":
        A, b = random.standard_normal((count, n)), random.uniform(0.5, 2, count)
        A[three[2]], b[three] = -A[three[:2]].sum(axis=0), -0.01
        return hybridopt.Conic(np.zeros(n), A, b, [cones.Nonnegative(count)])
    centres, radii = random.standard_normal((count, n)), random.uniform(1.5, 3, count) * (2 + np.sqrt(n))
    centres[three], radii[three] = np.eye(3, n), 0.8  # any two of these balls meet
    A = sp.vstack([sp.eye_array(n + 1, n, k=-1)] * count)
    return hybridopt.Conic(np.zeros(n), A, np.c_[radii, centres].ravel(), [cones.SecondOrder(n + 1)] * count)


class Conflict:
    params, param_names = ["rows", "balls"], ["kind"]

    def setup(self, kind):
        self.result = hybridopt.solve(clashing(kind, 0))

    def track_solves(self, _):
        return hybridopt.conflict(self.result).solves

    track_solves.unit = "solves"


def print_bounds(names):
    every = sorted(path.name.removesuffix(".dat-s.gz") for path in public("sdplib").glob("*.dat-s.gz"))
    names = names or [name for name in every if name in WITH_INTERIOR or not name.startswith(WITHOUT_INTERIOR)]
    for name in ("control3", "arch8", "mcp100"):  # these load the kernels
        hybridopt.certify(hybridopt.solve(sdplib(name)))
    passed = 0
    for name in names:
        width, ratio, solving = bounds_figures(sdplib(name))
        passed += width <= 1e-5 and ratio <= 2
        print(f"{name:10} width {width:7.1e}, in {ratio:4.2f} solves of {solving:.3f} s", flush=True)
    print(f"{passed} of {len(names)} are within 1e-5, in at most twice the solve's time")


def print_derivatives(orders):
    for order in map(int, orders or (20, 50, 100)):
        for family in FAMILIES:
            gradient_figures(problem := matrix_problem(family, order))
            (ours, solving, differentiating), (theirs, seconds) = (
                gradient_figures(problem),
                best_of_diffcp(problem),
            )
            print(
                f"{family:9} {order:4}: solve {solving:.4f} s, gradient {differentiating / solving:.2f} solves, "
                f"diffcp {seconds / (solving + differentiating):.1f} times both, "
                f"and differs by {np.linalg.norm(theirs - ours) / np.linalg.norm(ours):.0e}",
                flush=True,
            )


def print_conflicts(kinds):
    for kind in kinds or Conflict.params:
        found = [hybridopt.conflict(hybridopt.solve(clashing(kind, seed))) for seed in range(10)]
        print(f"{kind}: sizes {[len(each) for each in found]}, solves {[each.solves for each in found]}")


if __name__ == "__main__":
    {"bounds": print_bounds, "derivatives": print_derivatives, "conflicts": print_conflicts}[sys.argv[1]](
        sys.argv[2:]
    )
