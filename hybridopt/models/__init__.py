"""Problem builders: applications and random families."""

from typing import TYPE_CHECKING

from ..runtime.exports import on_first_use

if TYPE_CHECKING:
    from ..applications.correlation.repair import nearest_correlation as nearest_correlation
    from ..applications.correlation.repair import repair_correlation as repair_correlation
    from ..applications.feedback.design import design_feedback as design_feedback
    from ..applications.feedback.inequalities import output_feedback as output_feedback
    from ..trust_region.random import random_ttrs as random_ttrs
    from .graphs import lovasz_theta as lovasz_theta
    from .graphs import maxcut as maxcut
    from .graphs import random_maxcut as random_maxcut
    from .graphs import random_theta as random_theta
    from .nonlinear import channel_capacity as channel_capacity
    from .nonlinear import semidefinite_logit as semidefinite_logit
    from .nonlinear import smallest_eigenvalue as smallest_eigenvalue
    from .nonlinear import with_quadratic_objective as with_quadratic_objective
    from .random import random_lmi as random_lmi
    from .random import random_sdp as random_sdp

_HOMES = {
    "channel_capacity": ".nonlinear",
    "design_feedback": "..applications.feedback.design",
    "lovasz_theta": ".graphs",
    "maxcut": ".graphs",
    "nearest_correlation": "..applications.correlation.repair",
    "output_feedback": "..applications.feedback.inequalities",
    "random_lmi": ".random",
    "random_maxcut": ".graphs",
    "random_sdp": ".random",
    "random_theta": ".graphs",
    "random_ttrs": "..trust_region.random",
    "repair_correlation": "..applications.correlation.repair",
    "semidefinite_logit": ".nonlinear",
    "smallest_eigenvalue": ".nonlinear",
    "with_quadratic_objective": ".nonlinear",
}
__all__ = list(_HOMES)
__getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return list(__all__)
