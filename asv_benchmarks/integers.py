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

GAP, LIMIT, SEEDS = 1e-6, 10.0, 3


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


def best_first(a, count):
    """Return the best value and the nodes. It splits on the most fractional variable.

    Clarabel is called directly and set up once, and each node only changes the bounds.
    """
    import clarabel

    size, cone = len(a), hybridopt.cones.PSD(a.shape[1])
    matrix = np.column_stack([*(-cone.pack(np.outer(row, row)) for row in a), cone.pack(np.eye(cone.size))])
    bounds = np.eye(size, size + 1)
    A = sp.csc_matrix(np.vstack([np.r_[np.ones(size), 0.0], bounds, -bounds, matrix]))
    settings, q = clarabel.DefaultSettings(), -np.eye(size + 1)[-1]
    settings.verbose = settings.presolve_enable = settings.chordal_decomposition_enable = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-7
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(2 * size), clarabel.PSDTriangleConeT(cone.size)]
    b = np.r_[count, np.ones(size), np.zeros(size + cone.length)]
    solver = clarabel.DefaultSolver(sp.csc_matrix((size + 1, size + 1)), q, A, b, cones, settings)
    heap, numbers, best, nodes = [(-np.inf, 0, b)], itertools.count(1), np.inf, 0
    while heap and heap[0][0] < (cutoff := best - GAP * abs(best) if best < np.inf else best):
        b = heapq.heappop(heap)[-1]
        solver.update(b=b)
        solution, nodes = solver.solve(), nodes + 1
        if "Solved" not in str(solution.status) or solution.obj_val >= cutoff:
            continue
        z = np.array(solution.x[:size])
        j = np.abs(z - z.round()).argmax()
        if abs(z[j] - z[j].round()) < GAP:
            best = solution.obj_val
            continue
        for row, value in ((1 + j, 0.0), (1 + size + j, -1.0)):
            (child := b.copy())[row] = value
            heapq.heappush(heap, (solution.obj_val, next(numbers), child))
    return -best, nodes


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


def sensors(seeds=12):
    """Neither side's time includes CVXPY."""
    from .integer_models import sensor_selection

    ratios = []
    for seed in range(seeds):
        a, problem = (
            np.random.default_rng(seed).normal(size=(40, 4)),
            as_conic(sensor_selection(np.random.default_rng(seed), 40)),
        )
        (value, nodes), theirs = _timed(lambda: best_first(a, 6), 2)  # noqa: B023
        (result, ours), alone = (_timed(lambda: hybridopt.solve(problem, threads=k), 2) for k in (None, 1))  # noqa: B023
        assert result.status == "optimal" and abs(result.objective + value) < 1e-5 * value
        ratios.append((theirs / ours, theirs / alone[1]))
        print(f"seed {seed}: Clarabel {nodes} nodes, {theirs:.3f} s; hybridopt {result.nodes} nodes, {ours:.3f} s")
    on_all, on_one = np.exp(np.log(ratios).mean(axis=0))
    low, high = np.min(ratios, axis=0)[0], np.max(ratios, axis=0)[0]
    print(f"geometric mean of the ratios: {on_all:.1f} ({low:.1f} to {high:.1f}); on one thread {on_one:.1f}")


def scip():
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
    for (name, (build, size)), seed in itertools.product(SECOND_ORDER.items(), range(SEEDS)):
        cells = []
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
    {"files": files, "sensors": sensors, "scip": scip}[sys.argv[1]]()
