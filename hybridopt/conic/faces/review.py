"""What facial reduction has to say of a stored solution."""

import os
from dataclasses import replace

from ..statement import Statement
from ..verdict import ConicVerdict
from . import steps_file
from .search import search_both_sides
from .steps import Findings


def reviewed(problem: Statement, solution: object, verdict: ConicVerdict, tol: float) -> ConicVerdict:
    """Check the steps in a solution file. Steps of our own refute a point that only seems optimal."""
    stored = steps_file.read(solution) if isinstance(solution, str | os.PathLike) else None
    for steps in [stored] if stored else search_both_sides(problem) if verdict.is_final else []:
        from ..transforms.to_conic import conic_form  # SciPy's sparse module is slow to import
        from ..verify.ray import as_verdict
        from .face import certificate, follow

        conic = conic_form(problem.stated).conic
        steps_file.require_fit(steps, *conic.A.shape)
        face, proof = follow(conic, steps, tol)
        if proof is not None and (stored or verdict.certificate_error is None):
            return replace(
                as_verdict(problem.stated, proof), findings=Findings(certificate=certificate(face, proof))
            )
    return verdict
