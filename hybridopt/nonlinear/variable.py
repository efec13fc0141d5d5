"""A named array of decision variables, with its bounds and its start."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..validate import real_array, symmetric_matrix
from .expression import Expression, Symbol

_INSIDE = 0.01  # how far a start is moved inside a bound, relative to the bound or to the range


class Variable(Symbol):
    """`lower`, `upper` and `start` have one number for each unknown; so has `flat`'s result."""

    def __init__(self, name: str, index: Ints, lower: Any, upper: Any, start: Any) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be some text, not {name!r}")
        super().__init__(name, index)
        self._representatives = np.unique(index, return_index=True)[1]
        self.is_symmetric = self.count < index.size
        self.lower, self.upper = self._bound(lower, -np.inf, "lower"), self._bound(upper, np.inf, "upper")
        if np.any(self.lower > self.upper):
            raise InputError(f"the lower bound of {name} is above its upper bound")
        self.start = None if start is None else self.flat(start, f"the start of {name}")

    def flat(self, data: Any, label: str) -> Floats:
        """Return the unknowns in a value of this variable. A number fills the array."""
        array = real_array(data, label)
        if array.size > 1 and array.squeeze().shape != self.index.squeeze().shape:
            raise InputError(f"{label} has shape {array.shape} where {self.shape} is needed")
        if array.size == 0:
            raise InputError(f"{label} is empty")
        array = np.full(self.shape, array.item()) if array.size == 1 else array.reshape(self.shape)
        if self.is_symmetric:
            array = symmetric_matrix(array, label)
        return array.reshape(-1)[self._representatives]

    def _bound(self, data: Any, absent: float, side: str) -> Floats:
        if data is None:
            return np.full(self.count, absent)
        label = f"the {side} bound of {self.name}"
        try:
            missing = np.asarray(data, dtype=float) == absent
        except (TypeError, ValueError):
            raise InputError(f"{label} is not an array of real numbers") from None
        return np.where(self.flat(missing, label), absent, self.flat(np.where(missing, 0.0, data), label))

    def unknowns(self) -> Expression:
        """Return the vector of its distinct entries."""
        return self.expression().reshape(-1)[self._representatives]

    def default_start(self) -> Floats:
        """Return zero, or the identity for a symmetric matrix."""
        return self.flat(np.eye(self.shape[0]) if self.is_symmetric else 0.0, self.name)

    def inside(self, values: Floats) -> Floats:
        """Return `values` with those on or beyond a bound moved inside it."""
        values, room = values.copy(), self.upper - self.lower
        for bound, sign in ((self.lower, 1.0), (self.upper, -1.0)):
            out = sign * (values - bound) <= 0
            values[out] = bound[out] + sign * _INSIDE * np.minimum(np.maximum(1, abs(bound[out])), room[out])
        return values
