"""Tables and a performance profile from the results: `table[problem][solver]` is what `attempt` returned."""

import math

from .solvers import NATIVE

HEAVY = 0.5  # seconds that the fastest C solver needs, for a problem to count as heavy
SHIFT = 0.1  # seconds added to each time, so that tiny problems do not decide the mean
MISS = 60.0  # seconds charged for a problem that is not solved


def fastest_native(row):
    return min((run["seconds"] for name, run in row.items() if name in NATIVE and run["solved"]), default=None)


def speed(table, name, floor=0.0):
    """Return the shifted geometric mean of the fastest C solver's time over this solver's."""
    logs = [
        math.log((best + SHIFT) / ((row[name]["seconds"] if row[name]["solved"] else MISS) + SHIFT))
        for row in table.values()
        if (best := fastest_native(row)) is not None and best >= floor
    ]
    return math.exp(sum(logs) / len(logs)) if logs else math.nan


def markdown(header, rows):
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def summary(table, names):
    def row(name):
        solved = sum(runs[name]["solved"] for runs in table.values())
        return [
            name,
            f"{solved} of {len(table)}",
            f"{speed(table, name):.2f}x",
            f"{speed(table, name, HEAVY):.2f}x",
        ]

    return markdown(["Solver", "Solved", "Speed", "Speed, heavy problems"], map(row, names))


def cell(run):
    return f"{run['seconds']:.3f}" if run["solved"] else "-" if run["error"] is None else f"({run['error']:.0e})"


def details(table, names):
    return markdown(
        ["Problem", *names], ([problem, *(cell(row[n]) for n in names)] for problem, row in table.items())
    )


def draw_profile(table, names, path):
    """Draw the share of problems that each solver solves within a factor of the fastest (Dolan and More)."""
    from matplotlib.figure import Figure

    figure, widest = Figure(figsize=(7.5, 4), layout="constrained"), 256
    axes = figure.subplots()
    for name in names:
        ratios = sorted(
            row[name]["seconds"] / min(row[other]["seconds"] for other in names if row[other]["solved"])
            for row in table.values()
            if row[name]["solved"]
        )
        ratios = [ratio for ratio in ratios if ratio < widest]
        counts = [*range(len(ratios) + 1), len(ratios)]
        axes.step(
            [1, *ratios, widest], counts, where="post", label=name, linewidth=2.5 if name == "hybridopt" else 1.3
        )
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}x")
    axes.set(
        xlim=(1, widest),
        ylim=(0, len(table) + 1),
        xlabel="time, over that of the fastest solver",
        ylabel="problems solved",
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=110)
