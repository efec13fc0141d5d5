"""Nonlinear SDPs from Yamashita, Yabe and Harada (2007). Correlation and feedback have modules of their own."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.special import expit

from .. import nonlinear as nl
from ..arrays import Floats
from ..cones.kinds import Kind
from ..conic.sdp.problem import SDP
from ..engine.options import checked
from ..errors import InputError
from ..nonlinear.expression import Constraint, Expression
from ..nonlinear.functions import slack_monomials
from ..nonlinear.problem import NonlinearSDP
from ..validate import real_array, real_vector, symmetric_matrix


def channel_capacity(noise: Any, crosstalk: Any, power: float = 1.0) -> NonlinearSDP:
    """Maximise the capacity `sum log(1 + t_i) / 2` of Gaussian channels with near-end crosstalk.

    The variables are the powers `x`, with mean at most `power`, and the signal-to-noise ratios `t`. The bound
    `t_i <= x_i / (noise_i + crosstalk_i x_i)` is one 2 x 2 matrix inequality for each channel.
    """
    r = real_vector(noise, "noise")
    a, power = real_vector(crosstalk, "crosstalk", len(r)), checked("power", power, float, above=0)
    if not len(r) or min(r.min(), a.min()) <= 0:
        raise InputError("noise and crosstalk must be positive")
    x = nl.vector("x", len(r), lower=0, start=power / 2)
    t = nl.vector("t", len(r), lower=0, start=power / (4 * r + 2 * a * power))
    parts = ((1 - a * t, [[1, 0], [0, 0]]), (np.sqrt(r), [[0, 1], [1, 0]]), (a * x + r, [[0, 0], [0, 1]]))
    matrices = sum(entry[:, None, None] * np.array(unit) for entry, unit in parts)
    capacity = nl.function(
        lambda t: np.log1p(t).sum() / 2,
        t,
        jac=lambda t: 0.5 / (1 + t),
        hess=lambda t: scipy.sparse.diags_array(-0.5 / (1 + t) ** 2),
        name="capacity",
    )
    return NonlinearSDP(maximize=capacity, subject_to=[x.sum() <= len(r) * power, matrices >> 0], convex=True)


def smallest_eigenvalue(A: Any, B: Any, C: Any, start: Any = (0.0, 0.0)) -> NonlinearSDP:
    """Minimise the least eigenvalue of `M(q) = q_0 q_1 A + q_0 B + q_1 C` over `-1 <= q <= 1`.

    The problem is `min trace(P M(q))` with `P` PSD and of trace 1, in the variables `q` and `P`. Any corner
    of the square can be a local minimum, and `start` is the first q. P starts in the middle of its set.
    """
    A, B, C = (symmetric_matrix(real_array(data, name), name) for data, name in zip((A, B, C), "ABC", strict=True))
    if not A.shape == B.shape == C.shape:
        raise InputError(f"A, B and C must have one shape, not {A.shape}, {B.shape} and {C.shape}")

    def pencil(q: Any) -> Any:
        return q[0] * q[1] * A + q[0] * B + q[1] * C

    q = nl.vector("q", 2, lower=-1, upper=1, start=start)
    P = nl.symmetric("P", len(A), start=np.eye(len(A)) / len(A))
    objective = (P * pencil(q)).sum()
    return NonlinearSDP(minimize=objective, subject_to=[P.trace() == 1, P >> 0])


def semidefinite_logit(features: Any, labels: Any) -> NonlinearSDP:
    """Maximise the likelihood of a logit model with the convex score `a + b'x + x'Q x / 2`.

    `features` has a row x for each case, and `labels` a 0 or a 1. The variables are `a`, `b` and the PSD `Q`.
    """
    rows = real_array(features, "features")
    if rows.ndim != 2 or not rows.size:
        raise InputError(f"features must be a matrix with a row for each case, not of shape {rows.shape}")
    outcome, size = real_vector(labels, "labels", len(rows)), rows.shape[1]
    if not np.isin(outcome, (0, 1)).all():
        raise InputError("each of the labels must be 0 or 1")
    spread = np.mean(rows**2, axis=0)
    a, b = nl.scalar("a"), nl.vector("b", size)
    Q = nl.symmetric("Q", size, start=np.diag(1 / (size * np.where(spread > 0, spread, 1.0))))
    score = a + rows @ b + (rows[:, :, None] * rows[:, None, :] / 2).reshape(len(rows), -1) @ Q.reshape(-1)

    def log_likelihood(z: Floats) -> float:
        return float(outcome @ z - np.logaddexp(0, z).sum())

    def curvature(z: Floats) -> Any:
        return scipy.sparse.diags_array(-expit(z) * expit(-z))

    objective = nl.function(log_likelihood, score, jac=lambda z: outcome - expit(z), hess=curvature)
    return NonlinearSDP(maximize=objective, subject_to=[Q >> 0], convex=True)


def with_quadratic_objective(problem: SDP, Q: Any) -> NonlinearSDP:
    """Minimise `x'Q x / 2 + c'x` over the constraints of an SDP in SDPA's form, in the variable `x`."""
    if not isinstance(problem, SDP):
        raise InputError(f"expected an SDP, not {type(problem).__name__}")
    if problem.integers:
        raise InputError("a nonlinear SDP has no integer variables; give Q as the P of a Conic with `integers`")
    count, layout, Q = len(problem.c), problem.data.layout, symmetric_matrix(Q, "Q")
    if Q.shape != (count, count):
        raise InputError(f"Q has shape {Q.shape} where {(count, count)} is needed")
    x, terms = nl.vector("x", count), slack_monomials(problem.data)
    terms = terms._replace(factors=np.append(0, x.terms.factors)[terms.factors]).take(np.argsort(terms.place))
    ends = np.searchsorted(terms.place, layout.offsets)
    constraints: list[Constraint] = []
    for b, (kind, order) in enumerate(zip(layout.kinds.tolist(), layout.orders.tolist(), strict=True)):
        own = terms.take(np.arange(ends[b], ends[b + 1]))
        shape = (order, order) if kind == Kind.PSD else (order,)
        slack = Expression(shape, own.moved(own.place - layout.offsets[b]), x.symbols)
        if kind == Kind.ZERO:
            constraints.append(slack == 0)
        else:
            constraints.append(slack >> 0 if kind == Kind.PSD else slack >= 0)
    return NonlinearSDP(minimize=x @ (Q @ x) / 2 + problem.c @ x, subject_to=constraints)
