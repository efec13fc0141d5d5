"""Rerun the papers' own comparisons, and print them as Markdown: `python -m asv_benchmarks.papers [PART]...`."""

import argparse
import statistics

import numpy as np

import hybridopt
from hybridopt import models

from .common import sdplib
from .compare.report import markdown

_ORIGINAL = {"line_search": "exact", "hessian_repair": "none", "derivatives": "inverse"}
SDPCUT_VARIANTS = {
    "exact": _ORIGINAL,
    "matrices": _ORIGINAL | {"line_search": "matrices"},
    "bisection": _ORIGINAL | {"line_search": "bisection"},
    "damped": _ORIGINAL | {"line_search": "damped"},
    "factor": _ORIGINAL | {"derivatives": "factor"},
    "replace": _ORIGINAL | {"hessian_repair": "replace"},
    "shift": _ORIGINAL | {"hessian_repair": "shift"},
}
SDPCUT_PRINTED = {
    "weight": 7,
    "epsilon": 1e-7,
    "stol": 1e-3,
    "wtol": 1e-6,
    "smax": 100,
    "wmax": 100,
    "back_off": False,
    "bend": False,
}
INEXACT_PRINTED = {"switch": "thesis", "predictor_tol": 1e-4, "corrector_tol": 1e-8, "preconditioner": "none"}


def fastest(problem, method, **options):
    """Return the fastest of a few runs; the first also loads the kernels."""
    runs = [hybridopt.solve(problem, method, **options)]
    while len(runs) < 2 or (len(runs) < 5 and runs[-1].seconds < 0.3):
        runs.append(hybridopt.solve(problem, method, **options))
    return min(runs, key=lambda run: run.seconds)


def worst(result):
    return max(map(abs, result.errors))


def public_problems(*names):
    try:
        return {name: sdplib(name) for name in names}
    except NotImplementedError:
        return {}


def sdpcut():
    """SDP-CUT's variants: milliseconds (Newton steps, worst error)."""
    shapes = [(17, 19, 10), (20, 5, 20), (15, 5, 37)]
    problems = {f"{n} variables, {q} x {size}": models.random_lmi(n, q, size) for n, q, size in shapes}
    problems |= public_problems("truss1", "truss4")
    rows = []
    for name, problem in problems.items():
        for label, settings in (("printed", SDPCUT_PRINTED), ("adaptive", {})):
            runs = [fastest(problem, "sdpcut", **settings, **variant) for variant in SDPCUT_VARIANTS.values()]
            rows.append([name, label, *(f"{1e3 * r.seconds:.0f} ({r.iterations}, {worst(r):.0e})" for r in runs)])
    return markdown(["Problem", "Settings", *SDPCUT_VARIANTS], rows)


def inexact():
    """The inexact schemes: share of `ipm`'s time (iteration of the switch to direct solves); ! is unsolved."""
    shapes = [(200, 100, 1), (300, 100, 1), (200, 200, 20), (500, 300, 20)]
    problems = {f"m = {m}, n = {n} in {k}": models.random_sdp(n, m, blocks=k) for m, n, k in shapes}
    problems |= public_problems(
        "arch0", "arch4", "mcp100", "mcp124-1", "ss30", "theta1", "theta2", "truss2", "truss5"
    )
    rows = []
    for name, problem in problems.items():
        direct = fastest(problem, "ipm").seconds
        runs = [fastest(problem, "inexact", scheme=k, **rule) for rule in (INEXACT_PRINTED, {}) for k in (1, 2)]
        cells = (
            f"{r.seconds / direct:.0%} ({r.details['switched_at']}){'!' * (r.status != 'optimal')}" for r in runs
        )
        rows.append([name, f"{direct:.3f} s", *cells])
    return markdown(["Problem", "ipm", "1, printed", "2, printed", "1, default", "2, default"], rows)


def thesis_measure(problem, result):
    """Return Iwasaki's error measure (14)."""
    products = problem.data.products(np.concatenate([block.ravel() for block in result.Y]))
    infeasibility = np.abs(products[1:] - problem.c).sum() / (1 + np.linalg.norm(problem.c))
    return infeasibility + abs(result.objective - result.dual_objective)


def hybrid():
    """The hybrid beside `ipm` run to its end: mean of (14) (worst error, median seconds), on 20 SDPs a size."""
    runs = {"ipm": ("ipm", {"tol": 1e-16, "extended": False})}
    runs |= {
        f"hybrid, first={first}": ("hybrid", {"tol": 1e-12, "first": first}) for first in ("ipm", "blockdecomp")
    }
    runs |= {"ipm to 1e-12": ("ipm", {"tol": 1e-12, "extended": False})}
    rows = []
    for size, constraints in ((100, 10), (200, 10), (200, 50)):
        problems, cells = [models.random_sdp(size, constraints, seed=seed) for seed in range(20)], []
        for method, options in runs.values():
            results = [hybridopt.solve(problem, method, **options) for problem in problems]
            mean, seconds = (
                statistics.mean(map(thesis_measure, problems, results)),
                statistics.median(r.seconds for r in results),
            )
            cells.append(f"{mean:.1e} ({max(map(worst, results)):.0e}, {seconds:.2f})")
        rows.append([f"{size}, {constraints}", *cells])
    return markdown(["n, m", *runs], rows)


def repairs():
    """SDP-CUT where rounding makes the Hessian indefinite: worst error (repairs)."""
    rows, kinds = [], ("none", "shift", "replace", "diagonal")
    for name, problem in public_problems("hinf1", "hinf6", "control3", "qap7", "qap9").items():
        runs = [hybridopt.solve(problem, "sdpcut", hessian_repair=kind, orthogonal=False) for kind in kinds]
        rows.append([name, *(f"{worst(run):.0e} ({run.details['hessian_repairs']})" for run in runs)])
    return markdown(["Problem", *kinds], rows)


def main():
    parts = {part.__name__: part for part in (sdpcut, repairs, inexact, hybrid)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all")
    for name in parser.parse_args().parts or parts:
        if name not in parts:
            parser.error(f"there is no part {name!r}")
        print(f"{parts[name].__doc__}\n\n{parts[name]()}\n", flush=True)


if __name__ == "__main__":
    main()
