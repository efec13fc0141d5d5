"""The error and the objectives at each iteration, with the phases marked."""

import itertools
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from hybridopt.arrays import EPSILON, Floats
from hybridopt.engine.result import Result

_MOST_MARKED = 80  # iterations; more get a bare line
_TINTS = ("C7", "C2", "C4", "C8", "C9", "C5")
_NEAR = 0.1  # an error from which the objectives have the size of the optimum
_LARGEST = 1e100  # Matplotlib's ticks overflow on what a diverging method reaches


def _column(result: Result, name: str) -> Floats:
    values = np.array([getattr(line, name) for line in result.history], dtype=float)
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def draw(top: Any, bottom: Any, result: Result) -> None:
    bottom.sharex(top)
    top.set(ylabel="estimated error")
    top.tick_params(labelbottom=False)
    bottom.set(xlabel="iteration", ylabel="objective")
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    numbers, errors = _column(result, "number"), _column(result, "error")
    if np.isnan(errors).all():
        text = "no estimate" if result.history else "no iterations were needed"
        top.text(0.5, 0.5, text, ha="center", transform=top.transAxes)
        top.set(yticks=[])
        if not result.history:
            bottom.set(xticks=[], yticks=[])
    else:
        top.set(yscale="log")
    style = {"marker": "." if len(numbers) <= _MOST_MARKED else "", "linewidth": 1.2}
    top.plot(numbers, np.maximum(errors, EPSILON), **style)
    objectives = {"objective": _column(result, "objective"), "dual": _column(result, "dual_objective")}
    for label, values in objectives.items():
        if not np.isnan(values).all():
            bottom.plot(numbers, values, label=label, **style)
    if len(bottom.lines) > 1:
        bottom.legend(fontsize="small")
    _focus(bottom, np.array(list(objectives.values())), errors)
    _mark_phases(top, bottom, result)
    for axes in (top, bottom):
        axes.grid(alpha=0.25)


def _focus(axes: Any, objectives: Floats, errors: Floats) -> None:
    """Let the first iterates leave the picture if they would flatten the rest."""
    near = np.flatnonzero(errors < _NEAR)
    late = objectives[:, min(near[0], len(errors) - 2) if len(near) else len(errors) // 2 :]
    if not np.isnan(late).all() and (spread := np.nanmax(late) - np.nanmin(late)) > 0:
        reach = 10 * spread + abs(np.nanmedian(late))
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, np.nanmin(late) - reach), min(high, np.nanmax(late) + reach))


def _mark_phases(top: Any, bottom: Any, result: Result) -> None:
    phases = [(name, [line.number for line in run]) for name, run in itertools.groupby(result.history, _phase)]
    if len(phases) < 2:
        return
    colours = {name: _TINTS[index % len(_TINTS)] for index, name in enumerate(dict(phases))}
    edges = [numbers[0] - 0.5 for _, numbers in phases] + [phases[-1][1][-1] + 0.5]
    bands = {}
    for (name, _), (left, right) in zip(phases, itertools.pairwise(edges), strict=True):
        for axes in (top, bottom):
            bands[name] = axes.axvspan(left, right, color=colours[name], alpha=0.13, linewidth=0)
            if left > edges[0]:
                axes.axvline(left, color="0.4", linestyle=":", linewidth=1)
    labels = [name.replace("$", r"\$") for name in bands]
    top.legend(bands.values(), labels, fontsize="small", title="phase", title_fontsize="small", loc="best")


def _phase(line: Any) -> str:
    return line.phase
