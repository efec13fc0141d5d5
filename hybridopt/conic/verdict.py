"""What the verifier found at a point of a conic problem."""

import math
from dataclasses import dataclass, replace

from ..engine.frame import Verdict
from ..engine.result import Status
from .faces.steps import FacialSteps, Findings

_SMALL, _DIGITS, _LEAST_AIM = 1e-2, 1e-5, 1e-14  # an optimum, the relative error that it should get, and a limit
LANCZOS_RISK = 1e-4  # that a random start hides an eigenvalue from the Lanczos estimate


@dataclass(frozen=True, eq=False)
class ConicVerdict(Verdict):
    """Status and objectives are those of the minimisation over x, whatever the problem's `Convention`."""

    objective: float
    dual_objective: float
    errors: tuple[float, ...]
    certificate_error: float | None = None
    psd_check: str | None = None  # for a factored point, what error 4 rests on: "factorisation" or "lanczos"
    findings: Findings | None = None  # for a problem with no interior point

    @property
    def steps(self) -> FacialSteps | None:
        """The certificate, if that is more than a ray."""
        return None if self.findings is None else self.findings.certificate

    @property
    def aim(self) -> float | None:
        """The errors are absolute for an optimum far below 1, which then lacks digits."""
        size = max(abs(self.objective), abs(self.dual_objective))
        return (
            max(_DIGITS * size, _LEAST_AIM)
            if self.status is Status.OPTIMAL and size < _SMALL and self.objective
            else None
        )

    @property
    def details(self) -> dict[str, object]:
        known: dict[str, object] = {"psd_check": self.psd_check} if self.psd_check else {}
        return known | {"psd_risk": LANCZOS_RISK} if self.psd_check == "lanczos" else known

    def remarks(self) -> tuple[str, ...]:
        if self.psd_check != "lanczos":
            return self._on_digits()
        estimate = f"its least eigenvalue is a Lanczos estimate, at a risk of {LANCZOS_RISK:g}"
        return (*self._on_digits(), f"S is too large to factorise: {estimate}")

    def _on_digits(self) -> tuple[str, ...]:
        if self.aim is None or (gap := max(map(abs, self.errors[4:]))) <= 10 * _DIGITS * abs(self.objective):
            return ()
        digits = max(0, math.floor(math.log10(abs(self.objective) / gap)))
        return (f"the optimum is far below 1: it is known to within {gap:.0e}, which is {digits} digits",)

    @classmethod
    def of(
        cls,
        point: object,
        objective: float,
        dual_objective: float,
        errors: tuple[float, ...],
        tol: float,
        psd_check: str | None = None,
    ) -> "ConicVerdict":
        errors = tuple(map(float, errors))
        worst = max(map(abs, errors)) if all(map(math.isfinite, errors)) else math.inf
        return cls(
            Status.OPTIMAL if worst <= tol else None,
            worst,
            point,
            objective,
            dual_objective,
            errors,
            psd_check=psd_check,
        )

    def unless(self, error: float, tol: float) -> "ConicVerdict":
        """Return the verdict, without its status if a further measure is above the tolerance."""
        return (
            self
            if error <= tol
            else replace(self, status=None, error=max(self.error, error if error == error else math.inf))
        )

    def as_proof(self, status: Status, error: float) -> "ConicVerdict":
        """Return the verdict that the point is a certificate with this relative error."""
        value = math.inf if status is Status.PRIMAL_INFEASIBLE else -math.inf
        return replace(
            self, status=status, error=error, objective=value, dual_objective=value, certificate_error=error
        )
