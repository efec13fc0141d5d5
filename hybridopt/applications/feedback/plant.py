"""A linear plant, and the poles and norms of its closed loop."""

import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from hybridopt.arrays import EPSILON, Floats
from hybridopt.errors import InputError
from hybridopt.storage import named
from hybridopt.storage.source import load
from hybridopt.validate import real_array

# What counts the rows and the columns of each matrix.
_SHAPES = {"A": "xx", "B1": "xw", "B": "xu", "C1": "zx", "C": "yx", "D11": "zw", "D12": "zu", "D21": "yw"}
_NEEDED = ("A", "B1", "B", "C1", "C")
_NORM_ACCURACY = 1e-10
_ABOVE_FEEDTHROUGH = 1e-7  # at the level of D itself the Hamiltonian matrix does not exist
_GRID = 24  # frequencies that give the first level


class Plant(NamedTuple):
    """`dx/dt = A x + B1 w + B u`, `z = C1 x + D11 w + D12 u` and `y = C x + D21 w`, to be closed by `u = F y`."""

    A: Floats
    B1: Floats
    B: Floats
    C1: Floats
    C: Floats
    D11: Floats
    D12: Floats
    D21: Floats

    @property
    def gain_shape(self) -> tuple[int, int]:
        return self.B.shape[1], len(self.C)

    def closed(self, gain: Any) -> tuple[Any, Any, Any, Any]:
        """Return the system from w to z, for a gain that is an array or an expression."""
        state, noise = gain @ self.C, gain @ self.D21
        return (
            self.A + self.B @ state,
            self.B1 + self.B @ noise,
            self.C1 + self.D12 @ state,
            self.D11 + self.D12 @ noise,
        )

    def poles(self, gain: Floats) -> Any:
        """Return the closed loop's poles, rightmost first."""
        return np.sort_complex(np.linalg.eigvals(self.closed(gain)[0]))[::-1]

    def is_stable(self, gain: Floats) -> bool:
        """Whether the poles are left of the axis by more than their rounding errors."""
        matrix = self.closed(gain)[0]
        edge = abscissa(matrix)
        return bool(edge < 0 and edge < -100 * EPSILON * np.linalg.norm(scipy.linalg.matrix_balance(matrix)[0]))

    def norm(self, gain: Floats, kind: str) -> float:
        """Return the closed loop's norm, which is infinite unless it is stable. H2 uses B1 alone."""
        if not self.is_stable(gain):
            return math.inf
        balanced = self.balanced(gain)
        A, B, C, D = balanced.closed(gain)
        if kind == "hinf":
            return peak_gain(A, B, C, D)[0]
        return math.sqrt(abs(np.sum(C @ gramian(A, balanced.B1 @ balanced.B1.T) * C)))

    def balanced(self, gain: Floats) -> "Plant":
        """Return the same plant with its states scaled to balance the closed loop's matrix."""
        return self.transformed(scipy.linalg.matrix_balance(self.closed(gain)[0], permute=False)[1])

    def normalized(self, gain: Floats) -> tuple["Plant", Floats]:
        """Return the plant with u and y scaled so that a gain of 1 is as strong as the closed loop's matrix,
        and the factors that turn its gains into this plant's."""
        lengths = np.linalg.norm(self.B, axis=0), np.linalg.norm(self.C, axis=1, keepdims=True)
        inputs, outputs = (1 / np.where(length > 0, length, 1.0) for length in lengths)
        inputs = inputs * (np.linalg.norm(self.closed(gain)[0], 2) or 1.0)
        scaled = self._replace(
            B=self.B * inputs, D12=self.D12 * inputs, C=outputs * self.C, D21=outputs * self.D21
        )
        return scaled, inputs[:, None] * outputs.T

    def transformed(self, basis: Floats) -> "Plant":
        """Return the same plant in the state `s`, where `x = basis @ s`."""
        moved: list[Any] = [np.linalg.solve(basis, matrix) for matrix in (self.A @ basis, self.B1, self.B)]
        A, B1, B = moved
        return self._replace(A=A, B1=B1, B=B, C1=self.C1 @ basis, C=self.C @ basis)


def abscissa(matrix: Floats) -> float:
    """Return the greatest real part of an eigenvalue."""
    return float(np.linalg.eigvals(matrix).real.max()) if np.isfinite(matrix).all() else math.inf


def gramian(A: Floats, load: Floats) -> Floats:
    """Return the Q with `A Q + Q A' + load = 0`."""
    triangle, basis = scipy.linalg.schur(A)
    rotated, scale, _ = scipy.linalg.lapack.dtrsyl(triangle, triangle, -basis.T @ load @ basis, tranb="T")
    solution = basis @ rotated @ basis.T / scale
    return (solution + solution.T) / 2


