"""What the verifier found at a point of a conic problem."""

import math
from dataclasses import dataclass, replace
from enum import Enum

from ..engine.frame import Verdict
from ..engine.result import DEFAULT_TOL, Status
from .faces.steps import FacialSteps, Findings

_SMALL = 1e-2  # an optimum that is far below 1
_DIGITS = 1e-5  # the relative error that it should get
_LEAST_AIM = 1e-14
LANCZOS_RISK = 1e-4  # that a random start hides an eigenvalue from the Lanczos estimate


def aim_for(objective: float, dual_objective: float) -> float:
    """The errors are absolute for an optimum far below 1, which then lacks digits. Return one to aim at."""
    size = max(abs(objective), abs(dual_objective))
    return max(_DIGITS * size, _LEAST_AIM) if size < _SMALL and objective != 0 else math.inf


class Doubt(Enum):
    """Why a point that passes the verifier cannot be trusted."""

    HUGE = "the point is huge, and the problem seems to have no interior, so its value may be wrong"
    PINCHED = (
        "the problem seems to have no interior, and the point gains from a tiny miss, so its value may be wrong"
    )
    EMPTY = "the problem seems infeasible, though points miss it by as little as one likes"


@dataclass(frozen=True, eq=False)
class ConicVerdict(Verdict):
    """Status and objectives are those of the minimisation over x, whatever the problem's `Convention`."""

    objective: float
    dual_objective: float
    errors: tuple[float, ...]
    certificate_error: float | None = None
    psd_check: str | None = None  # for a factored point, what error 4 rests on: "factorisation" or "lanczos"
    sizes: tuple[float, float] = (0.0, 0.0)  # see `Judgement`
    doubt: Doubt | None = None
    findings: Findings | None = None  # for a problem with no interior point

    @property
    def steps(self) -> FacialSteps | None:
        """The certificate, if that is more than a ray."""
        return None if self.findings is None else self.findings.certificate

    @property
    def aim(self) -> float | None:
        aim = aim_for(self.objective, self.dual_objective)
        return aim if self.status is Status.OPTIMAL and aim < math.inf else None

    @property
    def details(self) -> dict[str, object]:
        known: dict[str, object] = {"psd_check": self.psd_check} if self.psd_check else {}
        return known | {"psd_risk": LANCZOS_RISK} if self.psd_check == "lanczos" else known

    def remarks(self) -> tuple[str, ...]:
        found = self._on_digits()
        if self.status is Status.OPTIMAL and max(map(abs, self.errors)) > max(self.error, DEFAULT_TOL) * 1.001:
            found += ("some rows or variables have such large units that the DIMACS errors were judged in those",)
        if self.doubt is not None:
            found += (self.doubt.value,)
        if self.psd_check == "lanczos":
            estimate = f"its least eigenvalue is a Lanczos estimate, at a risk of {LANCZOS_RISK:g}"
            found += (f"S is too large to factorise: {estimate}",)
        return found

    def _on_digits(self) -> tuple[str, ...]:
        if self.aim is None or (gap := max(map(abs, self.errors[4:]))) <= 10 * _DIGITS * abs(self.objective):
            return ()
        digits = max(0, math.floor(math.log10(abs(self.objective) / gap)))
        return (f"the optimum is far below 1: it is known to within {gap:.0e}, which is {digits} digits",)

    def as_proof(self, status: Status, error: float) -> "ConicVerdict":
        """Return the verdict that the point is a certificate with this relative error."""
        value = math.inf if status is Status.PRIMAL_INFEASIBLE else -math.inf
        return replace(
            self, status=status, error=error, objective=value, dual_objective=value, certificate_error=error
        )
