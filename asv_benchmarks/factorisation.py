"""The sparse LDL. `python -m asv_benchmarks.factorisation` compares it with SuperLU and, if installed, qdldl."""

import time
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from hybridopt.linalg.ldl import LDL
from hybridopt.runtime import threads


def _grid(side, dimensions):
    path = matrix = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        matrix = sp.kronsum(matrix, path)
    return matrix


def _saddle(rows, columns):
    A = np.random.default_rng(0).standard_normal((rows, columns))
    return sp.block_array([[sp.eye_array(columns), A.T], [A, -sp.eye_array(rows)]])


MATRICES = {
    "chain": lambda: _grid(100_000, 1),
    "plane grid": lambda: _grid(250, 2),
    "cubic grid": lambda: _grid(25, 3),
    "dense rows": lambda: _saddle(2000, 300),
}


class SparseFactorisation:
    params, param_names = list(MATRICES), ["matrix"]

    def setup(self, name):
        self.upper = sp.triu(MATRICES[name](), format="coo")
        self.factor = self.analysed()
        self.time_factor(name)

    def analysed(self):
        return LDL(self.upper.shape[0], self.upper.row, self.upper.col)

    def time_analysis(self, _):
        self.analysed()

    def time_factor(self, _):
        with threads.limit():
            self.factor.factor(self.upper.data)


def _milliseconds(task, *arguments, **keywords):
    times = []
    for _ in range(3):
        began = time.perf_counter()
        task(*arguments, **keywords)
        times.append(time.perf_counter() - began)
    return f"{1e3 * min(times):.1f} ms"


def compare():
    """Time a factorisation in a known order, which is what each iteration of a method pays."""
    for name, build in MATRICES.items():
        ours, matrix = SparseFactorisation(), sp.csc_matrix(build())
        ours.setup(name)
        times = {"analysis": _milliseconds(ours.analysed), "ours": _milliseconds(ours.time_factor, name)}
        settings = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True, "Equil": False}}
        order = np.argsort(splu(matrix, "MMD_AT_PLUS_A", **settings).perm_c)
        times["SuperLU"] = _milliseconds(splu, matrix[:, order][order].tocsc(), "NATURAL", **settings)
        if find_spec("qdldl"):
            import qdldl

            upper = sp.triu(matrix, format="csc")
            times["qdldl"] = _milliseconds(qdldl.Solver(upper, upper=True).update, upper, upper=True)
        print(name, times)


if __name__ == "__main__":
    compare()
