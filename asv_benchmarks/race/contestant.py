"""One back end on one model, in a process of its own that is ended at the time limit."""

import json
import signal
import subprocess
import sys
import time
import warnings

import cvxpy as cp
import numpy as np

from .table import GROUPS

SETTINGS = {"scs": {"eps_abs": 1e-6, "eps_rel": 1e-6}}
REPEATED_BELOW = 3.0  # seconds; a shorter solve runs twice, and the faster counts
LOADING = 0.5  # seconds beyond the limit


def violation(constraint):
    size = max(np.abs(argument.value).max() for argument in constraint.args)
    if isinstance(constraint, cp.constraints.PSD):  # CVXPY's own measure drops the imaginary part
        matrix = constraint.args[0].value
        return -np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)[0] / (1 + size)
    return np.max(constraint.violation()) / (1 + size)


def solve(solver, model, size, seed, limit):
    """The time is the back end's alone, without CVXPY's rewriting."""
    build = next(row.build for rows in GROUPS.values() for row in rows if row.build.__name__ == model)
    problem, (name, _, method) = build(np.random.default_rng(seed), size), solver.partition(":")
    backend, times = name.upper(), []
    if name == "hybridopt":
        from hybridopt.cvxpy import HybridOpt

        backend = HybridOpt(method or "auto")
    while len(times) < 2 and sum(times) < REPEATED_BELOW:
        settings = dict(SETTINGS.get(name, {}))
        data, chain, inverse = problem.get_problem_data(backend, solver_opts=settings)
        signal.setitimer(signal.ITIMER_REAL, limit + LOADING)  # ends the process, even inside compiled code
        began = time.perf_counter()
        found = chain.solve_via_data(problem, data, False, False, settings)
        times.append(time.perf_counter() - began)
        signal.setitimer(signal.ITIMER_REAL, 0)
    problem.unpack_results(found, chain, inverse)
    if not problem.status.startswith("optimal") or min(times) > limit:
        return None
    rules = problem.constraints + [v >> 0 for v in problem.variables() if v.attributes["PSD"]]
    worst = float(max(map(violation, rules), default=0.0))
    return {"seconds": min(times), "value": float(problem.objective.value), "violation": worst}


def attempt(*arguments):
    """Return what `solve` does, or None if its process fails."""
    done = subprocess.run([sys.executable, "-m", __name__, json.dumps(arguments)], capture_output=True, text=True)
    return None if done.returncode else json.loads(done.stdout.splitlines()[-1])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("\n" + json.dumps(solve(*json.loads(sys.argv[1]))))
