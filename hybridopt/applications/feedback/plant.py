"""A linear plant, and the poles and norms of its closed loop."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from hybridopt.arrays import EPSILON, Floats

from .norms import abscissa, as_continuous, gramian, peak_gain


class Plant(NamedTuple):
    """`dx/dt = A x + B1 w + B u`, `z = C1 x + D11 w + D12 u` and `y = C x + D21 w + D22 u`, closed by `u = F y`.

    If it `is_discrete`, the next state takes the place of `dx/dt`.
    """

    A: Floats
    B1: Floats
    B: Floats
    C1: Floats
    C: Floats
    D11: Floats
    D12: Floats
    D21: Floats
    D22: Floats
    is_discrete: bool = False
    notes: tuple[str, ...] = ()

    @property
    def gain_shape(self) -> tuple[int, int]:
        return self.B.shape[1], len(self.C)

    def effective(self, gain: Floats) -> Floats:
        """Return the K of `u = K (C x + D21 w)`, which is infinite if the algebraic loop has no solution."""
        try:
            loop: Any = np.eye(len(gain)) - gain @ self.D22
            return np.linalg.solve(loop, gain) if self.D22.any() else gain
        except np.linalg.LinAlgError:
            return np.full(gain.shape, np.inf)

    def through_loop(self, effective: Floats, gradient: Floats) -> Floats:
        """Turn a gradient in K into one in F."""
        left, right = np.eye(len(effective)) + effective @ self.D22, np.eye(len(self.D22)) + self.D22 @ effective
        return left.T @ gradient @ right.T

    def closed(self, gain: Floats) -> tuple[Any, Any, Any, Any]:
        """Return the system from w to z."""
        return self.closed_by(self.effective(gain))

    def closed_by(self, effective: Any) -> tuple[Any, Any, Any, Any]:
        """Do the same for K, which may be an expression."""
        state, noise = effective @ self.C, effective @ self.D21
        return (
            self.A + self.B @ state,
            self.B1 + self.B @ noise,
            self.C1 + self.D12 @ state,
            self.D11 + self.D12 @ noise,
        )

    def poles(self, gain: Floats) -> Any:
        """Return the closed loop's poles, the least stable first."""
        poles = np.sort_complex(np.linalg.eigvals(self.closed(gain)[0]))[::-1]
        return poles[np.argsort(-np.abs(poles), kind="stable")] if self.is_discrete else poles

    def edge(self, gain: Floats) -> float:
        """Return the closed loop's `abscissa`."""
        return abscissa(self.closed(gain)[0], self.is_discrete)

    def speed(self, gain: Floats) -> float:
        """Return the size of the closed loop's matrix, or in discrete time of its change of the state."""
        return float(np.linalg.norm(self.closed(gain)[0] - self.is_discrete * np.eye(len(self.A)), 2))

    def shifted(self, shift: float) -> "Plant":
        """Return a plant whose closed loops all have an `edge` that is so much greater."""
        if self.is_discrete:
            return self._replace(A=self.A * math.exp(shift), B=self.B * math.exp(shift))
        return self._replace(A=self.A + shift * np.eye(len(self.A)))

    def is_stable(self, gain: Floats) -> bool:
        """Whether the poles are stable by more than their rounding errors."""
        matrix = self.closed(gain)[0]
        edge = abscissa(matrix, self.is_discrete)
        return bool(edge < 0 and edge < -100 * EPSILON * np.linalg.norm(scipy.linalg.matrix_balance(matrix)[0]))

    def norm(self, gain: Floats, kind: str) -> float:
        """Return the closed loop's norm, infinite unless it is stable. In continuous time H2 uses B1 alone."""
        if not self.is_stable(gain):
            return math.inf
        balanced = self.balanced(gain)
        A, B, C, D = balanced.closed(gain)
        if kind == "hinf":
            return peak_gain(*(as_continuous(A, B, C, D) if self.is_discrete else (A, B, C, D)))[0]
        B, D = (B, D) if self.is_discrete else (balanced.B1, 0 * D)
        return math.sqrt(abs(np.sum(C @ gramian(A, B @ B.T, self.is_discrete) * C)) + np.sum(D * D))

    def balanced(self, gain: Floats) -> "Plant":
        """Return the same plant with its states scaled to balance the closed loop's matrix."""
        return self.transformed(scipy.linalg.matrix_balance(self.closed(gain)[0], permute=False)[1])

    def in_output_units(self, unit: float) -> "Plant":
        return self._replace(C1=self.C1 / unit, D11=self.D11 / unit, D12=self.D12 / unit)

    def in_gain_units(self, unit: float) -> "Plant":
        return self._replace(B=self.B * unit, D12=self.D12 * unit, D22=self.D22 * unit)

    def normalized(self, gain: Floats) -> tuple["Plant", Floats]:
        """Return the plant with u and y scaled so that a gain of 1 is as strong as the closed loop's matrix,
        and the factors that turn its gains into this plant's."""
        lengths = np.linalg.norm(self.B, axis=0), np.linalg.norm(self.C, axis=1, keepdims=True)
        inputs, outputs = (1 / np.where(length > 0, length, 1.0) for length in lengths)
        inputs = inputs * (self.speed(gain) or 1.0)
        scaled = self._replace(
            B=self.B * inputs,
            D12=self.D12 * inputs,
            C=outputs * self.C,
            D21=outputs * self.D21,
            D22=outputs * self.D22 * inputs,
        )
        return scaled, inputs[:, None] * outputs.T

    def transformed(self, basis: Floats) -> "Plant":
        """Return the same plant in the state `s`, where `x = basis @ s`."""
        moved: list[Any] = [np.linalg.solve(basis, matrix) for matrix in (self.A @ basis, self.B1, self.B)]
        A, B1, B = moved
        return self._replace(A=A, B1=B1, B=B, C1=self.C1 @ basis, C=self.C @ basis)
