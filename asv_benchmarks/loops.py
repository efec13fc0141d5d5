"""Tiny problems in a loop, through CVXPY: a 3 x 3 Lyapunov inequality whose decay rate is a `Parameter`.

`python -m asv_benchmarks.loops` compares the whole `problem.solve` call with Clarabel's.
"""

import time
import warnings

import numpy as np

A = np.array([[-1.0, 2.0, 0.0], [-2.0, -1.0, 1.0], [0.0, 0.5, -3.0]])
STEPS = 30
REPEATS = 21


class Lyapunov:
    def __init__(self, cvxpy, solver):
        self._cvxpy, self._solver, self._rate = cvxpy, solver, cvxpy.Parameter(nonneg=True)
        P = cvxpy.Variable((3, 3), symmetric=True)
        decay = A.T @ P + P @ A + 2 * self._rate * P
        self._problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(P)), [P >> np.eye(3), decay << 0])

    def is_feasible(self, rate):
        self._rate.value = rate
        try:
            with warnings.catch_warnings(action="ignore"):
                self._problem.solve(solver=self._solver)
        except self._cvxpy.SolverError:
            return False
        return self._problem.status == "optimal"

    def sweep(self):
        return sum(map(self.is_feasible, np.linspace(0.1, 0.8, STEPS)))

    def bisection(self):
        low, high = 0.0, 3.0
        for _ in range(STEPS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.is_feasible(middle) else (low, middle)
        return low


class TinyProblems:
    def setup(self):
        try:
            import cvxpy

            from hybridopt.cvxpy import HybridOpt
        except ImportError:
            raise NotImplementedError("CVXPY is not installed") from None
        self.model = Lyapunov(cvxpy, HybridOpt())
        self.model.bisection()

    def time_sweep(self):
        self.model.sweep()

    def time_bisection(self):
        self.model.bisection()


def main():
    import cvxpy

    from hybridopt.cvxpy import HybridOpt

    print(f"the true rate is {-np.linalg.eigvals(A).real.max():.9f}")
    for loop in (Lyapunov.sweep, Lyapunov.bisection):
        models = {"hybridopt": Lyapunov(cvxpy, HybridOpt()), "Clarabel": Lyapunov(cvxpy, "CLARABEL")}
        seconds, answers = {name: [] for name in models}, {}
        for _ in range(REPEATS):  # in turn, so that a change in the machine's speed meets both
            for name, model in models.items():
                began = time.perf_counter()
                answers[name] = loop(model)
                seconds[name].append(time.perf_counter() - began)
        for name, own in seconds.items():
            each = 1e3 * np.median(own) / STEPS
            print(f"{loop.__name__}, {name}: {each:.2f} ms a solve, answer {answers[name]:.9g}")


if __name__ == "__main__":
    main()
