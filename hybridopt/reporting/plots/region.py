"""The feasible set of an LMI in two variables, as a polygon."""

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.sdp.problem import SDP

_FINENESS = 2e-4  # how far a corner may lie outside the set, as a share of the polygon's extent
_MOST_CUTS = 600


def _clipped(polygon: Floats, normal: Floats, level: float) -> Floats:
    """Return the part where `normal'x >= level`."""
    heights, corners = polygon @ normal - level, []
    heights[np.abs(heights) < 1e-12 * (np.abs(polygon) @ np.abs(normal))] = 0  # an equality leaves a segment
    for here, there, a, b in zip(polygon, np.roll(polygon, -1, 0), heights, np.roll(heights, -1), strict=True):
        if a >= 0:
            corners.append(here)
        if a * b < 0:
            corners.append(here + a / (a - b) * (there - here))
    return np.reshape(corners, (-1, 2))


def _deepest_cut(blocks: list[Floats], x: Floats, extent: Floats) -> tuple[float, Floats]:
    """Return the distance to the farthest of the lines `v'S v = 0` that cut x off, and its three coefficients."""
    cuts = []
    for block in blocks:
        if block.ndim == 2:
            cuts.append(block)
        else:
            vector = np.linalg.eigh(np.tensordot(np.r_[-1.0, x], block, 1))[1][:, 0]
            cuts.append((block @ vector @ vector)[:, None])
    lines = np.hstack(cuts)
    depths = (lines[0] - x @ lines[1:]) / (extent @ np.abs(lines[1:]) + 1e-300)
    return depths.max(), lines[:, np.argmax(depths)]


def feasible_polygon(problem: SDP, low: Floats, high: Floats) -> Floats:
    """Cut a box down until every corner is feasible to the eye. The result has no rows if nothing is left."""
    blocks = [np.array(parts) for parts in zip(*map(problem.matrix, range(3)), strict=True)]
    polygon = np.array([low, [high[0], low[1]], high, [low[0], high[1]]])
    passed: dict[bytes, Floats] = {}
    for _ in range(_MOST_CUTS):
        extent = np.ptp(polygon, axis=0) + 1e-9 * (high - low) if len(polygon) else high - low
        # A corner that passed while the polygon was far larger is looked at again.
        doubtful = [x for x in polygon if np.any(passed.get(x.tobytes(), np.inf) > 2 * extent)]
        if not doubtful:
            break
        corner = doubtful[np.random.default_rng(len(passed) + len(polygon)).integers(len(doubtful))]
        depth, (level, *normal) = _deepest_cut(blocks, corner, extent)
        if depth > _FINENESS:
            polygon = _clipped(polygon, np.array(normal), level)
        else:
            passed[corner.tobytes()] = extent
    return polygon
