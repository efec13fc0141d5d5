"""Points and rays of a conic problem."""

from dataclasses import dataclass

from ..arrays import Floats


@dataclass(frozen=True, eq=False)
class ConicPoint:
    """The variables x and the multipliers y. The slack is `b - A x`.

    A ray is a candidate proof of infeasibility, in which the part that is not used is zero.
    y proves that no x is feasible if `A'y = 0`, `b'y < 0` and y is in the dual cones.
    x proves that no y is feasible if `P x = 0`, `q'x < 0` and `-A x` is in the cones.
    """

    x: Floats
    y: Floats
    is_ray: bool = False

    @property
    def weight(self) -> float:
        """What the problem's constants count for."""
        return 0.0 if self.is_ray else 1.0
