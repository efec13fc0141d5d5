"""Integer variables.

`python -m asv_benchmarks.integers files | sensors | scip` solves the public files, races sensor selection against
a plain best-first search over Clarabel, or races second-order models against SCIP (`pip install pyscipopt`).
"""

import csv
import heapq
import itertools
import sys
import time
import warnings

import numpy as np
import scipy.sparse as sp

import hybridopt

from .common import public

GAP = 1e-6
LIMIT = 10.0  # seconds
SEEDS = 3
CHOSEN = 6  # sensors


class IntegerFiles:
    params, param_names = ["example_MkP.dat-s.gz", "example_TT.dat-s.gz", "exp_ising.cbf"], ["file"]
    number, repeat, rounds = 1, (2, 10, 5.0), 1

    def setup(self, name):
        self.problem = hybridopt.read(public("integer", name))
        self.result = hybridopt.solve(self.problem)

    def time_solve(self, name):
        hybridopt.solve(self.problem)

    def track_nodes(self, name):
        return self.result.nodes

    track_nodes.unit = "nodes"


class IntegerModels:
    params, param_names = ["sensor_selection", "sparse_regression", "portfolio"], ["model"]
    number, repeat, rounds = 1, (2, 10, 5.0), 1

    def setup(self, name):
        try:
            from . import integer_models
        except ImportError:
            raise NotImplementedError("CVXPY is not installed") from None
        self.problem = as_conic(
            getattr(integer_models, name)(np.random.default_rng(0), 40 if "sensor" in name else 20)
        )

    def time_solve(self, name):
        hybridopt.solve(self.problem)


def as_conic(model):
    from hybridopt.cvxpy import HybridOpt

    model.solve(solver=HybridOpt())
    return model.solver_stats.extra_stats.problem


def direct_clarabel(a):
    """Return a function that solves a node. Clarabel is set up once, and a node only changes the bounds."""
    import clarabel

    size, cone = len(a), hybridopt.cones.PSD(a.shape[1])
    matrix = np.column_stack([*(-cone.pack(np.outer(row, row)) for row in a), cone.pack(np.eye(cone.size))])
    bounds = np.eye(size, size + 1)
    A = sp.csc_matrix(np.vstack([np.r_[np.ones(size), 0.0], bounds, -bounds, matrix]))
    settings, q = clarabel.DefaultSettings(), -np.eye(size + 1)[-1]
    settings.verbose = settings.presolve_enable = settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-7
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(2 * size), clarabel.PSDTriangleConeT(cone.size)]
    b = np.r_[CHOSEN, np.ones(size), np.zeros(size + cone.length)]
    solver = clarabel.DefaultSolver(sp.csc_matrix((size + 1, size + 1)), q, A, b, cones, settings)

    def solve(box):
        b[1 : size + 1], b[size + 1 : 2 * size + 1] = box[1], -box[0]
        solver.update(b=b)
        found = solver.solve()
        return (found.obj_val, np.array(found.x[:size])) if "Solved" in str(found.status) else (np.inf, None)

    return solve


def clarabel_through_cvxpy(a):
    """The same, with the bounds as a parameter."""
    import cvxpy as cp

    z, t, bounds = cp.Variable(len(a)), cp.Variable(), cp.Parameter((2, len(a)))
    constraints = [a.T @ cp.diag(z) @ a >> t * np.eye(4), cp.sum(z) == CHOSEN, z >= bounds[0], z <= bounds[1]]
    model = cp.Problem(cp.Minimize(-t), constraints)

    def solve(box):
        bounds.value = box
        return model.solve(solver="CLARABEL", tol_gap_abs=1e-7, tol_gap_rel=1e-7, tol_feas=1e-7), z.value

    return solve