def peak_gain(A: Floats, B: Floats, C: Floats, D: Floats) -> tuple[float, float]:
    """Return a stable system's H-infinity norm and its frequency, by Boyd and Balakrishnan's level sets.

    A level is crossed at the frequencies that are imaginary eigenvalues of a Hamiltonian matrix.
    """

    def highest(frequencies: Floats) -> tuple[float, float]:
        responses = C @ np.linalg.solve(1j * frequencies[:, None, None] * np.eye(len(A)) - A, B[None]) + D
        gains = np.linalg.svd(responses, compute_uv=False)[:, 0]
        return float(gains.max()), float(frequencies[gains.argmax()])

    poles = np.linalg.eigvals(A)
    grid = np.geomspace(abs(poles).min() / 10, abs(poles).max() * 100, _GRID)
    feedthrough = float(np.linalg.norm(D, 2))
    best = max(highest(np.unique(np.r_[0.0, grid, abs(poles), abs(poles.imag)])), (feedthrough, math.inf))
    while best[0] > 0:
        # Scaled to the level 1, with B and C of one size, which keeps the eigenvalues accurate.
        level = max((1 + 10 * _NORM_ACCURACY) * best[0], (1 + _ABOVE_FEEDTHROUGH) * feedthrough)
        split = math.sqrt((np.linalg.norm(C) or 1.0) / (np.linalg.norm(B) or 1.0) / level)
        b, c, d = B * split, C / (split * level), D / level
        weight = np.linalg.inv(np.eye(B.shape[1]) - d.T @ d)
        drift, output = A + b @ weight @ d.T @ c, c.T @ (np.eye(len(C)) + d @ weight @ d.T) @ c
        roots = np.linalg.eigvals(np.block([[drift, b @ weight @ b.T], [-output, -drift.T]]))
        # Rounding moves eigenvalues off the axis, so all count; a false one only costs an evaluation.
        crossings = np.unique(np.r_[0.0, abs(roots.imag)])
        low, high = crossings[:-1], crossings[1:]
        found = highest(np.r_[(low + high) / 2, np.sqrt(low * high), 2 * crossings[-1]])
        if found[0] <= (1 + _NORM_ACCURACY) * best[0]:
            return max(best, found)
        best = found
    return best


def plant_of(data: Any) -> Plant:
    """Return the plant in a file, or in a mapping from the matrices' names. A missing D matrix is zero."""
    if isinstance(data, Plant):
        return data
    if isinstance(data, str | os.PathLike):
        source = load(data)
        values = named.parse(source)
        structs = [value for value in values.values() if isinstance(value, dict)]
        values = structs[0] if "A" not in values and len(structs) == 1 else values
        named.require(source, values, _NEEDED, "a plant")
        try:
            return plant_of(values)
        except InputError as error:
            raise source.error(str(error)) from None
    if not isinstance(data, Mapping):
        raise InputError(f"a plant is a file or a mapping with the keys {' '.join(_SHAPES)}")
    if missing := [key for key in _NEEDED if key not in data]:
        raise InputError(f"the plant has no {' and no '.join(missing)}")
    for key in data:
        if key not in _SHAPES and str(key).upper() in _SHAPES.keys() - data.keys():
            raise InputError(f"the key {key} must be spelled {key.upper()}")
    if "D22" in data and real_array(data["D22"], "D22").any():
        raise InputError("D22 is not zero, and a feedthrough from u to y is not supported")
    sizes: dict[str, int] = {}
    return Plant(**{key: _matrix(data.get(key), key, sizes) for key in _SHAPES})


def _matrix(data: Any, key: str, sizes: dict[str, int]) -> Floats:
    """Return one matrix, and record the sizes that it is the first to show."""
    rows, columns = tuple(_SHAPES[key])
    array = np.zeros(0) if data is None else real_array(data, key)
    if key not in _NEEDED and array.size <= 1 and not array.any():
        return np.zeros((sizes[rows], sizes[columns]))
    if array.ndim < 2 and array.size:  # JSON and NumPy write a single row or column as a vector
        array = array.reshape((-1, 1) if sizes.get(rows) == array.size else (1, -1))
    if array.ndim != 2 or not array.size:
        raise InputError(f"{key} must be a matrix with some entries, not of shape {array.shape}")
    needed = (sizes.setdefault(rows, array.shape[0]), sizes.setdefault(columns, array.shape[1]))
    if array.shape != needed:
        raise InputError(f"{key} is {array.shape[0]} x {array.shape[1]} where {needed[0]} x {needed[1]} is needed")
    return array
