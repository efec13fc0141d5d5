"""Problems in two variables: the feasible region, and the path through it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.sdp.problem import SDP
from hybridopt.engine.result import Result
from hybridopt.trust_region.problem import TwoTrustRegion
from hybridopt.validate import real_array

from .region import feasible_polygon

_REGION = {"facecolor": "#dbe9f6", "edgecolor": "#2b5d8a", "linewidth": 1.2}
_MOST_ENTRIES = 40_000  # of the blocks; each corner of the region costs their eigenvalues
_FAR = 1e3  # a region that reaches this many times beyond the path is drawn as unbounded
_GRID = 300


def drawer(result: Result) -> Callable[[Any, Result], None] | None:
    """Return the function that draws this result's plane, if it has one."""
    problem = getattr(result, "problem", None)
    if getattr(problem, "integers", ()):
        return None
    if isinstance(problem, SDP) and len(problem.c) == 2 and problem.data.layout.length <= _MOST_ENTRIES:
        return _draw_lmi if "infeasible" not in result.status else None
    if isinstance(problem, TwoTrustRegion) and len(problem.a) == 2:
        return _draw_ellipses
    return _draw_path if len(_positions(result.history)) else None


def _positions(lines: Any) -> Floats:
    found = np.reshape([line.position for line in lines if line.position is not None], (-1, 2))
    return found[np.all(np.abs(found) < 1e100, axis=1)]


def _window(points: Floats, margin: float) -> tuple[Floats, Floats]:
    low, high = points.min(axis=0), points.max(axis=0)
    flat = high - low <= 1e-6 * np.abs(points).max(axis=0)
    room = margin * np.where(flat, np.maximum(np.abs(high), (high - low).max() or 1.0), high - low)
    return low - room, high + room


def _finish(axes: Any, result: Result, x: Floats | None, low: Floats, high: Floats, name: str = "x") -> None:
    if x is not None:
        label = "optimum" if result.status == "optimal" else "best point"
        axes.plot(*x, "*", color="gold", markeredgecolor="black", markersize=15, label=label, zorder=9)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=f"${name}_1$", ylabel=f"${name}_2$")
    axes.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)


def _trace(axes: Any, path: Floats) -> None:
    if len(path):
        axes.plot(*path.T, ".-", color="0.25", linewidth=1, markersize=4, label="iterates", zorder=4)
        axes.plot(*path[0], "s", color="white", markeredgecolor="0.25", label="start", zorder=5)


def _draw_path(axes: Any, result: Result) -> None:
    _trace(axes, path := _positions(result.history))
    _finish(axes, result, getattr(result, "x", None), *_window(path, 0.1))


def _draw_lmi(axes: Any, result: Result) -> None:
    problem, x, path = result.problem, result.verdict.point.x, _positions(result.history)
    seen = np.vstack([path, np.nan_to_num(x, posinf=0, neginf=0)])
    far_low, far_high = _window(seen, _FAR)
    region = feasible_polygon(problem, far_low, far_high)
    if len(region) and np.all((region > far_low) & (region < far_high)):
        low, high = _window(region, 1.0)
        low, high = _window(np.vstack([region, seen[np.all((seen > low) & (seen < high), axis=1)]]), 0.06)
    else:
        low, high = _window(seen, 0.4)
        region = feasible_polygon(problem, 2 * low - high, 2 * high - low)
    if len(region):
        axes.fill(*region.T, label="feasible region", **_REGION)
    _trace(axes, path)
    _draw_cuts(axes, result, problem.c, (low + high) / 2, float(np.linalg.norm(high - low)))
    _finish(axes, result, x, low, high, "-y" if problem.is_standard else "x")


def _draw_cuts(axes: Any, result: Result, c: Floats, middle: Floats, reach: float) -> None:
    """The last line of each cut is its centre."""
    lines = {line.values["cut"]: line for line in result.history if "level" in line.values}
    if not (lines and c.any()):
        return
    along = reach * np.array([-c[1], c[0]]) / np.linalg.norm(c)
    for index, line in enumerate(lines.values()):
        foot = middle + (line.values["level"] - c @ middle) * c / (c @ c)
        ends = np.array([foot - along, foot + along])
        axes.plot(*ends.T, "--", color="C3", linewidth=0.9, label=None if index else "cuts")
    axes.plot(*_positions(lines.values()).T, "o", color="C3", markersize=6, label="centres", zorder=6)


def _ellipse(matrix: Floats, centre: Floats, radius: float) -> Floats:
    angles, (values, vectors) = np.linspace(0, 2 * np.pi, _GRID), np.linalg.eigh(matrix)
    return centre + radius * (np.c_[np.cos(angles), np.sin(angles)] / np.sqrt(values)) @ vectors.T


def _draw_ellipses(axes: Any, result: Result) -> None:
    problem = result.problem
    A, B = real_array(problem.A, "A"), real_array(problem.B, "B")
    ball, ellipse = _ellipse(np.eye(2), np.zeros(2), problem.delta1), _ellipse(B, problem.c, problem.delta2)
    smaller = min(ball, ellipse, key=lambda outline: np.ptp(outline, axis=0).max())
    low, high = _window(np.vstack([ball, ellipse]), 0.06)
    if "infeasible" not in result.status:  # a far larger region would shrink the feasible one to a dot
        near_low, near_high = _window(smaller, 1.0)
        low, high = np.maximum(low, near_low), np.minimum(high, near_high)
    middle, half = (low + high) / 2, (high - low).max() / 2
    low, high = middle - half, middle + half
    grid = np.stack(np.meshgrid(*np.linspace(low, high, _GRID).T), axis=-1)
    values = np.sum(grid @ A * grid, axis=-1) / 2 + grid @ problem.a
    if np.ptp(values) > 0:
        axes.contour(*np.moveaxis(grid, -1, 0), values, 16, colors="0.75", linewidths=0.6, linestyles="solid")
        axes.plot([], [], color="0.75", linewidth=0.6, label="objective")
    (first,) = axes.fill(*ball.T, fill=False, edgecolor="C0", label="ball", zorder=3)
    axes.fill(*ellipse.T, fill=False, edgecolor="C2", label="ellipse", zorder=3)
    (both,) = axes.fill(*ellipse.T, facecolor=_REGION["facecolor"], label="feasible region", zorder=0)
    both.set_clip_path(first)
    _trace(axes, _positions(result.history))
    for feasible, marker, label in ((True, "o", "candidates"), (False, "x", "infeasible candidates")):
        points = [item["x"] for item in result.details.get("candidates", ()) if item["feasible"] == feasible]
        if points:
            axes.plot(*np.transpose(points), marker, color="C3", label=label, zorder=6)
    axes.set_aspect("equal")
    _finish(axes, result, None if "infeasible" in result.status else result.x, low, high)
