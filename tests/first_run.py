"""What a new user solves first. As a program it fails if that needs a kernel which `hybridopt compile` misses.

`python first_run.py` checks an installed wheel, in which nothing may be compiled. With `--after-warming` it checks
the source instead: it runs warming's jobs, and then nothing more may be compiled or loaded.
"""

import contextlib
import gc
import io
import re
import shlex
import sys
import tempfile
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
from numba.core.dispatcher import Dispatcher

from hybridopt import cli, warming
from hybridopt.cvxpy import HybridOpt
from hybridopt.runtime import jit

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def readme():
    for block in re.findall(r"(?ms)^```python\n(.*?)^```", README):
        exec(block, {})
    commands = re.findall(r"(?m)\.venv/bin/hybridopt (.*?)(?= &&|$)", README)
    assert commands
    for command in [*commands, commands[-1].partition(" --method")[0]]:
        assert cli.main(shlex.split(command)) == 0


def models(n):
    rng = np.random.default_rng(n)
    A, b, c = rng.standard_normal((2 * n, n)), rng.standard_normal(2 * n), rng.random(n)
    C, Z = A.T @ A, A[:n] + 1j * A[n:]
    x, t = cp.Variable(n), cp.Variable()
    X, H = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), hermitian=True)
    simplex, stable = [x >= 0, cp.sum(x) == 1], A[:n] - 2 * n * np.eye(n)
    yield c @ x, simplex
    yield cp.norm1(A @ x - b), []
    yield cp.sum_squares(A @ x - b), []
    yield cp.sum_squares(A @ x - b) + cp.norm1(x), []
    yield cp.quad_form(x, C) - c @ x, simplex
    yield cp.norm(A @ x - b), [cp.abs(x) <= 1]
    yield c @ x, [cp.quad_form(x, C) <= 1]
    yield cp.sum(cp.logistic(A @ x)) + cp.sum_squares(x), []
    yield -cp.sum(cp.entr(x)), simplex
    yield -t, [cp.PowCone3D(x[0], x[1], t, 0.3), *simplex]
    yield -cp.geo_mean(x), simplex
    yield cp.trace(C @ X), [X >> 0, cp.diag(X) == 1]
    yield cp.trace(C @ X), [X >> 0, cp.trace(X) == 1, X >= 0]
    yield cp.norm(X - C, "fro"), [X >> 0, cp.diag(X) == 1]
    yield cp.sum_squares(X - C), [X >> 0, cp.diag(X) == 1]
    yield cp.lambda_max(C + cp.diag(x)), [cp.sum(x) == 0]
    yield cp.trace(X), [X >> np.eye(n), stable.T @ X + X @ stable << 0]
    yield cp.trace(C @ X) - cp.log_det(X), []
    yield cp.real(cp.trace((Z + Z.conj().T) @ H)), [H >> 0, cp.real(cp.trace(H)) == 1]
    yield cp.trace(C @ X), [X >> 0, X[0, 0] == 0, cp.trace(X) == 1]  # no interior point
    yield c @ x, [*simplex, 2 * cp.sum(x) == 2]  # a repeated equality
    yield 0, [X >> np.eye(n), cp.trace(X) <= 1]  # infeasible, as are the next two
    yield c @ x, [*simplex, x[0] >= 2]
    yield c @ x, [cp.norm(x) <= 1, x[0] >= 2]
    yield -cp.trace(X), [X >> 0, X[0, 1] == 1]  # unbounded, as is the next
    yield c @ x, [x <= 1, x[0] + x[1] <= 1]


def solve_all():
    readme()
    for n in (3, 8, 20):
        for objective, constraints in models(n):
            cp.Problem(cp.Minimize(objective), constraints).solve(solver=HybridOpt())
    x, target = cp.Variable(3), cp.Parameter(3)
    sweep = cp.Problem(cp.Minimize(cp.norm(x - target)), [x >= 0, cp.sum(x) == 1])
    for target.value in np.eye(3) + 1:
        sweep.solve(solver=HybridOpt())


def signatures(compiled_only):
    kernels = [item for item in gc.get_objects() if issubclass(type(item), Dispatcher)]
    return {
        f"{kernel.__module__}.{kernel.__name__}{signature}"
        for kernel in kernels
        if isinstance(kernel._cache, jit.KernelCache)
        for signature in (kernel.stats.cache_misses if compiled_only else kernel.signatures)
    }


if __name__ == "__main__":
    after_warming = sys.argv[1:] == ["--after-warming"]
    warming.run(list(warming.JOBS) if after_warming else [])
    before = signatures(compiled_only=False)
    warnings.simplefilter("ignore")
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        solve_all()
    missed = sorted(signatures(compiled_only=not after_warming) - before)
    sys.exit("\n".join(["no job in hybridopt/warming.py reaches:", *missed]) if missed else 0)
