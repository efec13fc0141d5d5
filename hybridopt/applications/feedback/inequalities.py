"""The bilinear matrix inequalities of output feedback, with a start inside them."""

from contextlib import suppress
from typing import Any, Literal

import numpy as np
import scipy.linalg

from hybridopt import nonlinear as nl
from hybridopt.arrays import Floats
from hybridopt.conic.sdp.assemble import coefficients
from hybridopt.engine.options import checked
from hybridopt.errors import InputError
from hybridopt.nonlinear.problem import NonlinearSDP
from hybridopt.validate import real_array

from .norms import as_continuous, gramian, peak_gain
from .plant import Plant
from .reading import plant_of

Norm = Literal["h2", "hinf"]


def output_feedback(plant: Any, norm: Norm, gain: Any = None) -> NonlinearSDP:
    """Return the problem of the gain `F` that minimises the closed loop's H2 or H-infinity norm.

    With `A_F = A + B F C` and so on, "h2" minimises `trace(X)`, the squared norm, subject to

        A_F Q + Q A_F' + B1 B1' << 0,    [[X, C_F Q], [Q C_F', Q]] >> 0,

    and "hinf" minimises `gamma` subject to `Q >> 0` and

        [[A_F'Q + Q A_F, Q B_F, C_F'], [B_F'Q, -gamma I, D_F'], [C_F, D_F, -gamma I]] << 0.

    A discrete plant has their counterparts. With a feedthrough D22, a variable `K = F + F D22 K` replaces F.

    A stabilising `gain` gives it an interior start. `design_feedback` finds one, and does the scaling too.
    """
    plant, norm = plant_of(plant), checked("norm", norm, Norm)
    start: dict[str, Any] = {}
    if gain is not None:
        gain = coefficients(np.atleast_2d(real_array(gain, "gain")), "gain", plant.gain_shape)
        if not plant.is_stable(gain):
            raise InputError("gain does not stabilise the plant")
        start = interior_start(plant, norm, gain, plant.norm(gain, norm) or 1.0, 1.0)
    return inequalities(plant, norm, start)


def inequalities(plant: Plant, norm: str, start: dict[str, Any], bound: Any = None) -> NonlinearSDP:
    K = F = nl.matrix(
        "F", *plant.gain_shape, start=start.get("F"), lower=None if bound is None else -bound, upper=bound
    )
    Q, constraints = nl.symmetric("Q", len(plant.A), start=start.get("Q")), []
    if plant.D22.any():
        K = nl.matrix("K", *plant.gain_shape, start=plant.effective(start["F"]) if start else None)
        constraints.append(K == F + F @ plant.D22 @ K)
    A, B, C, D = plant.closed_by(K)
    if norm == "h2":
        X = nl.symmetric("X", len(plant.C1), start=start.get("X"))
        decay, output, noise = A @ Q, C @ Q, np.eye(B.shape[1])
        if plant.is_discrete:
            pairs = ((Q, decay, B), (X, output, D))
            constraints += [
                nl.block([[top, a, b], [a.T, Q, None], [b.T, None, noise]]) >> 0 for top, a, b in pairs
            ]
        else:
            constraints += [
                decay + decay.T + plant.B1 @ plant.B1.T << 0,
                nl.block([[X, output], [output.T, Q]]) >> 0,
            ]
        return NonlinearSDP(minimize=X.trace(), subject_to=constraints)
    gamma = nl.scalar("gamma", start=start.get("gamma"))
    decay, noise = Q @ A, Q @ B
    outputs, inputs = (-gamma * np.eye(size) for size in D.shape)
    if plant.is_discrete:
        rows = [
            [-Q, None, decay.T, C.T],
            [None, inputs, noise.T, D.T],
            [decay, noise, -Q, None],
            [C, D, None, outputs],
        ]
        return NonlinearSDP(minimize=gamma, subject_to=[*constraints, nl.block(rows) << 0])
    bounded_real = nl.block([[decay + decay.T, noise, C.T], [noise.T, inputs, D.T], [C, D, outputs]])
    return NonlinearSDP(minimize=gamma, subject_to=[*constraints, Q >> 0, bounded_real << 0])


def interior_start(plant: Plant, norm: str, gain: Floats, unit: float, slack: float) -> dict[str, Any]:
    """Return an interior point at a stabilising gain, whose squared norm is about `slack * unit^2` too large."""
    A, B, C, D = plant.closed(gain)
    identity = np.eye(len(A))
    if norm == "h2":
        B, D = (B, D) if plant.is_discrete else (plant.B1, 0 * D)
        exact, spread = (gramian(A, load, plant.is_discrete) for load in (B @ B.T, identity))
        cost, extra = unit**2, abs(np.sum(C @ spread * C)) or 1.0
        Q = exact + slack / 2 * cost / extra * spread
        X = C @ Q @ C.T + D @ D.T + slack / 2 * cost / len(C) * np.eye(len(C))
        return {"F": gain, "Q": Q, "X": (X + X.T) / 2}
    A, B, C, D = as_continuous(A, B, C, D) if plant.is_discrete else (A, B, C, D)
    # The Riccati equation of the system with the state as a small further output leaves a strict inequality.
    leak = slack * unit**2 / (peak_gain(A, B, identity, 0 * B)[0] or 1.0) ** 2
    gamma = np.sqrt(peak_gain(A, B, C, D)[0] ** 2 + 2 * slack * unit**2)
    load = (C.T @ C + leak * identity) / gamma
    Q = gramian(A.T, load)
    with suppress(ValueError, np.linalg.LinAlgError):  # the solver then looks for an interior point itself
        weight = (D.T @ D - gamma**2 * np.eye(B.shape[1])) / gamma
        Q = scipy.linalg.solve_continuous_are(
            A, B, (load + load.T) / 2, (weight + weight.T) / 2, s=C.T @ D / gamma
        )
    return {"F": gain, "Q": (Q + Q.T) / 2, "gamma": gamma}
