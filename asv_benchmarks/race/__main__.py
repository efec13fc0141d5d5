"""Race CVXPY back ends on models as users write them, over several seeds and sizes.

Peers: `pip install clarabel scs`. `hybridopt:METHOD` picks a method. A model is solved when the back end reports
an optimum within the limit, and every constraint holds to 1e-5, relatively (1e-4 for power flow). The objectives
must agree as well; where they do not, a `?` marks the row, and it counts as our miss. A peer is stopped once it
is slower than another. The grids and the DIMACS files are read from HYBRIDOPT_DATA.
"""

import argparse
import json
import os
import statistics
from pathlib import Path

from ..compare.report import SHIFT
from .contestant import attempt
from .table import GROUPS

NEEDS_DATA = ("power_flow", "dimacs")


def is_ours(solver):
    return solver.startswith("hybridopt")


def race(solvers, row, size, seed, limit):
    """Return each solver's seconds, or None for a miss, and whether the objectives agree."""
    answers, fastest = {}, limit
    for solver in solvers:
        answer = attempt(solver, row.build.__name__, size, seed, limit if is_ours(solver) else fastest)
        if answer is not None and answer["violation"] <= row.tolerance:
            answers[solver] = answer
            fastest = fastest if is_ours(solver) else min(fastest, answer["seconds"])
    values = [answer["value"] for answer in answers.values()] or [0.0]
    agree = max(values) - min(values) <= 2 * row.tolerance * (1 + abs(values[0]))
    counted = {name: answer["seconds"] for name, answer in answers.items() if agree or not is_ours(name)}
    return {solver: counted.get(solver) for solver in solvers}, agree


def speed(seconds, solver, limit):
    """Return the fastest peer's time over the solver's, both shifted, or None if no peer solved it."""
    opponent = min((own for name, own in seconds.items() if own and not is_ours(name)), default=None)
    return opponent and (opponent + SHIFT) / ((seconds[solver] or limit) + SHIFT)


def summary(table, solver, limit):
    solved = f"{solver} solved {sum(bool(seconds[solver]) for seconds in table.values())} of {len(table)}"
    speeds = {label: ratio for label, seconds in table.items() if (ratio := speed(seconds, solver, limit))}
    if not speeds:
        return solved
    worst = min(speeds, key=speeds.get)
    mean = statistics.geometric_mean(speeds.values())
    return f"{solved}, at {mean:.1f}x the fastest peer; the least is {speeds[worst]:.1f}x, on {worst}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("only", nargs="*", default=["psd", "more"], help=f"models, or groups of {list(GROUPS)}")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 3, 4], help="default: %(default)s")
    parser.add_argument("--solvers", default="hybridopt,scs,clarabel", help="default: %(default)s")
    parser.add_argument("--limit", type=float, default=20, help="seconds for one solver on one model")
    parser.add_argument("--save", type=Path, help="write the seconds here as JSON")
    arguments = parser.parse_args()
    named = [(group, row.build.__name__, row) for group, rows in GROUPS.items() for row in rows]
    if unknown := set(arguments.only) - {word for group, name, _ in named for word in (group, name)}:
        parser.error(f"no model or group is called {', '.join(sorted(unknown))}")
    solvers, table = arguments.solvers.split(","), {}
    print(" " * 36, *(f"{solver:>12}" for solver in solvers))
    for group, name, row in named:
        if not {group, name} & set(arguments.only):
            continue
        if name.startswith(NEEDS_DATA) and not os.environ.get("HYBRIDOPT_DATA"):
            print(f"{name} {row.size} is skipped, since HYBRIDOPT_DATA is not set")
            continue
        for size, seed in row.instances(arguments.seeds):
            label = f"{name} {size}, seed {seed}"
            table[label], agree = race(solvers, row, size, seed, arguments.limit)
            cells = (f"{own:12.3f}" if own else f"{'-':>12}" for own in table[label].values())
            print(f"{label:36}", *cells, "" if agree else "?", flush=True)
            if arguments.save:
                arguments.save.write_text(json.dumps(table, indent=1))
    for solver in filter(is_ours, solvers):
        print(summary(table, solver, arguments.limit))


if __name__ == "__main__":
    main()
