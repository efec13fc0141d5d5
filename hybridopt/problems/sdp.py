"""The linear semidefinite program."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, largest, sums
from ..errors import InputError
from . import Problem
from .assemble import block_matrices, coefficients, listed, opposite_inequalities
from .entries import Entries
from .layout import Layout
from .units import Units
from .validate import real_vector


class SDP(Problem):
    """A semidefinite program, held as SDPA's pair

        min c'x     s.t.  S = x_1 F_1 + ... + x_m F_m - F_0  is PSD,
        max F_0.Y   s.t.  F_i.Y = c_i,  Y is PSD.

    Build one with `from_lmi`, `from_standard` or `hybridopt.read`. A matrix argument is one block or a
    list of blocks. A block is a symmetric NumPy or SciPy matrix, a vector for a diagonal block, or None
    for zeros.
    """

    _frame = "hybridopt.frames.sdp:SDPFrame"

    # Equalities are held as a last diagonal block of opposite inequalities, as SDPA files hold them.
    # So the files and the verifier need no special case, and presolve eliminates them.
    _c: Floats
    _layout: Layout
    _entries: Entries
    _equalities: int
    _standard: bool  # stated as min C.X: then X = Y, y = -x and C = -F_0

    def __init__(self, *_: Any, **__: Any) -> None:
        raise TypeError("build an SDP with SDP.from_lmi, SDP.from_standard or hybridopt.read")

    @classmethod
    def _of(
        cls, c: Floats, sizes: Ints | Sequence[int], entries: Entries, equalities: int = 0, standard: bool = False
    ) -> "SDP":
        """Wrap data that is valid and in a problem's order. The arrays become read-only."""
        problem = object.__new__(cls)
        problem._c = np.array(c, dtype=np.float64)
        problem._layout, problem._entries = Layout.of(np.asarray(sizes)), Entries.of(*entries)
        problem._equalities, problem._standard = equalities, standard
        for array in (problem._c, *problem._entries):
            array.flags.writeable = False
        return problem

    @classmethod
    def from_lmi(cls, c: Any, F0: Any, F: Any, *, E: Any = None, f: Any = None) -> "SDP":
        """Build `min c'x` subject to `x_1 F[0] + ... + x_m F[m-1] - F0` PSD and `E x = f`.

        The dual is `max F0.Y + f'w` subject to `F[i].Y + (E'w)_i = c_i` and Y PSD.
        """
        c = real_vector(c, "c")
        matrices = [F0, *listed(F, "F", len(c), "one for each entry of c")]
        sizes, entries = block_matrices(matrices, ["F0", *(f"F[{i}]" for i in range(len(c)))])
        if (E is None) != (f is None):
            raise InputError("E and f must be given together")
        if f is not None:
            f = real_vector(f, "f")
            E = coefficients(E, "E", (len(f), len(c)))
        return cls._with_equalities(c, sizes, entries, E, f, standard=False)

    @classmethod
    def from_standard(cls, C: Any, A: Any, b: Any, *, B: Any = None, d: Any = None) -> "SDP":
        """Build `min C.X + d'u` subject to `A[i].X + (B u)_i = b_i`, with X PSD and u free.

        The dual is `max b'y` subject to `S = C - sum y_i A[i]` PSD and `B'y = d`.
        """
        b = real_vector(b, "b")
        matrices = [C, *listed(A, "A", len(b), "one for each entry of b")]
        sizes, entries = block_matrices(matrices, ["C", *(f"A[{i}]" for i in range(len(b)))])
        entries.value[entries.matrix == 0] *= -1
        if (B is None) != (d is None):
            raise InputError("B and d must be given together")
        if d is not None:
            d = -real_vector(d, "d")
            B = coefficients(B, "B", (len(b), len(d))).T
        return cls._with_equalities(b, sizes, entries, B, d, standard=True)

    @classmethod
    def _with_equalities(
        cls, c: Floats, sizes: list[int], entries: Entries, matrix: Any, target: Floats | None, standard: bool
    ) -> "SDP":
        """Finish a problem from entries in any order and the equalities `matrix @ x = target`."""
        count = 0 if target is None else len(target)
        if target is not None and count:
            entries = Entries.joined([entries, opposite_inequalities(matrix, target, len(sizes))])
            sizes = [*sizes, -2 * count]
        if not sizes:
            raise InputError("the problem has no constraints")
        return cls._of(c, sizes, entries.tidied(), count, standard)

    @property
    def c(self) -> Floats:
        """SDPA's objective vector, which is b in standard form."""
        return self._c

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """The size of each block, negative for a diagonal one. Equalities add a last diagonal block."""
        return tuple(self._layout.sizes.tolist())

    def matrix(self, index: int) -> list[Floats]:
        """Return the dense blocks of SDPA's F_index, for index 0 to m."""
        if not 0 <= index <= len(self._c):
            raise InputError(f"there is no matrix {index}; they run from 0 to {len(self._c)}")
        return self._layout.split(self._combination(np.arange(len(self._c) + 1) == index))

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """The flat index of each entry, and of its mirror image."""
        _, block, row, col, _ = self._entries
        return self._layout.places(block, row, col), self._layout.places(block, col, row)

    @cached_property
    def _rows(self) -> tuple[Ints, Ints]:
        """Each entry's row and column in the whole block-diagonal matrix."""
        first = self._layout.first_rows[self._entries.block]
        return first + self._entries.row, first + self._entries.col

    def _combination(self, weights: Any) -> Floats:
        """Return `sum weights[k] F_k` over k = 0 to m, flat."""
        upper, lower = self._places
        flat = sums(upper, weights[self._entries.matrix] * self._entries.value, self._layout.length)
        flat[lower] = flat[upper]
        return flat

    def _slack(self, x: Floats) -> Floats:
        """Return `sum x_i F_i - F_0`, flat."""
        return self._combination(np.concatenate(([-1.0], x)))

    def _products(self, flat: Floats) -> Floats:
        """Return `F_k.Y` for k = 0 to m, for a flat symmetric Y."""
        entries = self._entries
        return sums(
            entries.matrix, entries.value * entries.multiplicity() * flat[self._places[0]], len(self._c) + 1
        )

    @cached_property
    def _units(self) -> Units:
        """How to measure residuals. Presolve sets this, so that they come out in the user's units."""
        return Units(np.full(len(self._c), 1 / self._scales[0]), 1 / self._scales[1], 0.0)

    @cached_property
    def _constant_count(self) -> int:
        """The number of entries of F_0, which come first."""
        return int(np.searchsorted(self._entries.matrix, np.int32(1)))

    @cached_property
    def _scales(self) -> tuple[float, float]:
        """The denominators of the DIMACS errors 1 and 2, and of 3 and 4."""
        return 1 + largest(self._c), 1 + largest(self._entries.value[: self._constant_count])

    def _require_storable(self, path: str) -> None:
        from ..formats import solution

        solution.require_sensible(path, self)

    def _facts(self) -> dict[str, Any]:
        cones = Layout.of(self._layout.sizes[: -1 if self._equalities else None])
        return {
            "problem": "SDP",
            "form": "standard" if self._standard else "lmi",
            "variables": len(self._c),
            **cones.facts(),
            "equalities": self._equalities,
            "nonzeros": len(self._entries.value),
        }

    def __repr__(self) -> str:
        layout = self._layout
        return f"<SDP: {len(self._c)} variables, {len(layout.sizes)} blocks of total order {layout.order}>"
