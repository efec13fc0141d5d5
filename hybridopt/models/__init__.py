"""Problem builders: applications and random families."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .graphs import lovasz_theta, maxcut, random_maxcut, random_theta
from .random import random_lmi, random_sdp
from .ttrs import random_ttrs

if TYPE_CHECKING:
    from .applications import channel_capacity, semidefinite_logit, smallest_eigenvalue, with_quadratic_objective
    from .correlation.repair import nearest_correlation, repair_correlation
    from .feedback.design import design_feedback
    from .feedback.inequalities import output_feedback

# These need much of SciPy, so they load on first use.
_HOMES = {
    "channel_capacity": "applications",
    "design_feedback": "feedback.design",
    "nearest_correlation": "correlation.repair",
    "output_feedback": "feedback.inequalities",
    "repair_correlation": "correlation.repair",
    "semidefinite_logit": "applications",
    "smallest_eigenvalue": "applications",
    "with_quadratic_objective": "applications",
}
__all__ = [
    "channel_capacity",
    "design_feedback",
    "lovasz_theta",
    "maxcut",
    "nearest_correlation",
    "output_feedback",
    "random_lmi",
    "random_maxcut",
    "random_sdp",
    "random_theta",
    "random_ttrs",
    "repair_correlation",
    "semidefinite_logit",
    "smallest_eigenvalue",
    "with_quadratic_objective",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
