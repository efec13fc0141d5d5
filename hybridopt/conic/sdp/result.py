"""A result seen as real or Hermitian blocks, in the form in which an SDP is stated."""

import os
from dataclasses import fields
from functools import cached_property

import numpy as np

from hybridopt.arrays import Floats
from hybridopt.cones.kinds import Kind
from hybridopt.engine.result import Result

from ..convention import Convention
from ..point import ConicPoint
from ..result import PrimalDualResult
from .factored import FactoredPoint
from .files import solution
from .point import Point


class BlockResult(PrimalDualResult):
    """A matrix is a list of blocks: a square array for a PSD block, a vector for a diagonal one.

    Blocks are built only when they are asked for, from a factor (see `factors`) or from other cones.
    """

    @cached_property
    def _lifted(self) -> Point | FactoredPoint:
        point = self.problem.lifting.reduce(self.verdict.point)
        assert not isinstance(point, ConicPoint)
        return point

    @cached_property
    def _full(self) -> Point:
        point = self._lifted
        return point if isinstance(point, Point) else point.expanded(self.problem.lifting.blocks)

    @property
    def factors(self) -> list[Floats] | None:
        """For a factored solution, each block's R: the block of Y (or X) is `R R'`, or its diagonal. Else None."""
        if not isinstance(point := self.verdict.point, FactoredPoint):
            return None
        return np.split(point.factor, self.problem.lifting.blocks.layout.with_equalities(0).first_rows[1:])[:-1]

    @property
    def _has_own_cones(self) -> bool:
        """Whether each block is one of the user's cones, so that vectors need no blocks."""
        return self.problem.in_blocks and isinstance(self.verdict.point, ConicPoint)

    def _variables(self) -> Floats:
        return self.verdict.point.x if self.problem.in_blocks else self._lifted.x

    def _blocks(self, flat: Floats | None, scale: float) -> list[Floats]:
        """A Hermitian cone's block is complex again, and multiplied by `scale`."""
        assert flat is not None
        blocks = self.problem.lifting.blocks.layout.with_equalities(0).split(flat)
        if self._has_own_cones:
            kinds = self.problem.stated.cones.kinds
            for k in np.flatnonzero(kinds[kinds != Kind.ZERO] == Kind.HERMITIAN):
                block, n = blocks[k], len(blocks[k]) // 2
                blocks[k] = scale / 2 * (block[:n, :n] + block[n:, n:] + 1j * (block[n:, :n] - block[:n, n:]))
        return blocks

    def _multipliers(self) -> Floats:
        if self._has_own_cones:
            cones = self.problem.stated.cones
            return self.verdict.point.y[cones.rows(cones.kinds == Kind.ZERO)]
        layout, point = self.problem.lifting.blocks.layout, self._lifted
        return point.dual[layout.length - layout.equalities :] if isinstance(point, Point) else point.multipliers

    @property
    def S(self) -> list[Floats]:
        """The slack matrix."""
        return self._blocks(self._full.slack, 1.0)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the solution for the problem as `hybridopt.write` stores it.

        A name that ends in `.npz` gets arrays, which keep a factor as it is; any other gets CSDP's layout.
        """
        solution.write(path, self.problem.lifting.blocks, self._lifted, self.verdict.steps)


class LMIResult(BlockResult):
    """For `min c'x` with `S = sum x_i F_i - F_0` PSD and `E x = f`."""

    @property
    def x(self) -> Floats:
        """The variables."""
        return self._variables()

    @property
    def Y(self) -> list[Floats]:
        """The dual matrix."""
        return self._blocks(self._full.dual, 2.0)

    @property
    def w(self) -> Floats:
        """The multipliers of the equalities."""
        return self._multipliers()


class StandardResult(BlockResult):
    """For `min C.X + d'u` with `A_i.X + (B u)_i = b_i` and X PSD; `S = C - sum y_i A_i`."""

    @property
    def X(self) -> list[Floats]:
        """The matrix variable."""
        return self._blocks(self._full.dual, 2.0)

    @property
    def u(self) -> Floats:
        """The free variables."""
        return self._multipliers()

    @property
    def y(self) -> Floats:
        """The multipliers of the constraints."""
        return Convention(is_standard=True).variables(self._variables())


class LiftedResult(BlockResult):
    """A conic problem's result with the variables of its lifting, whose form is known only once that is built."""

    @classmethod
    def like(cls, result: Result) -> "LiftedResult":
        return cls(**{item.name: getattr(result, item.name) for item in fields(result)})

    def __getattr__(self, name: str) -> object:
        if name in ("x", "Y", "w", "X", "u", "y"):
            form = StandardResult if self.problem.lifting.is_dualised else LMIResult
            if name in vars(form):
                return vars(form)[name].fget(self)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
