"""Where a solve and a verification meet facial reduction. The rest is imported only if there are steps."""

import os
from dataclasses import replace
from typing import Any

from hybridopt.engine.trials import Trials

from ..verdict import ConicVerdict
from . import steps_file
from .search import search
from .steps import Chain, Findings, Side
from .subject import Subject, subject_of


def _chains(problem: Any, subject: Subject) -> list[Chain]:
    sides = list(Side)[:: -1 if getattr(problem, "is_standard", False) else 1]
    return [] if (pattern := subject.pattern()) is None else [search(pattern, side) for side in sides]


def solve(problem: Any, trials: Trials) -> None:
    chains = _chains(problem, subject := subject_of(problem))
    if not any(chain.steps for chain in chains):
        trials.whole()
        return
    from .plan import Plan

    Plan(subject, chains, trials).carry_out()


def reviewed(problem: Any, solution: Any, verdict: ConicVerdict, tol: float) -> ConicVerdict:
    """Check the steps in a solution file. Steps of our own refute a point that only seems optimal."""
    subject = subject_of(problem)
    stored = steps_file.read(solution) if isinstance(solution, str | os.PathLike) else None
    chains = [stored] if stored else _chains(problem, subject) if verdict.is_final else []
    for chain in (chain for chain in chains if chain.steps):
        from .face import certificate, follow

        steps_file.require_fit(chain, *subject.conic.A.shape)
        face, proof = follow(subject.conic, chain, tol)
        if proof is not None and (stored or verdict.certificate_error is None):
            return replace(subject.as_proof(*proof), findings=Findings(certificate=certificate(face, proof)))
    return verdict
