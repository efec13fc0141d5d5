"""Completing the solution of a face: the other side's point is moved along each step until it is in the cones."""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigvalsh

from hybridopt.arrays import Flags, Floats
from hybridopt.cones.catalogue import listed
from hybridopt.cones.semidefinite import PSD

from ..point import ConicPoint
from .face import Face
from .steps import Side

_MARGIN = 1.5  # beyond the least multiple of a step, which would leave the next one a singular matrix
_LARGEST = 1e100


def completed(face: Face, point: ConicPoint, allowance: float) -> ConicPoint | None:
    """Eigenvalues may go down to `-allowance`. Return None if no double is large enough for that."""
    whole, (first, second) = face.whole, face.lines
    while (wider := face.before) is not None:
        held = point.y if face.side is Side.PRIMAL else whole.b - whole.A @ point.x
        push, (cones, rows), multiple = face.push(face.steps[-1]), face.part(wider.live), 0.0
        is_new = ~face.live[first] & (first == second)
        touched = np.logical_or.reduceat(is_new[rows], cones.starts[:-1])
        for cone, k in zip(listed(cones.take(touched)), np.flatnonzero(touched), strict=True):
            own = rows[cones.starts[k] : cones.starts[k + 1]]
            if isinstance(cone, PSD):
                new = is_new[own][(first == second)[own]]
                multiple = max(multiple, _multiple(cone.unpack(held[own]), cone.unpack(push[own]), new, allowance))
            else:
                multiple = max(multiple, float(np.max(-held[own[is_new[own]]] / push[own[is_new[own]]])))
        if not multiple < _LARGEST:
            return None
        ray, multiple = face.ray(face.steps[-1]), _MARGIN * multiple
        point, face = ConicPoint(point.x + multiple * ray.x, point.y + multiple * ray.y), wider
    return point


def _multiple(matrix: Floats, push: Floats, is_new: Flags, allowance: float) -> float:
    """Return the multiple of `push`, which is definite on the new lines, that mends their Schur complement."""
    old, link, new = matrix[~is_new][:, ~is_new], matrix[~is_new][:, is_new], np.ix_(is_new, is_new)
    try:
        pull = cho_solve(cho_factor(old + allowance * np.eye(len(old))), link) if len(old) else link
        return float(eigvalsh(link.conj().T @ pull - matrix[new], push[new])[-1])
    except (LinAlgError, ValueError):
        return np.inf
