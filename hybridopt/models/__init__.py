"""Problem builders: applications and random families."""

from .graphs import lovasz_theta, maxcut, random_maxcut, random_theta
from .random import random_lmi, random_sdp
from .ttrs import random_ttrs

__all__ = [
    "lovasz_theta",
    "maxcut",
    "random_lmi",
    "random_maxcut",
    "random_sdp",
    "random_theta",
    "random_ttrs",
]
