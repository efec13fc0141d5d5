"""Preconditioned conjugate gradients."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

Map = Callable[[Floats], Floats]


class CGStep(NamedTuple):
    x: Floats
    residual: Floats
    length: float  # x moved by this multiple of the vector that `product` was last given


def conjugate_gradients(product: Map, precondition: Map, x: Floats, residual: Floats) -> Iterator[CGStep]:
    """Yield each step from x, whose residual is given, until rounding makes either map seem indefinite."""
    search, previous = np.zeros_like(residual), 1.0
    while True:
        preconditioned = precondition(residual)
        size = float(residual @ preconditioned)
        search, previous = preconditioned + size / previous * search, size
        image = product(search)
        curvature = float(search @ image)
        if not (size > 0 and curvature > 0):
            return
        length = size / curvature
        x, residual = x + length * search, residual - length * image
        yield CGStep(x, residual, length)
