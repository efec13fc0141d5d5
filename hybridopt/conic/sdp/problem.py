"""The linear semidefinite program."""

from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from hybridopt.arrays import Floats, Matrix
from hybridopt.blocks.entries import Entries
from hybridopt.engine.result import Outcome, Result
from hybridopt.errors import InputError
from hybridopt.storage.source import PathLike
from hybridopt.validate import real_vector

from ..convention import Convention
from ..forms import AnyPoint, Data
from ..problem import ConeProblem
from ..transforms.chain import Chain
from ..verdict import ConicVerdict
from . import opposites
from .assemble import block_matrices, coefficients, listed, with_equalities
from .coordinates import layout_of
from .data import SDPData

if TYPE_CHECKING:
    from ..data import ConicData


class SDP(ConeProblem):
    """A semidefinite program, held as SDPA's pair

        min c'x     s.t.  S = x_1 F_1 + ... + x_m F_m - F_0  is PSD,
        max F_0.Y   s.t.  F_i.Y = c_i,  Y is PSD.

    Build one with `from_lmi`, `from_standard` or `hybridopt.read`. A matrix argument is one block or a
    list of blocks. A block is a symmetric or Hermitian NumPy or SciPy matrix, a vector for a diagonal block,
    or None for zeros.
    """

    in_blocks = True
    _data: SDPData
    _is_standard: bool

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("build an SDP with SDP.from_lmi, SDP.from_standard or hybridopt.read")

    @classmethod
    def of(cls, data: SDPData, is_standard: bool = False) -> Self:
        problem = object.__new__(cls)
        problem._data, problem._is_standard = data, is_standard
        return problem

    @classmethod
    def from_lmi(
        cls, c: ArrayLike, F0: Matrix, F: Matrix, *, E: Matrix | None = None, f: ArrayLike | None = None
    ) -> "SDP":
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
    def from_standard(
        cls, C: Matrix, A: Matrix, b: ArrayLike, *, B: Matrix | None = None, d: ArrayLike | None = None
    ) -> "SDP":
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

    @property
    def stated(self) -> Data:
        return self._data

    @property
    def convention(self) -> Convention:
        return Convention(is_standard=self._is_standard)

    @cached_property
    def lifting(self) -> Chain:
        if isinstance(self.stated, SDPData):
            return Chain(self.stated)
        from ..transforms.to_blocks import ToBlocks

        return Chain(self.stated, ToBlocks)

    def read_solution(self, path: PathLike) -> AnyPoint:
        from .files import solution

        return self.lifting.restore(solution.read(path, self.data))

    def result(self, verdict: ConicVerdict, outcome: Outcome) -> Result:
        from .result import LMIResult, StandardResult

        return (StandardResult if self.is_standard else LMIResult).of(self, verdict, outcome)

    def require_storable(self, path: str) -> None:
        from .files import solution

        if not self.integers:
            solution.require_sensible(path, self.data)

    def facts(self) -> dict[str, object]:
        data = self.data
        return {
            "problem": "SDP",
            "form": "standard" if self.is_standard else "lmi",
            "variables": len(self.c),
            **data.layout.facts(),
            "equalities": data.layout.equalities,
            "nonzeros": len(opposites.entries_of(data).value),
            **self._of_integers(),
        }

    def __repr__(self) -> str:
        layout, whole = self.data.layout, f" ({len(self.integers)} integer)" if self.integers else ""
        return f"<SDP: {len(self.c)} variables{whole}, {len(layout.kinds)} blocks of total order {layout.order}>"


class ConeSDP(SDP):
    """An SDP that was stated with second-order or Hermitian cones. Its real blocks are built only when asked for.

    SDPA's x is the conic problem's x, and each cone is one block.
    """

    __module__ = "hybridopt.conic.stated"  # see there

    def __init__(self, conic: "ConicData", is_standard: bool) -> None:
        self.conic, self._is_standard = conic, is_standard

    @property
    def stated(self) -> Data:
        return self.conic

    @property
    def data(self) -> SDPData:
        return self.lifting.blocks

    @property
    def c(self) -> Floats:
        return self.conic.q

    @property
    def block_sizes(self) -> tuple[int, ...]:
        return tuple(layout_of(self.conic.cones).block_sizes.tolist())

    def facts(self) -> dict[str, object]:
        """The cones are counted as the blocks that a result has, and also by their kinds."""
        form = "standard" if self.is_standard else "lmi"
        return {"problem": "SDP", "form": form, **self.conic.facts(), **layout_of(self.conic.cones).facts()}

    def __repr__(self) -> str:
        return f"<SDP: {len(self.c)} variables, {len(self.conic.b)} rows in {len(self.conic.cones.kinds)} cones>"


def _stated(real: SDPData, imaginary: Entries, is_standard: bool) -> SDP:
    if len(imaginary.value) == 0:
        return SDP.of(real, is_standard)
    from ..transforms.to_conic import conic_data

    return ConeSDP(conic_data(real, imaginary), is_standard)
