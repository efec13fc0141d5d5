"""Semidefinite relaxations on graphs. Both are maximisations, so they are stated as SDPA's dual."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints, sums
from ..blocks.entries import Entries
from ..blocks.layout import Layout
from ..conic.sdp.data import SDPData
from ..conic.sdp.problem import SDP
from ..engine.options import checked
from ..engine.settings import count, generator
from ..errors import InputError
from ..runtime import memory
from ..validate import nonzeros, symmetric_matrix

_BYTES_AN_ENTRY = 120


def _edges(matrix: Any, label: str) -> tuple[int, Ints, Ints, Floats]:
    matrix = symmetric_matrix(matrix, label)
    if matrix.shape[0] == 0:
        raise InputError(f"{label} is empty")
    row, col, weight = nonzeros(matrix)
    return matrix.shape[0], row[row < col], col[row < col], weight[row < col]


def _random_edges(nodes: int, degree: float, seed: int) -> tuple[int, Ints, Ints]:
    nodes, degree = count("nodes", nodes), checked("degree", degree, float, above=0)
    pairs = nodes * (nodes - 1) // 2
    wanted = min(pairs, round(nodes * degree / 2))
    memory.require(_BYTES_AN_ENTRY * (wanted + 2.0 * nodes), "this graph")
    chosen = generator(seed).choice(pairs, wanted, replace=False, shuffle=False)
    before = np.arange(nodes) * (np.arange(nodes) - 1) // 2
    col = np.searchsorted(before, chosen, side="right") - 1
    return nodes, chosen - before[col], col


def _one_block(c: Floats, nodes: int, *parts: tuple[Any, Ints, Ints, Any]) -> SDP:
    entries = [Entries.of(*np.broadcast_arrays(matrix, 0, row, col, value)) for matrix, row, col, value in parts]
    return SDP.of(SDPData.of(c, Layout.of([nodes]), Entries.joined(entries).tidied()))


def _maxcut(nodes: int, row: Ints, col: Ints, weight: Floats) -> SDP:
    each, degrees = np.arange(nodes), sums(row, weight, nodes) + sums(col, weight, nodes)
    laplacian = (0, row, col, -weight / 4), (0, each, each, degrees / 4)
    return _one_block(np.ones(nodes), nodes, *laplacian, (each + 1, each, each, 1.0))


def _theta(nodes: int, row: Ints, col: Ints) -> SDP:
    memory.require(_BYTES_AN_ENTRY * nodes**2 / 2, "this theta problem")
    each, (i, j) = np.arange(nodes), np.triu_indices(nodes)
    c, edges = np.r_[1.0, np.zeros(len(row))], (np.arange(len(row)) + 2, row, col, 1.0)
    return _one_block(c, nodes, (0, i, j, 1.0), (1, each, each, 1.0), edges)


def maxcut(weights: Any) -> SDP:
    """Return `max L.Y / 4` with `diag(Y) = 1`, where L is the Laplacian of a symmetric weight matrix."""
    return _maxcut(*_edges(weights, "weights"))


def lovasz_theta(adjacency: Any) -> SDP:
    """Return `max sum(Y)` with `trace(Y) = 1` and `Y_ij = 0` on each edge."""
    return _theta(*_edges(adjacency, "adjacency")[:3])


def random_maxcut(nodes: int, degree: float = 6.0, *, seed: int = 0) -> SDP:
    """Return `maxcut` of a uniformly random graph with unit weights and the given average degree."""
    nodes, row, col = _random_edges(nodes, degree, seed)
    return _maxcut(nodes, row, col, np.ones(len(row)))


def random_theta(nodes: int, degree: float = 6.0, *, seed: int = 0) -> SDP:
    """Return `lovasz_theta` of a uniformly random graph with the given average degree."""
    return _theta(*_random_edges(nodes, degree, seed))
