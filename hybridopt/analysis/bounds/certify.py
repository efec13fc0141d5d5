"""`certify`, and the bounds that it returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.conic.convention import Convention
from hybridopt.conic.result import ConicResult, PrimalDualResult
from hybridopt.conic.sdp.problem import ConeSDP
from hybridopt.conic.sdp.result import LiftedResult, LMIResult, StandardResult
from hybridopt.conic.verdict import ConicVerdict
from hybridopt.engine import notebook
from hybridopt.engine.options import checked
from hybridopt.engine.result import Result, Status, plain
from hybridopt.errors import InputError
from hybridopt.runtime import threads

from ..accepted import convex_result
from ..solves import Solves
from .proofs import Proof
from .rays import prove_ray
from .search import Best, Search
from .sizes import bound_by_size
from .subject import Subject

# A result's variables that come from x, and those that come from y.
_NAMES = {ConicResult: ("x s", "y"), LMIResult: ("x S", "Y w"), StandardResult: ("y S", "X u")}
OTHER_CONES = "there is no proof for exponential and power cones"
_UNPROVED_RAY = "the certificate holds up to rounding, but no exact one was found next to it"
_STORED_DATA = "the proof needs dependent equations, so it is for the stored data, which was rounded once more"


@dataclass(frozen=True, eq=False)
class Bounds:
    """The optimal value lies between `lower` and `upper`. A side with no proof is infinite, and a note says why.

    It also has the variables that the result has. They hold the points behind the bounds, or else None.
    `proves_infeasibility` is None unless the result's status is an infeasibility.
    """

    lower: float
    upper: float
    proves_infeasibility: bool | None
    notes: tuple[str, ...]
    _variables: Mapping[str, Callable[[], Any]] = field(repr=False)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_variables", ()):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return self._variables[name]()

    def to_dict(self) -> dict[str, Any]:
        """Return what `--certify` adds to the JSON. A bound that is not finite becomes None."""
        return plain({name: value for name, value in vars(self).items() if name != "_variables"})

    def summary(self) -> dict[str, Any]:
        """Return what `--certify` prints. The bounds are text, since fewer digits might not be bounds."""
        rows = {"lower_bound": repr(self.lower), "upper_bound": repr(self.upper)}
        if self.proves_infeasibility is not None:
            rows["certificate"] = "rigorous" if self.proves_infeasibility else "not rigorous"
        return rows | ({"notes": "; ".join(self.notes)} if self.notes else {})

    def _repr_html_(self) -> str:
        return notebook.table(self.summary())


class Proved(NamedTuple):
    """Bounds in the user's signs, with the proofs that hold an x and a y."""

    lower: float
    upper: float
    proves_infeasibility: bool | None
    notes: tuple[str, ...]
    of_x: Proof | None = None
    of_y: Proof | None = None


def certify(result: Result, *, size: float | None = None, time_limit: float | None = None) -> Bounds:
    """Return bounds on the optimal value of an `SDP` or a `Conic`, with all rounding accounted for.

    Any result will do, and a better one gives closer bounds. `size` is a promise that some optimal solution has no
    entry larger than that, which can stand in for a dual point. `time_limit` ends the further solves.
    """
    result = convex_result(result, "certify")
    problem, sizes = result.problem, checked_size(size)
    subject = Subject.of(problem.stated, is_rounded=isinstance(problem, ConeSDP))
    proved = prove(subject, result.verdict, problem.convention, sizes, Solves(time_limit))
    names = _NAMES[type(result := _in_own_terms(result))]
    variables = {
        name: partial(_variable, result, proof, name)
        for own, proof in zip(names, (proved.of_x, proved.of_y), strict=True)
        for name in own.split()
    }
    return Bounds(*proved[:4], variables)  # type: ignore[call-arg]


def _in_own_terms(result: PrimalDualResult) -> PrimalDualResult:
    """A model's result shows the variables of a lifting, which no proof is about."""
    if not isinstance(result, LiftedResult):
        return result
    return ConicResult(**{item.name: getattr(result, item.name) for item in fields(result)})


def checked_size(size: object) -> float | None:
    return checked("size", size, float | None, above=0)


