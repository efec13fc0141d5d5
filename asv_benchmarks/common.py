"""What the benchmarks share."""

import os
from functools import partial
from pathlib import Path

import hybridopt

LARGE = bool(os.environ.get("HYBRIDOPT_BENCH_LARGE"))


def sizes(quick, large):
    """Return the sizes to run: the large ones only if HYBRIDOPT_BENCH_LARGE is set."""
    return [*quick, *large] if LARGE else list(quick)


def require_large():
    """Skip a benchmark that has no quick size."""
    if not LARGE:
        raise NotImplementedError("HYBRIDOPT_BENCH_LARGE is not set")


def public(*parts):
    """Return a path within the public data. asv skips a benchmark whose set-up raises this error."""
    if not os.environ.get("HYBRIDOPT_DATA"):
        raise NotImplementedError("HYBRIDOPT_DATA is not set")
    return Path(os.environ["HYBRIDOPT_DATA"], *parts)


def sdplib(name):
    return hybridopt.read(public("sdplib", f"{name}.dat-s.gz"))


class _SolveBenchmark:
    """Time, peak memory, iterations and accuracy of one solve. The underscore hides it from asv."""

    number, repeat, rounds, warmup_time = 1, (2, 10, 5.0), 1, 0

    def prepare(self, problem, method, **options):
        """Solve once, which also loads the kernels."""
        self.solve = partial(hybridopt.solve, problem, method, **options)
        self.result = self.solve()

    def time_solve(self, *_):
        self.solve()

    def peakmem_solve(self, *_):
        self.solve()

    def track_iterations(self, *_):
        return self.result.iterations

    def track_error(self, *_):
        return max(map(abs, self.result.errors))

    track_iterations.unit, track_error.unit = "iterations", "worst DIMACS error"
