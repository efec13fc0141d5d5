"""A last look at a point that passes the verifier, and at the steps that a solution file holds."""

import os
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hybridopt.arrays import for_kernels
from hybridopt.engine import pipeline
from hybridopt.engine.attempts import Attempt, make_attempt
from hybridopt.engine.choosing import choose
from hybridopt.engine.keeper import Keeper
from hybridopt.engine.monitor import Run
from hybridopt.engine.result import Iteration, Status

from ..sdp.data import SDPData
from ..sdp.structure.binaries import has_only_binaries
from ..sdp.structure.spheres import has_diagonal_interior
from ..statement import Statement
from ..verdict import ConicVerdict, Doubt
from ..verify.measures import subject_of
from . import steps_file
from .pinch import VECTOR_CONES, suspect_heads
from .search import search_both_sides
from .steps import Findings, Side, sides_of

MODERATE = 300.0  # in natural units: a point up to this size needs no interior to be trusted
_INTERIOR_TOL = 1e-9  # to which the depth of an interior is sought
_LEAST_DEPTH = 100.0  # times the error of that, for it to count
_PLAIN_DEPTH = 1e4  # times an iterate's miss, for the search to end early
_LEAST_WEIGHT = 1e-4  # of a head in the exposing vector, for it to count as forced to zero
AGREEMENT = 10.0  # times the tolerance, by which two values may differ


def doubt_of(problem: Statement, verdict: ConicVerdict, run: Run) -> Doubt | None:
    """Return why the objective of a point that passes the verifier may not be the user's optimum."""
    side = sides_of(problem.convention)[0]
    if verdict.sizes[side is Side.DUAL] > MODERATE and not _may_be_huge(problem, verdict, side, run):
        return Doubt.HUGE
    return _doubt_of_pinch(problem, verdict, side, run) if problem.stated.cones.are(*VECTOR_CONES).any() else None


def _inner_run(run: Run, tol: float, is_done: Callable[[Iteration], bool] = lambda line: False) -> Run:
    return Run(
        tol, run.seconds_left, threads=run.threads, on_iteration=lambda line: run.is_interrupted or is_done(line)
    )


def _is_plainly_lifted(line: Iteration) -> bool:
    return -line.objective > max(_PLAIN_DEPTH * line.values["primal_error"], 3 * _LEAST_DEPTH * line.error)


def _greatest_lift(problem: Statement, run: Run) -> ConicVerdict | None:
    """Solve a `lifting_problem` with no review, until it is plain that the heads can rise."""
    attempt, keeper = Attempt(*choose("conic", {}, problem)), Keeper()
    make_attempt(
        _inner_run(run, _INTERIOR_TOL, _is_plainly_lifted),
        keeper,
        problem,
        attempt,
    )
    return keeper.best if isinstance(keeper.best, ConicVerdict) and keeper.best.certificate_error is None else None


def _is_positive(depth: float, verdict: ConicVerdict) -> bool:
    return depth > _LEAST_DEPTH * max(verdict.error, _INTERIOR_TOL)


def _may_be_huge(problem: Statement, verdict: ConicVerdict, side: Side, run: Run) -> bool:
    """See `interior`."""
    from ..transforms.to_conic import conic_form  # SciPy's sparse module is slow to import
    from .interior import has_plain_interior, interior_problem, is_nearly_exact

    data = problem.stated
    if side is Side.PRIMAL and (
        has_plain_interior(data) or (isinstance(data, SDPData) and has_only_binaries(data))
    ):
        return True
    if side is Side.DUAL and isinstance(data, SDPData) and has_diagonal_interior(data):
        return True
    if is_nearly_exact(data, side, verdict.point, verdict.sizes[side is Side.DUAL]):
        return True
    inner = problem.conic_problem(interior_problem(conic_form(data).conic, side))
    depth = pipeline.execute(_inner_run(run, _INTERIOR_TOL), inner, "conic", {}).verdict
    least = -depth.objective if side is Side.PRIMAL else depth.dual_objective
    return depth.certificate_error is None and _is_positive(least, depth)


def _doubt_of_pinch(problem: Statement, verdict: ConicVerdict, side: Side, run: Run) -> Doubt | None:
    """The heads near zero must be able to rise, or else the problem must have the same value with them at zero."""
    from ..transforms.dualise import dual_problem
    from .flatten import flattened_problem, lifting_problem

    data, (x, y), value = problem.stated, (verdict.point.x, verdict.point.y), verdict.objective
    assert not isinstance(data, SDPData)
    if side is Side.DUAL:
        x, y, value = y, np.r_[-x, data.slack(verdict.point)[~data.is_equality]], -verdict.dual_objective
        data = dual_problem(data)
    if not (lifts := suspect_heads(subject_of(data), for_kernels(x), for_kernels(y), verdict.error)).any():
        return None
    if (lifted := _greatest_lift(problem.conic_problem(lifting_problem(data, lifts)), run)) is None:
        return Doubt.PINCHED
    if _is_positive(-lifted.objective, lifted):
        return None
    weights = lifts * lifted.point.y[:-1]  # these add up to 1, and are positive where a head cannot rise
    flattened = flattened_problem(data, (lifts > 0) & (weights >= min(_LEAST_WEIGHT, weights[lifts > 0].max())))
    found = pipeline.execute(_inner_run(run, run.tol), problem.conic_problem(flattened), "conic", {}).verdict
    if found.status is Status.PRIMAL_INFEASIBLE or found.doubt is Doubt.EMPTY:
        return Doubt.EMPTY
    return None if found.status is Status.OPTIMAL and agree(found.objective, value, run.tol) else Doubt.PINCHED


def agree(first: float, second: float, tol: float) -> bool:
    return abs(first - second) <= AGREEMENT * tol * (1 + abs(first) + abs(second))


def confirmed(problem: Statement, verdict: ConicVerdict, run: Run) -> ConicVerdict:
    """Return the verdict, without its status if it cannot be trusted."""
    is_settled = verdict.findings is not None and verdict.findings.is_known(sides_of(problem.convention)[0])
    if verdict.status is not Status.OPTIMAL or is_settled or (doubt := doubt_of(problem, verdict, run)) is None:
        return verdict
    return replace(verdict, status=None, doubt=doubt)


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
