"""Planted problems in disguise, for every cone and method.

`python -m tests.hunt FIRST LAST [planted|exact]` runs those seeds, prints false verdicts, and counts outcomes.
"""

import sys
import warnings
from collections import Counter
from contextlib import suppress

import numpy as np

import hybridopt
from hybridopt import cones
from hybridopt.conic.transforms.lifting import lifting_as_lmi

from . import exact
from .conic_support import infeasible_conic, planted_conic, unbounded_conic

REAL = [cones.Nonnegative(3), cones.PSD(2), cones.PSD(4)]
LIFTABLE = [*REAL, cones.SecondOrder(4), cones.RotatedSecondOrder(3), cones.HermitianPSD(2)]
EVERY = [*LIFTABLE, cones.Exponential(), cones.Power(0.3), cones.GeneralisedPower([0.2, 0.3, 0.5], 2)]
METHODS = ["auto", "conic", "conic", "ipm", "inexact", "sdpcut", "hybrid", "lowrank", "blockdecomp", "nlsdp"]
BUILDERS = {"optimal": planted_conic, "primal_infeasible": infeasible_conic, "dual_infeasible": unbounded_conic}
SCALINGS = ["none", "objective", "constants", "rows", "columns", "each cone", "each column"]


def disguised(data, random, scaling):
    """Rotate, rescale by 1e9 either way, and add noise of a few ulps. Return the objective's unit too."""
    n, lengths = len(data.q), [cone.length for cone in data.cones]
    turn = np.linalg.qr(random.standard_normal((n, n)))[0] if random.random() < 0.5 else np.eye(n)

    def factors(whole, each, count):
        if scaling == each:
            return 1e9 ** random.integers(-1, 2, count).astype(float)
        return np.full(count, 1e9 ** random.choice([-1.0, 1.0]) if scaling == whole else 1.0)

    def noisy(values):
        return values * (1 + np.finfo(float).eps * random.integers(-3, 4, values.shape))

    rows = np.repeat(factors("rows", "each cone", len(lengths)), lengths)
    turn = turn * factors("columns", "each column", n)
    cost, size = factors("objective", None, 1)[0], factors("constants", None, 1)[0]
    P = None if data.P is None else cost / size * turn.T @ data.P @ turn
    q, A, b = noisy(cost * data.q @ turn), noisy(rows[:, None] * data.A @ turn), noisy(size * rows * data.b)
    return data._replace(q=q, A=A, b=b, P=P, value=cost * size * data.value), cost * size


def planted_outcome(seed):
    """Return "right", "no verdict" or "false", the method, and what the case was."""
    random, method = np.random.default_rng(seed), METHODS[seed % len(METHODS)]
    truth, scaling, as_sdp = random.choice(list(BUILDERS)), random.choice(SCALINGS), random.random() < 0.4
    pool = REAL if as_sdp else EVERY if method in ("auto", "conic") else LIFTABLE
    product = [pool[k] for k in random.integers(len(pool), size=random.integers(1, 4))]
    product += [cones.Zero(1)] * int(random.integers(2))
    is_quadratic = truth == "optimal" and not as_sdp and random.random() < 0.3
    data, unit = disguised(BUILDERS[truth](seed, product, *[True] * is_quadratic), random, scaling)

    def stated(planted):
        problem = planted.problem()
        return hybridopt.SDP.of(lifting_as_lmi(problem.conic).blocks) if as_sdp else problem

    start = None
    if random.random() < 0.3:  # the optimum of another problem
        start = hybridopt.solve(stated(planted_conic(seed + 1, product)), "conic")
    result = hybridopt.solve(stated(data), method, start=start, max_iter=150)
    case = f"{seed}: {truth} {data.value:.6g}, {scaling}, sdp={as_sdp}, start={start is not None}, {product}"
    case += f" -> {result.status} {result.objective:.6g}"
    if result.status not in BUILDERS:
        return "no verdict", method, case
    is_right = result.status == truth and np.isclose(result.objective, data.value, rtol=1e-4, atol=1e-4 * unit)
    return "right" if is_right else "false", method, case


def _atom_outcome(random, is_weak):
    import cvxpy as cp

    from hybridopt.cvxpy import HybridOpt

    from .atoms import models, weakly_infeasible

    size = 10 ** random.uniform(-9, 9)
    x, empty = weakly_infeasible(size)
    every = models(size) + [(cp.Minimize(random.integers(2) * x), rules, np.inf) for rules in empty] * is_weak
    objective, rules, value = every[number := random.integers(len(models(size)) * is_weak, len(every))]
    problem = cp.Problem(objective, rules)
    with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
        problem.solve(solver=HybridOpt())
    case = f"atom {number} at {size:.3g} -> {problem.status} {problem.value}"
    if problem.status not in ("optimal", "infeasible", "unbounded"):
        return "no verdict", case
    return "right" if np.isclose(problem.solution.opt_val, value, rtol=1e-4) else "false", case


def exact_outcome(seed):
    """As `planted_outcome`, for a problem in other units, in another basis, or from a neighbour's answer."""
    random = np.random.default_rng(seed)
    method = "auto" if seed % 2 else METHODS[2 + seed // 2 % (len(METHODS) - 2)]
    if seed % 20 == 1 or seed % 40 == 2:
        kind, case = _atom_outcome(random, is_weak := seed % 2 == 0)
        return kind, "auto on weakly infeasible atoms" if is_weak else "auto on atoms", f"{seed}: {case}"
    truth, is_gap = random.choice([*BUILDERS, "optimal"]), random.random() < 0.03
    as_sdp, has_basis, has_units, is_warm = random.random(4) < (0.4, 0.4, 0.8, 0.3)

    def stated(problem):
        changes = np.random.default_rng([seed, 2])
        problem = exact.in_another_basis(problem, changes) if has_basis else problem
        problem = exact.in_other_units(problem, changes) if has_units else problem
        return problem.as_sdp() if as_sdp else problem.as_conic()

    kinds, start = exact.KINDS[: 3 if as_sdp else 4], None
    data = exact.duality_gap(seed) if is_gap else exact.planted(seed, truth, kinds)
    if is_warm and not is_gap:
        start = hybridopt.solve(stated(exact.planted(seed, "optimal", kinds, shift=1)), "conic")
    result = hybridopt.solve(stated(data), method, start=start, max_iter=None if method == "auto" else 150)
    case = f"{seed}: {data.status} {data.value}, gap={is_gap}, sdp={as_sdp}, basis={has_basis}, units={has_units}"
    case += f", warm={is_warm} -> {result.status} {result.objective:.6g}"
    method = "any on a gap" if is_gap else method
    if result.status not in BUILDERS:
        return "no verdict", method, case
    is_right = result.status == data.status and np.isclose(result.objective, data.value, rtol=1e-4, atol=1e-4)
    return "right" if is_right else "false", method, case


if __name__ == "__main__":
    counts, outcome = Counter(), planted_outcome if sys.argv[3:] == ["planted"] else exact_outcome
    for number in range(*map(int, sys.argv[1:3])):
        kind, name, description = outcome(number)
        counts[name, kind] += 1
        if kind == "false" or (kind == "no verdict" and name.startswith("auto")):
            print(kind, name, description, flush=True)
    print(sorted(counts.items()))