def _variable(result: PrimalDualResult, proof: Proof | None, name: str) -> Any:
    if proof is None or proof.pair is None:
        return None
    point = proof.subject.point_of(proof.pair, result.verdict.point.is_ray)
    return getattr(replace(result, verdict=replace(result.verdict, point=point)), name)


def prove(
    subject: Subject, verdict: ConicVerdict, convention: Convention, size: float | Floats | None, solves: Solves
) -> Proved:
    is_infeasible = verdict.status in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
    if not subject.data.lifts:
        return Proved(-math.inf, math.inf, False if is_infeasible else None, (OTHER_CONES,))
    with threads.limit(), np.errstate(all="ignore"):
        if is_infeasible:
            return _of_infeasibility(subject, verdict, convention, solves)
        upper, lower = Best(1.0), Best(-1.0)
        if size is not None:
            bound_by_size(subject, verdict.point, size, upper if convention.is_standard else lower)
        Search(subject, solves, upper, lower).run(verdict)
    if size is not None and lower.value > upper.value:
        raise InputError("size is too small: it leads to bounds that cross, so no optimal solution is within it")
    bounds = _in_users_terms(convention, lower.value, upper.value)
    sides = (upper, lower) if _is_flipped(convention) else (lower, upper)
    notes = [note for name, best in zip(("lower", "upper"), sides, strict=True) for note in _remarks(name, best)]
    return Proved(*bounds, None, tuple(notes), upper.proof, lower.proof)


def _remarks(name: str, best: Best) -> list[str]:
    if best.proof is None:
        return [f"no {name} bound: {best.reason}"]
    remarks = {
        "it holds if the given size does": best.proof.pair is None,
        "its point is on the boundary of the cones": best.proof.is_on_boundary,
        _STORED_DATA: best.proof.needs_stored_data,
    }
    return [f"the {name} bound: {text}" for text, applies in remarks.items() if applies]


def _of_infeasibility(subject: Subject, verdict: ConicVerdict, convention: Convention, solves: Solves) -> Proved:
    """A problem whose dual is infeasible has an infinite value only if it has a feasible point itself."""
    has_no_x = verdict.status is Status.PRIMAL_INFEASIBLE
    if (proof := prove_ray(subject, verdict.point, has_no_x, solves)) is None:
        return Proved(-math.inf, math.inf, False, (_UNPROVED_RAY,))
    value, notes = math.inf if has_no_x else -math.inf, (_STORED_DATA,) * proof.needs_stored_data
    bounds = _in_users_terms(convention, value, value)
    if has_no_x == convention.is_standard and not _has_point(subject, not has_no_x, solves):
        bounds, notes = (-math.inf, math.inf), (*notes, "no feasible point was proved, so it may not be unbounded")
    return Proved(*bounds, True, notes, *((None, proof) if has_no_x else (proof, None)))


def _has_point(subject: Subject, of_variables: bool, solves: Solves) -> bool:
    subject = subject.without_objective() if of_variables else subject.without_constants()
    upper, lower = Best(1.0), Best(-1.0)
    wanted, other = (upper, lower) if of_variables else (lower, upper)
    other.is_hopeless = True
    solved = solves.solve(subject.problem(subject.constants.middle, subject.q))
    if solved is not None and not solved.point.is_ray:
        Search(subject, solves, upper, lower).run(solved)
    return wanted.proof is not None


def _is_flipped(convention: Convention) -> bool:
    return (convention.sense < 0) != convention.is_standard


def _in_users_terms(convention: Convention, lower: float, upper: float) -> tuple[float, float]:
    lower, upper = (-upper, -lower) if _is_flipped(convention) else (lower, upper)
    return _outward(lower, convention.constant, -math.inf), _outward(upper, convention.constant, math.inf)


def _outward(bound: float, constant: float, direction: float) -> float:
    """Add the constant, and round so that the shortest decimal of the sum is still a bound."""
    if math.isinf(bound) or not math.isfinite(total := float(bound + constant) + 0.0):
        return bound if math.isinf(bound) else direction
    if Fraction(repr(total)) == Fraction(total) == Fraction(bound) + Fraction(constant):
        return total
    return math.nextafter(math.nextafter(total, direction), direction)
