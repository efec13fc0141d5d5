"""What a method that is set up for the nodes of a search takes and gives."""

from typing import NamedTuple, Protocol

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints

from ..data import ConicData
from .heads import Heads

# What is known of a node.
UNKNOWN = 0
BOUNDED = 1  # it has a verified bound, and a solution that is good enough to split it
SOLVED = 2  # it has a verified bound, and a solution that the verifier finds optimal
CLOSED = 3  # its verified bound is beyond the cutoff, or infinite
SEEMS_EMPTY = 4  # its multipliers seem a certificate, but need sharpening


class Relaxation(NamedTuple):
    """The pattern of all nodes. Its last rows are the upper and then the lower bounds of the integer variables."""

    data: ConicData
    pattern: ConicData  # the same, with a place on P's diagonal for each variable that a matrix cone may lose
    heads: Heads
    is_integer: Flags


class Nodes(NamedTuple):
    """A row for each. The variables are counted from `origin`, and a fixed one has an empty column."""

    q: Floats
    b: Floats
    A: Floats
    P: Floats
    room: Floats  # to add to the scaled slack of the rows that say nothing, so that there is an interior
    origin: Floats
    constant: Floats  # the objective at the origin
    lower: Floats
    upper: Floats
    is_fixed: Flags
    state: Ints
    bound: Floats
    objective: Floats
    slopes: Floats  # see `proved_bound`
    iterate: Floats  # x, s and y: on entry the parent's, or NaN; on exit the last
    iterations: Ints

    @staticmethod
    def of(count: int, pattern: ConicData) -> "Nodes":
        (m, n), (state, iterations) = pattern.A.shape, np.zeros((2, count), dtype=np.int64)
        (q, origin, lower, upper, slopes), (b, room) = np.zeros((5, count, n)), np.zeros((2, count, m))
        (constant, objective), bound = np.zeros((2, count)), np.full(count, -np.inf)
        A, P, iterate = (np.empty((count, width)) for width in (pattern.A.nnz, pattern.P.nnz, n + 2 * m))
        is_fixed = np.zeros((count, n), dtype=bool)
        # fmt: off
        return Nodes(q, b, A, P, room, origin, constant, lower, upper, is_fixed,
                     state, bound, objective, slopes, iterate, iterations)
        # fmt: on


class Goals(NamedTuple):
    cutoff: float  # a node whose objective cannot be lower is of no interest
    least_objective: float  # a size below which the objective is measured absolutely
    tol: float


class NodeSolver(Protocol):
    """What a solver's optional `prepare_nodes` returns. One thread uses it at a time."""

    @property
    def work(self) -> float:
        """The operations of a typical solve."""

    def solve(self, nodes: Nodes, goals: Goals, first: int, stride: int) -> None:
        """Fill in the answers of every `stride`th node from `first` on, if it is UNKNOWN. No GIL is held."""