def best_first(solve, size):
    """Return the least value and the nodes. It splits on the most fractional variable."""
    heap, numbers, best, nodes = [(-np.inf, 0, np.outer([0.0, 1.0], np.ones(size)))], itertools.count(1), np.inf, 0
    while heap and heap[0][0] < (cutoff := best - GAP * abs(best) if best < np.inf else best):
        box, nodes = heapq.heappop(heap)[-1], nodes + 1
        value, z = solve(box)
        if value >= cutoff:
            continue
        j = np.abs(z - z.round()).argmax()
        if abs(z[j] - z[j].round()) < GAP:
            best = value
            continue
        for side in (0.0, 1.0):
            (child := box.copy())[:, j] = side
            heapq.heappush(heap, (value, next(numbers), child))
    return best, nodes


def _timed(call, repeats=1):
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        found = call()
        seconds.append(time.perf_counter() - began)
    return found, min(seconds)


def files():
    with open(public("integer", "optima.csv")) as table:
        for row in csv.DictReader(table):
            problem = hybridopt.read(public("integer", row["file"]))
            result, seconds = _timed(lambda: hybridopt.solve(problem, time_limit=60), 2)  # noqa: B023
            print(
                f"{row['file']:24} {row['value']:>11} {result.objective:12.7g} {result.status:18} {seconds:6.3f} s"
            )


def _race_on_sensors(seed):
    """Return the ratios of the times: with no CVXPY on all cores and on one, and with CVXPY on both sides."""
    from .integer_models import sensor_selection

    def modelled():
        return as_conic(sensor_selection(np.random.default_rng(seed), 40))

    a, (problem, with_cvxpy) = np.random.default_rng(seed).normal(size=(40, 4)), _timed(modelled, 3)
    (value, nodes), direct = _timed(lambda: best_first(direct_clarabel(a), 40), 3)
    _, through = _timed(lambda: best_first(clarabel_through_cvxpy(a), 40), 2)
    result, ours = _timed(lambda: hybridopt.solve(problem), 3)
    _, alone = _timed(lambda: hybridopt.solve(problem, threads=1), 3)
    assert result.status == "optimal" and abs(result.objective / value - 1) < 1e-5
    print(
        f"seed {seed}: Clarabel {nodes} nodes, {direct:.3f} s, with CVXPY {through:.3f} s; "
        f"hybridopt {result.nodes} nodes, {ours:.3f} s, with CVXPY {with_cvxpy:.3f} s"
    )
    return direct / ours, direct / alone, through / with_cvxpy


def sensors():
    ratios = np.array([_race_on_sensors(seed) for seed in range(12)])
    for name, column in zip(("direct", "direct, one thread", "through CVXPY"), ratios.T, strict=True):
        print(f"{name}: {np.exp(np.log(column).mean()):.1f}x ({column.min():.1f} to {column.max():.1f})")


def scip(*names):
    """Each solver's own time, at the same gap and limit. SCIP has one thread, and so has the middle column."""
    import cvxpy

    from hybridopt.cvxpy import HybridOpt

    from .integer_models import SECOND_ORDER, portfolio

    as_conic(portfolio(np.random.default_rng(0), 40))
    solvers = {
        "hybridopt": {"solver": HybridOpt(time_limit=LIMIT)},
        "one thread": {"solver": HybridOpt(time_limit=LIMIT, threads=1)},
        "SCIP": {"solver": "SCIP", "scip_params": {"limits/gap": GAP, "limits/time": LIMIT}},
    }
    for name, seed in itertools.product(names or SECOND_ORDER, range(SEEDS)):
        (build, size), cells = SECOND_ORDER[name], []
        for label, settings in solvers.items():
            model = build(np.random.default_rng(seed), size)
            try:
                with warnings.catch_warnings(action="ignore"):
                    model.solve(**settings)
                cells.append(f"{label} {model.solver_stats.solve_time:6.3f} s {model.value:.7g}")
            except cvxpy.SolverError:
                cells.append(f"{label} no point")
        print(f"{name} {size}, seed {seed}:", "; ".join(cells), flush=True)


if __name__ == "__main__":
    {"files": files, "sensors": sensors, "scip": scip}[sys.argv[1]](*sys.argv[2:])
