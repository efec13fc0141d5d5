"""The global and the local minimiser of a trust-region subproblem of any size."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.errors import NumericalError

from ..quadratic import Quadratic, Stationary
from .spectral import Spectral
from .subspace import SMALL, Subspace

ACCURACY = 2e-11  # of the gradient, relative
_EIGENVECTOR = 1e-6  # accurate enough to tell whether there is a local minimiser
_STATIONARY = 1e-8  # a point that gets no closer is an artefact of the subspace
_ATTEMPTS = 3  # to find an eigenvector that the subspace has missed


class Minimisers(NamedTuple):
    best: Stationary
    local: Stationary | None
    hard_case: bool


def _last(rounds: Iterator[tuple[Stationary, float]]) -> tuple[Stationary, float]:
    return list(rounds)[-1]


def _global(problem: Quadratic) -> Stationary:
    return Spectral(problem).minimiser


def lowest_modes(problem: Quadratic, accuracy: float = _EIGENVECTOR, *guesses: Floats) -> Floats:
    """Return rows that span the pencil's lowest eigenvector if that is negative, and roughly the next ones."""
    zero = np.zeros(problem.size)
    space = Subspace(Quadratic(problem.A, zero, (problem.regions[0]._replace(centre=zero),)), *guesses)
    return np.vstack([_last(space.converge(_global, 0, accuracy))[0].x, space.lowest])


def local_in(space: Subspace, accuracy: float) -> Stationary | None:
    """Follow a local minimiser of the projection, and return it if it is one of the whole problem."""
    rounds = list(space.converge(lambda small: Spectral(small).local_minimiser(), 1, accuracy))
    return rounds[-1][0] if rounds and rounds[-1][1] <= max(accuracy, _STATIONARY) else None


def convex_minimiser(problem: Quadratic) -> Stationary:
    """Solve a problem with one region whose objective is known to be convex."""
    if problem.size <= SMALL:
        return _global(problem.densified())
    return _last(Subspace(problem).converge(_global, None, ACCURACY))[0]


def minimisers(problem: Quadratic) -> Minimisers:
    """Solve a problem with one region."""
    if problem.size > SMALL:
        space = Subspace(problem, *lowest_modes(problem))
        for _ in range(_ATTEMPTS):
            best, error = _last(space.converge(_global, 0, ACCURACY))
            if space.is_semidefinite(best.multipliers) and error <= _STATIONARY:
                hard_case = Spectral(space.projected()).solution_set() is not None
                local = local_in(space, ACCURACY)
                return Minimisers(best, local, hard_case)
        if not isinstance(problem.A, np.ndarray):
            raise NumericalError(f"the trust-region subproblem is too ill-conditioned (residual {error:.0e})")
    spectral = Spectral(problem.densified())
    return Minimisers(spectral.minimiser, spectral.local_minimiser(), spectral.solution_set() is not None)
