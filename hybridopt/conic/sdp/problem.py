"""The linear semidefinite program."""

from typing import Any

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.blocks.entries import Entries
from hybridopt.engine.frame import Frame
from hybridopt.engine.problem import Problem
from hybridopt.engine.protocol import Solver
from hybridopt.engine.trials import Trials
from hybridopt.errors import InputError
from hybridopt.validate import real_vector

from ..problem import Conic
from . import opposites
from .assemble import block_matrices, coefficients, listed, with_equalities
from .data import SDPData


class SDP(Problem):
    """A semidefinite program, held as SDPA's pair

        min c'x     s.t.  S = x_1 F_1 + ... + x_m F_m - F_0  is PSD,
        max F_0.Y   s.t.  F_i.Y = c_i,  Y is PSD.

    Build one with `from_lmi`, `from_standard` or `hybridopt.read`. A matrix argument is one block or a
    list of blocks. A block is a symmetric or Hermitian NumPy or SciPy matrix, a vector for a diagonal block,
    or None for zeros.
    """

    _data: SDPData
    _is_standard: bool

    def __init__(self, *_: Any, **__: Any) -> None:
        raise TypeError("build an SDP with SDP.from_lmi, SDP.from_standard or hybridopt.read")

    @classmethod
    def of(cls, data: SDPData, is_standard: bool = False) -> "SDP":
        problem = object.__new__(cls)
        problem._data, problem._is_standard = data, is_standard
        return problem

    @classmethod
    def from_lmi(cls, c: Any, F0: Any, F: Any, *, E: Any = None, f: Any = None) -> "SDP":
        """Build `min c'x` subject to `x_1 F[0] + ... + x_m F[m-1] - F0` PSD and `E x = f`.

        The dual is `max F0.Y + f'w` subject to `F[i].Y + (E'w)_i = c_i` and Y PSD.
        """
        c = real_vector(c, "c")
        matrices = [F0, *listed(F, "F", len(c), "one for each entry of c")]
        layout, entries, imaginary = block_matrices(matrices, ["F0", *(f"F[{i}]" for i in range(len(c)))])
        if (E is None) != (f is None):
            raise InputError("E and f must be given together")
        if f is not None:
            f = real_vector(f, "f")
            E = coefficients(E, "E", (len(f), len(c)))
        return _stated(with_equalities(c, layout, entries, E, f), imaginary, is_standard=False)

    @classmethod
    def from_standard(cls, C: Any, A: Any, b: Any, *, B: Any = None, d: Any = None) -> "SDP":
        """Build `min C.X + d'u` subject to `A[i].X + (B u)_i = b_i`, with X PSD and u free.

        The dual is `max b'y` subject to `S = C - sum y_i A[i]` PSD and `B'y = d`.
        """
        b = real_vector(b, "b")
        matrices = [C, *listed(A, "A", len(b), "one for each entry of b")]
        layout, entries, imaginary = block_matrices(matrices, ["C", *(f"A[{i}]" for i in range(len(b)))])
        for part in (entries, imaginary):
            part.value[part.matrix == 0] *= -1
        if (B is None) != (d is None):
            raise InputError("B and d must be given together")
        if d is not None:
            d = -real_vector(d, "d")
            B = coefficients(B, "B", (len(b), len(d))).T
        return _stated(with_equalities(b, layout, entries, B, d), imaginary, is_standard=True)

    @property
    def data(self) -> SDPData:
        """The sparse data, in SDPA's signs."""
        return self._data

    @property
    def is_standard(self) -> bool:
        """Whether it was stated as `min C.X`. Then `X = Y`, `y = -x` and `C = -F_0`."""
        return self._is_standard

    @property
    def c(self) -> Floats:
        """SDPA's objective vector, which is b in standard form."""
        return self.data.c

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """The size of each block, negative for a diagonal one. Equalities add a last diagonal block."""
        return tuple(self.data.layout.block_sizes.tolist())

    def matrix(self, index: int) -> list[Floats]:
        """Return the dense blocks of SDPA's F_index, for index 0 to m."""
        if not 0 <= index <= len(self.c):
            raise InputError(f"there is no matrix {index}; they run from 0 to {len(self.c)}")
        layout, flat = self.data.layout, self.data.combination(np.arange(len(self.c) + 1) == index)
        return opposites.layout_of(layout).split(opposites.split_slack(layout, flat))

    def conduct(self, trials: Trials) -> None:
        from ..faces.entry import solve

        solve(self, trials)

    def refusal(self, solver: Solver) -> str | None:
        return None if issubclass(Conic, solver.accepts) else super().refusal(solver)

    def frame(self, solver: Solver, tol: float) -> Frame:
        if not isinstance(self, solver.accepts):
            from .native_frame import NativeFrame

            return NativeFrame(self, solver, tol)
        from .frame import SDPFrame

        return SDPFrame(self, solver, tol)

    def require_storable(self, path: str) -> None:
        from .files import solution

        solution.require_sensible(path, self.data)

    def facts(self) -> dict[str, Any]:
        data = self.data
        return {
            "problem": "SDP",
            "form": "standard" if self.is_standard else "lmi",
            "variables": len(self.c),
            **data.layout.facts(),
            "equalities": data.layout.equalities,
            "nonzeros": len(opposites.entries_of(data).value),
        }

    def __repr__(self) -> str:
        layout = self.data.layout
        return f"<SDP: {len(self.c)} variables, {len(layout.kinds)} blocks of total order {layout.order}>"


def _stated(real: SDPData, imaginary: Entries, is_standard: bool) -> SDP:
    if len(imaginary.value) == 0:
        return SDP.of(real, is_standard)
    from ..stated import ConeSDP
    from .as_conic import conic_data

    return ConeSDP(conic_data(real, imaginary), is_standard)
