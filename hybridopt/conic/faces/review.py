"""A last look at a point that passes the verifier, and at the steps that a solution file holds."""

import os
from dataclasses import replace

from hybridopt.engine import pipeline
from hybridopt.engine.monitor import Run
from hybridopt.engine.result import Status

from ..point import ConicPoint
from ..statement import Statement
from ..verdict import ConicVerdict
from . import steps_file
from .search import search_both_sides
from .steps import Findings, Side, sides_of

MODERATE = 300.0  # in natural units: a point up to this size needs no interior to be trusted
_INTERIOR_TOL = 1e-9  # to which the depth of an interior is sought
_LEAST_DEPTH = 100.0  # times the error of that, for it to count


def is_trusted(problem: Statement, verdict: ConicVerdict, run: Run) -> bool:
    """Whether the objective of a point that passes the verifier is the user's optimum. See `interior`."""
    side = sides_of(problem.convention)[0]
    if (size := verdict.sizes[side is Side.DUAL]) <= MODERATE:
        return True
    from ..transforms.to_conic import conic_form  # SciPy's sparse module is slow to import
    from .interior import has_plain_interior, interior_problem, is_nearly_exact

    if side is Side.PRIMAL and has_plain_interior(problem.stated):
        return True
    form = conic_form(problem.stated)
    point = form.reduce(verdict.point)
    assert isinstance(point, ConicPoint)
    if is_nearly_exact(form.conic, side, point, size):
        return True
    inner = Run(_INTERIOR_TOL, run.seconds_left, threads=run.threads, on_iteration=lambda _: run.is_interrupted)
    depth = pipeline.execute(inner, problem.conic_problem(interior_problem(form.conic, side)), "conic", {}).verdict
    least = -depth.objective if side is Side.PRIMAL else depth.dual_objective
    return depth.certificate_error is None and least > _LEAST_DEPTH * max(depth.error, _INTERIOR_TOL)


def confirmed(problem: Statement, verdict: ConicVerdict, run: Run) -> ConicVerdict:
    """Return the verdict, without its status if it cannot be trusted."""
    is_settled = verdict.findings is not None and verdict.findings.is_known(sides_of(problem.convention)[0])
    if verdict.status is not Status.OPTIMAL or is_settled or is_trusted(problem, verdict, run):
        return verdict
    return replace(verdict, status=None, is_doubted=True)


def reviewed(problem: Statement, solution: object, verdict: ConicVerdict, tol: float) -> ConicVerdict:
    """Check the steps in a solution file. Steps of our own refute a point that only seems optimal."""
    stored = steps_file.read(solution) if isinstance(solution, str | os.PathLike) else None
    found = [stored] if stored else search_both_sides(problem, Run(tol))[0] if verdict.is_final else []
    for steps in found:
        from ..transforms.to_conic import conic_form
        from ..verify.ray import as_verdict
        from .face import certificate, follow

        conic = conic_form(problem.stated).conic
        steps_file.require_fit(steps, *conic.A.shape)
        face, proof = follow(conic, steps, tol)
        if proof is not None and (stored or verdict.certificate_error is None):
            return replace(
                as_verdict(problem.stated, proof), findings=Findings(certificate=certificate(face, proof))
            )
    return confirmed(problem, verdict, Run(tol))
