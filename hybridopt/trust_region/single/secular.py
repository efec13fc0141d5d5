"""The secular equation of `min sum values_i y_i^2 / 2 + gradient_i y_i` over `|y| <= radius`.

The values ascend. The unknown is `t = multiplier + values[0]`, so that the denominators
`values[i] - values[0] + t` keep their relative accuracy however close to the hard case the problem is.
`1 / |y(t)|` is concave between poles, so Newton's method on it converges monotonically from where `|y|` is
too large.
"""

import math

from hybridopt.arrays import EPSILON, Floats
from hybridopt.runtime.jit import strict_kernel

_STEPS = 200  # near the hard case the first steps only multiply t by 1.5
_NEGLIGIBLE = 1e-250  # a smaller t would overflow the slope


@strict_kernel
def _newton_step(values: Floats, gradient: Floats, radius: float, t: float, y: Floats) -> tuple[float, float]:
    """Fill y at t, and return `|y| / radius` and the step."""
    square, slope = 0.0, 0.0
    for i in range(len(y)):
        pivot = values[i] - values[0] + t
        y[i] = 0.0
        if abs(pivot) > _NEGLIGIBLE:
            y[i] = -gradient[i] / pivot
            square += (y[i] / radius) ** 2
            slope += (y[i] / radius) ** 2 / pivot
    length = math.sqrt(square)
    return length, (length - 1) * square / slope


@strict_kernel
def global_root(values: Floats, gradient: Floats, radius: float, on_sphere: bool, y: Floats) -> float:
    """Fill y with a global minimiser, over the sphere alone if `on_sphere`, and return its t."""
    t = 0.0 if on_sphere else max(values[0], 0.0)
    for i in range(len(y)):
        t = max(t, abs(gradient[i]) / radius - (values[i] - values[0]))
    length = 0.0
    for _ in range(_STEPS):
        length, step = _newton_step(values, gradient, radius, t, y)
        if length <= 1 + EPSILON or t + step == t:
            break
        t += step
    if length < 1 and t <= _NEGLIGIBLE and (on_sphere or values[0] < 0):  # the hard case
        y[0] = radius * math.sqrt(1 - length * length)
    return t


@strict_kernel
def local_root(values: Floats, gradient: Floats, radius: float, y: Floats) -> bool:
    """Fill y with the local minimiser that is not global, and return whether there is one."""
    limit = max(values[0], values[0] - values[1]) if len(y) > 1 else values[0]
    t = -abs(gradient[0]) / radius
    for _ in range(_STEPS):
        if not limit < t < -_NEGLIGIBLE:
            return False
        length, step = _newton_step(values, gradient, radius, t, y)
        if length <= 1 + 4 * EPSILON or t + step == t:
            return True
        if not step < 0:  # past the least length, and that is too large
            return False
        t += step
    return False
