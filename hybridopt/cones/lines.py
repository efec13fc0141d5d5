"""The kernel of `Product.lines`."""

import numpy as np

from ..arrays import Flags, Ints
from ..runtime.jit import kernel, set_up
from .product import Product


@set_up
@kernel
def number_lines(cones: Product, parts: Ints, is_linear: Flags) -> tuple[Ints, Ints]:
    first, second, line = np.empty(cones.starts[-1], np.int64), np.empty(cones.starts[-1], np.int64), 0
    for k, size in enumerate(cones.sizes):
        at = cones.starts[k]
        for row in range(size):
            for place in range(parts[k] * row + 1):
                first[at] = line + (row if parts[k] or is_linear[k] else 0)
                second[at], at = line + place // parts[k] if parts[k] else first[at], at + 1
        line += size if parts[k] or is_linear[k] else 1
    return first, second
