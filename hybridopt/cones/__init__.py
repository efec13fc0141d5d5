"""The cones of a `Conic` problem. Each file has a cone, with its traits and its oracles."""

from typing import TYPE_CHECKING

from ..runtime.exports import on_first_use

if TYPE_CHECKING:
    from .exponential import Exponential as Exponential
    from .generalised_power import GeneralisedPower as GeneralisedPower
    from .nonnegative import Nonnegative as Nonnegative
    from .power import Power as Power
    from .rotated import RotatedSecondOrder as RotatedSecondOrder
    from .second_order import SecondOrder as SecondOrder
    from .semidefinite import PSD as PSD
    from .semidefinite import HermitianPSD as HermitianPSD
    from .zero import Zero as Zero

_HOMES = {
    "Exponential": ".exponential",
    "GeneralisedPower": ".generalised_power",
    "HermitianPSD": ".semidefinite",
    "Nonnegative": ".nonnegative",
    "PSD": ".semidefinite",
    "Power": ".power",
    "RotatedSecondOrder": ".rotated",
    "SecondOrder": ".second_order",
    "Zero": ".zero",
}
__all__ = list(_HOMES)
__getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return list(__all__)
