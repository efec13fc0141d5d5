"""Completing the solution of a face: the other side's point is moved along each step until it is in the cones."""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigh, eigvalsh

from hybridopt.arrays import Flags, Floats
from hybridopt.cones.catalogue import listed
from hybridopt.cones.kinds import Kind
from hybridopt.cones.semidefinite import PSD

from ..point import ConicPoint
from .face import Face
from .steps import Side

_MARGIN = 1.5  # beyond the least multiple of a step, which would leave the next one a singular matrix
_MOST_ENTRIES, _RIDGE = 4e7, 1e-13
_LARGEST = 1e100


def completed(face: Face, point: ConicPoint, allowance: float) -> ConicPoint | None:
    """Eigenvalues may go down to `-allowance`. Return None if no double is large enough for that."""
    whole, (first, second) = face.whole, face.lines
    while (wider := face.before) is not None:
        if face.side is Side.DUAL:
            point = ConicPoint(_flattened(face, point.x, allowance), point.y)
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


def _flattened(face: Face, x: Floats, allowance: float) -> Floats:
    """Set the variables that the face lacks, so that its links to the next lines ask least of those.

    In a moment problem this finds the next moments. It is a least-squares problem.
    """
    assert face.before is not None
    whole, (first, second), before = face.whole, face.lines, face.before.live
    is_link, is_free = (
        (face.live[first] != face.live[second]) & before[first] & before[second],
        np.zeros(len(x), bool),
    )
    is_free[whole.A.indices[is_link[whole.entry_rows]]], is_free[face.variables] = True, False
    if not 0 < np.count_nonzero(is_link) * len(free := np.flatnonzero(is_free)) <= _MOST_ENTRIES:
        return x
    (cones, rows), slack, systems, columns = face.part(before), whole.b - whole.A @ x, [], whole.A[:, free]
    for k in np.flatnonzero(np.logical_or.reduceat(is_link[rows], cones.starts[:-1]) & (cones.kinds == Kind.PSD)):
        own, n = rows[cones.starts[k] : cones.starts[k + 1]], int(cones.sizes[k])
        is_old, places = face.live[first[own]][(first == second)[own]], np.empty((n, n), dtype=np.int64)
        places[np.tril_indices(n)] = places.T[np.tril_indices(n)] = own
        values, vectors = eigh(PSD(n).unpack(slack[own])[np.ix_(is_old, is_old)])
        links = places[np.ix_(is_old, ~is_old)].ravel()
        system = np.c_[columns[links].toarray(), slack[links]].reshape(len(values), -1)
        systems.append(((vectors / np.sqrt(np.abs(values) + allowance)).T @ system).reshape(len(links), -1))
    if not systems:
        return x
    system = np.vstack(systems)
    gram, moved = system.T @ system, x.copy()
    gram.flat[:: len(gram) + 1] *= 1 + _RIDGE
    with suppress(LinAlgError, ValueError):
        moved[free] += cho_solve(cho_factor(gram[:-1, :-1] + np.diag(gram.diagonal()[:-1] == 0)), gram[:-1, -1])
    return moved


def _multiple(matrix: Floats, push: Floats, is_new: Flags, allowance: float) -> float:
    """Return the multiple of `push`, which is definite on the new lines, that mends their Schur complement."""
    old, link, new = matrix[~is_new][:, ~is_new], matrix[~is_new][:, is_new], np.ix_(is_new, is_new)
    try:
        pull = cho_solve(cho_factor(old + allowance * np.eye(len(old))), link) if len(old) else link
        return float(eigvalsh(link.conj().T @ pull - matrix[new], push[new])[-1])
    except (LinAlgError, ValueError):
        return np.inf
