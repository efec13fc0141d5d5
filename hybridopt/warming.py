"""Compiling kernels before they are needed, by solving small problems. As a program it takes job names."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from .runtime import interpreter


def _solve(problem: Any, method: str, **options: Any) -> None:
    from .engine.pipeline import solve

    solve(problem, method, **options)


def _algebra() -> None:
    """Call what a method on dense blocks needs once it has its first Schur matrix."""
    from .blocks import algebra, boundary
    from .blocks.schur.dense import factor_matrix, solve_factored
    from .conic.sdp.operator import Operator
    from .models import random_maxcut

    operator = Operator(random_maxcut(4, 2.0).data)
    layout, matrix = operator.layout, operator.layout.identity()
    factor_matrix(layout.block(matrix, 0))
    operator.measure(packed := operator.pack(matrix))
    solve_factored(layout.block(matrix, 0), operator.c)
    boundary.spectrum(layout, matrix, matrix)
    boundary.step_to_boundary(layout, matrix, matrix, matrix, 1.0, 0.1)
    operator.sandwich(matrix, packed, matrix)
    algebra.negativity(layout, matrix, 1.0)


def _files() -> None:
    from . import formats
    from .storage.source import Source

    # Its third variable repeats the first, and its diagonal block has an equality.
    head, block = "3;2;2 -2;1 1 1;", "0 1 1 2 1;1 1 1 1 1;2 1 2 2 1;3 1 1 1 1;"
    text = head + block + "0 2 1 1 1;0 2 2 2 -1;2 2 1 1 1;2 2 2 2 -1;"
    _solve(formats.parse(Source("", text.replace(";", "\n").encode())), "ipm")


def _on_blocks(method: str, **options: Any) -> None:
    from .models import random_maxcut, random_sdp, random_theta

    for problem in (random_sdp(20, 60, blocks=2), random_theta(40), random_maxcut(130, 2.0)):
        _solve(problem, method, **options)


def _low_rank() -> None:
    import numpy as np

    from .conic.sdp.problem import SDP

    _on_blocks("lowrank")
    # One identity block, and a row that no constraint touches.
    A = [np.diag([1.0, 0, 0]), np.diag([0, 1.0, 0]), np.array([[0, 1.0, 0], [1, 0, 0], [0, 0, 0]])]
    _solve(SDP.from_standard(np.eye(3) + 1, A, [1, 1, 0]), "lowrank")


def _beyond_rounding() -> None:
    from .models import random_sdp

    for method, options in (("ipm", {}), ("sdpcut", {}), ("sdpcut", {"hessian_repair": "replace"})):
        _solve(random_sdp(5, 4), method, tol=1e-17, **options)


def _rare() -> None:
    """Call the kernels that no small problem reaches."""
    import numpy as np

    from .blocks.schur.dense import SchurAssembler
    from .linalg.chordal.matrices import Pattern
    from .linalg.repair import replace_eigenvalues, shift_eigenvalues
    from .models import random_maxcut

    data = random_maxcut(4, 2.0).data
    identity = data.layout.identity()
    single: Any = np.zeros((4, 4), dtype=np.float32)
    SchurAssembler(data.layout, data.constraint_entries, 4).assemble(identity, identity, single)
    replace_eigenvalues(np.eye(2), 0.0)
    shift_eigenvalues(np.eye(2), 0.0)
    pattern = Pattern(2, np.arange(2), np.arange(2))
    if (factor := pattern.factor(np.ones(2))) is not None:
        pattern.whole_inverse(pattern.inverse(factor), np.empty((2, 2)))


def _on_cones(method: str) -> None:
    import numpy as np

    from . import cones
    from .conic.problem import Conic

    product = [cones.Zero(1), cones.Nonnegative(2), cones.SecondOrder(7), cones.PSD(30), cones.HermitianPSD(14)]
    product += [cones.Exponential(), cones.Power(0.5)]
    A = np.random.default_rng(0).standard_normal((sum(cone.length for cone in product), 40))
    for matrix in (A, A * (np.abs(A) > 2)):
        _solve(Conic(A[0], matrix, A[:, 0], product, P=np.eye(40)), method, max_iter=400, tol=1e-15)
    _on_blocks(method, max_iter=400, tol=1e-13)


def _small_models() -> None:
    """Solve what modelling languages send: each cone in either form, with an optimum, infeasible and unbounded."""
    import numpy as np
    import scipy.sparse as sp

    from . import cones
    from .conic.problem import Conic

    rng = np.random.default_rng(0)
    kinds = [cones.Nonnegative(6), cones.SecondOrder(4), cones.SecondOrder(40), cones.RotatedSecondOrder(4)]
    kinds += [cones.PSD(3), cones.PSD(12), cones.HermitianPSD(3), cones.Exponential(), cones.Power(0.5)]
    for cone in kinds:
        n = cone.length
        row = rng.standard_normal((1, n))
        standard = sp.csr_array(np.vstack([row, 2 * row, -np.eye(n)]))
        for P in (None, row.T @ row + np.eye(n)):
            for q, side in rng.standard_normal((3, 2, n)):
                b = np.r_[side[0], 2 * side[0], np.zeros(n)]
                _solve(Conic(q, standard, b, [cones.Zero(2), cone], P=P), "auto")
                _solve(
                    Conic(q[:2], rng.standard_normal((n, 2)), side, [cone], P=P if P is None else P[:2, :2]),
                    "auto",
                )
            _solve(Conic(row[0], -np.eye(n), np.zeros(n), [cone], P=P), "auto")
    _solve(Conic([1.0], np.zeros((0, 1)), [], [], P=[[1.0]]), "auto")


def _cvxpy_rows() -> None:
    """CVXPY itself may not be installed."""
    import numpy as np

    from .linalg import regrouping
    from .linalg.sparse import Rows

    first, flags = np.zeros(1, dtype=np.int64), np.ones(1, dtype=bool)
    matrix = Rows.of(1, first, first, np.ones(1))
    regrouping.added_rows(matrix, first, np.ones(1), 1)
    regrouping.cancelling_rows(matrix, first, np.ones(1), 1, 0.0)
    regrouping.shares_of_largest(matrix, first, flags, flags)


def _large_schur_blocks() -> None:
    """These are assembled by plans and on threads, outside the compiled loop."""
    import numpy as np

    from . import cones
    from .conic.problem import Conic

    for cone in (cones.PSD(40), cones.HermitianPSD(30)):
        A, centre = np.random.default_rng(0).standard_normal((cone.length, 400)), cone.pack(np.eye(cone.size))
        A *= np.abs(A) > 2
        _solve(Conic(-A.T @ centre, A, centre, [cone]), "conic", max_iter=2)


def _workspace() -> None:
    import numpy as np

    from . import cones
    from .conic.problem import Conic
    from .workspace import Workspace

    for P in (None, np.eye(3)):
        workspace = Workspace(Conic([2, 1, 0], -np.eye(3), [0, 1, 1], [cones.SecondOrder(3)], P=P))
        workspace.solve(q=[3, 1, 1], b=[0, 1, 2], A=-2 * np.eye(3), P=P)
        workspace.solve_many(q=[[2, 1, 0], [0, 1, 1]])


def _integers() -> None:
    from . import cones
    from .conic.problem import Conic

    _solve(Conic([-1, -1], [[0, 0], [-1, 0], [0, -1]], [2.5, 0, 0], [cones.SecondOrder(3)], integers=[0]), "auto")


def _entrywise() -> None:
    """A nonnegative matrix variable with fixed row sums, and enough equal entries for them to be eliminated."""
    import numpy as np
    import scipy.sparse as sp

    from . import cones
    from .conic.problem import Conic

    cone = cones.PSD(32)
    n, unit = cone.length, sp.eye_array(cone.length, format="csr")
    row_sums = np.array([cone.pack(np.add.outer(row, row) / 2) for row in np.eye(32)])
    A = sp.vstack([sp.csr_array(row_sums), unit[[1, 3]] - unit[[4, 6]], -unit, -unit])
    product, q = [cones.Zero(34), cones.Nonnegative(n), cone], np.random.default_rng(0).standard_normal(n)
    for method in ("blockdecomp", "conic"):
        _solve(Conic(q, A, np.r_[np.ones(32), np.zeros(2 + 2 * n)], product), method, tol=1e-2)


def _analyses() -> None:
    import numpy as np

    from . import Conic, certify, cones, derivative, solve

    for cone in (cones.PSD(2), cones.Exponential()):
        result = solve(Conic([-1.0, 3.0, 1.0], -np.eye(3), np.zeros(3), [cone], P=np.eye(3)))
        certify(result)
        derivative(result).backward(x=np.ones(3))


def _nonlinear() -> None:
    import numpy as np

    from .models import channel_capacity, random_sdp
    from .nonlinear.modelling import vector
    from .nonlinear.problem import NonlinearSDP

    for size in (4, 200):
        _solve(channel_capacity(*np.random.default_rng(0).random((2, size))), "nlsdp")
    _solve(NonlinearSDP(minimize=(x := vector("x", 2)) @ x, subject_to=[x.sum() == 1]), "nlsdp")
    _solve(random_sdp(10, 40), "nlsdp", scaling="nt")


def _trust_regions() -> None:
    from .models import random_ttrs

    for size in (5, 300):
        _solve(random_ttrs("local", size), "ttrs")


JOBS: dict[str, Callable[[], None]] = {
    "algebra": _algebra,
    "files": _files,
    **{method: partial(_on_blocks, method) for method in ("ipm", "inexact", "hybrid", "sdpcut")},
    "lowrank": _low_rank,
    "searches": partial(_on_blocks, "sdpcut", line_search="bisection", derivatives="factor"),
    "bisection": partial(_on_blocks, "sdpcut", line_search="bisection", derivatives="inverse"),
    "rare": _rare,
    "rounding": _beyond_rounding,
    "nlsdp": _nonlinear,
    "ttrs": _trust_regions,
    **{method: partial(_on_cones, method) for method in ("blockdecomp", "conic")},
    "small": _small_models,
    "cvxpy": _cvxpy_rows,
    "schur": _large_schur_blocks,
    "workspace": _workspace,
    "integers": _integers,
    "entrywise": _entrywise,
    "analyses": _analyses,
}


def run(jobs: Sequence[str]) -> None:
    from .runtime import jit

    jit.interpreting.clear()
    for name in jobs:
        JOBS[name]()


def in_background(jobs: Sequence[str]) -> "subprocess.Popen[bytes]":
    """Each kernel is compiled by whichever process needs it first."""
    nothing = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    return interpreter.start(["-m", __name__, *jobs], {"OPENBLAS_NUM_THREADS": "1"}, **nothing)


if __name__ == "__main__":
    run(sys.argv[1:])
