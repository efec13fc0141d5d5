"""The equations `P dx + A'dz = r1`, `A dx + ds = r2` and `ds + H dz = -c`, as one quasi-definite system.

In the matrix cones that are inequalities, the third equation is `dz + H^-1 ds = -c`.
"""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.cones import scalings as oracles
from hybridopt.cones.base import ELIMINATED, fill
from hybridopt.cones.catalogue import FORM
from hybridopt.cones.scalings import Scalings
from hybridopt.errors import NumericalError
from hybridopt.linalg.ldl import LDL, numeric
from hybridopt.runtime import memory, threads
from hybridopt.runtime.jit import from_python, record, signed, tight_kernel, tight_routine

from ..data import ConicData
from . import pieces, unknowns
from .pieces import AS_FULL, BY_PIECES, Pieces, Share
from .program import Program, add_row, parts, row_times
from .schur import ConeSchur
from .sides import NOBODY, Sides
from .unknowns import Unknowns

_STATIC = 1e-9  # on a diagonal that is zero by structure; refinement takes it out again
# The share of its terms by which each pivot is raised. It grows whenever rounding wipes a pivot out.
_FIRST_SHIFT, _SHIFT_GROWTH, _GREATEST_SHIFT = 1e-15, 8.0, 1e-6
_GRAM_FROM = 1e-13  # a greater shift shows that terms cancel in the Schur matrices
_CHEAP_GRAM, _GRAM_BESIDE_FACTOR = 1e10, 20  # operations, outright and for each of a factorisation
_BLAS_THREADS_FROM = 3e8  # operations in a factorisation
_UNTHREADED = 1e5  # and up to which BLAS starts none of itself
NO_VARIABLES = np.zeros(0, dtype=np.int64)
UNFACTORED = "the Newton system cannot be factored"

_new_settings = record(shift=float, as_gram=bool, affords_gram=bool, needs_python=bool)


class Equations(NamedTuple):
    """What a solve reads."""

    program: Program
    scalings: Scalings
    unknowns: Unknowns
    factored: numeric.Factored
    matrices: Ints  # the matrix cones
    every: Ints  # all the cones
    work: Floats
    settings: np.record


class Assembly(NamedTuple):
    """What a factorisation needs besides."""

    factoring: numeric.Factoring
    values: Floats  # those of `Pattern`, and then the weak pivots' diagonal
    sources: Ints
    constants: Floats  # the part of `values` that has those of A and P
    weak_signs: Floats
    pieces: Pieces
    share: Share
    blocks: Floats


class NewtonSystem:
    """The analysis of one pattern, with the arrays that the kernels work on."""

    def __init__(
        self, problem: ConicData, sides: Sides, stays_compiled: bool = False, flat: Ints = NO_VARIABLES
    ) -> None:
        """If it `stays_compiled`, it uses neither plans nor threads, and can `load` any values.

        The `flat` variables may then have a zero at their place on P's diagonal.
        """
        memory.require(8.0 * float(sides.orders.max(initial=0)) ** 2, "the Schur matrix of this problem")
        cones, program, is_matrix = problem.cones, Program.of(problem), problem.cones.is_matrix
        scalings = Scalings.of(cones, is_matrix & ~sides.as_variable)
        known, (row, col, sources, signs), plain = unknowns.lay_out(program, scalings, sides.owners)
        unknowns.load(known, program.A)
        self.schur = schur = ConeSchur(scalings, known.G, len(signs), stays_compiled)
        is_weak = np.ones(len(signs), dtype=bool)
        is_weak[row[row == col]] = False
        is_weak[known.of_variable[flat]] = True
        is_weak[schur.cliques.members] = False
        weak, is_weak[plain:] = is_weak.nonzero()[0], True
        factor = LDL(
            len(signs), np.concatenate((row, weak)), np.concatenate((col, weak)), schur.cliques, signs, is_weak
        )
        self.factor_entries, self.flops = factor.entries, factor.flops
        memory.require(8.0 * (schur.length + factor.entries), "the Newton system of this problem")
        values, end = np.empty(len(row) + len(weak)), len(row) - len(signs) + plain
        values[end : len(row)], settings = signs[plain:], _new_settings()
        settings.affords_gram = 0 < schur.gram_flops <= max(_CHEAP_GRAM, _GRAM_BESIDE_FACTOR * self.flops)
        settings.needs_python = schur.needs_python
        work, every = np.empty(2 * (len(signs) + len(program.b))), np.arange(len(is_matrix))
        self.equations = Equations(
            program, scalings, known, factor.arrays, every[is_matrix], every, work, settings
        )
        constants, blocks = values[end - len(sources) : end], np.zeros(schur.length)
        self.assembly = Assembly(
            factor.factoring, values, sources, constants, signs[weak], schur.pieces, Share.of(cones), blocks
        )
        load(self.equations, self.assembly)

    def thread_policy(self) -> AbstractContextManager[None]:
        """BLAS's threads cost more than they save on small products."""
        flops = self.flops + 20.0 * len(self.assembly.share.slots) ** 3
        return threads.limit_blas(1) if _UNTHREADED < flops < _BLAS_THREADS_FROM else nullcontext()

    def assemble(self) -> None:
        """Do what the kernel `factor` leaves to Python. The scalings must be at their point."""
        if self.schur.needs_python and not self.equations.settings.as_gram:
            self.schur.assemble(self.assembly.blocks)

    def factor_at(self, s: Floats, z: Floats) -> None:
        """Scale the cones at a point inside them, and factor."""
        if not _update(self.equations.scalings, s, z):
            raise NumericalError("the point is outside the cones")
        self.assemble()
        if not _factor(self.equations, self.assembly, 1.0):
            raise NumericalError(UNFACTORED)

    def factor_at_centre(self) -> None:
        _centre(self.equations.scalings, centre := np.empty(len(self.equations.program.b)))
        self.factor_at(centre, centre)

    def solve(self, r1: Floats, r2: Floats, c: Floats) -> list[Floats]:
        """Return dx, ds and dz."""
        _solve(self.equations, np.concatenate((r1, r2)), c, step := np.empty(len(r1) + 2 * len(r2)))
        return np.split(step, [len(r1), len(r1) + len(r2)])


@tight_kernel
def load(equations: Equations, assembly: Assembly) -> None:
    """Take the program's present A and P, and forget how hard the last problem was."""
    A, P = equations.program.A, equations.program.P
    unknowns.load(equations.unknowns, A)
    pieces.load(assembly.pieces, equations.unknowns.G, equations.scalings.cones)
    for k, source in enumerate(assembly.sources):
        assembly.constants[k] = A.value[source] if source < len(A.value) else P.value[source - len(A.value)]
    equations.settings.shift, equations.settings.as_gram = _FIRST_SHIFT, False


@tight_routine
def factor(equations: Equations, assembly: Assembly, balance: float) -> bool:
    """Assemble and factor the system at the scalings' present point, where `|z| / |x|` is about `balance`."""
    scalings, settings, values, blocks = equations.scalings, equations.settings, assembly.values, assembly.blocks
    oracles.values(scalings, values)
    for k, sign in enumerate(assembly.weak_signs):
        values[len(values) - len(assembly.weak_signs) + k] = _STATIC * (balance if sign > 0 else -1 / balance)
    is_assembled = settings.needs_python and not settings.as_gram
    while settings.shift <= _GREATEST_SHIFT:
        if not is_assembled:
            fill(blocks, 0.0)
            for way in (signed(BY_PIECES), signed(AS_FULL)):
                pieces.add_blocks(assembly.pieces, scalings, way, settings.as_gram, assembly.share, blocks)
        if numeric.refactor(equations.factored, assembly.factoring, values, blocks, settings.shift) == (True, 0):
            return True
        settings.shift, is_assembled = settings.shift * _SHIFT_GROWTH, True
        if settings.shift > _GRAM_FROM and settings.affords_gram and not settings.as_gram:
            settings.shift, settings.as_gram, is_assembled = _FIRST_SHIFT, True, False
    settings.shift = _GREATEST_SHIFT
    return False


@tight_routine
def solve(equations: Equations, r: Floats, c: Floats, step: Floats) -> None:
    """Write a step that meets the third equation, and the others as well as the factor allows. r has r1, r2."""
    program, scalings, (of_variable, of_row, owned, G, _), factored, matrices, every, work, settings = equations
    A, starts, size, (dx, ds, dz) = program.A, scalings.cones.starts, len(factored.order), parts(program, step)
    r2, rhs, known, moved = r[len(dx) :], work[:size], work[2 * size :], work[2 * size + len(c) :]
    fill(rhs, 0.0)
    for j in range(len(dx)):
        if of_variable[j] != NOBODY:
            rhs[np.uint64(of_variable[j])] = r[j]
    for k in every:
        is_matrix, is_inequality = scalings.needs[FORM, k] == ELIMINATED, scalings.is_swapped[k]
        for i in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
            if of_row[i] != NOBODY:
                rhs[np.uint64(of_row[i])], known[i] = r2[i] + (0.0 if is_matrix else c[i]), 0.0
            else:
                known[i] = r2[i] if is_inequality else r[owned[i]] / A.value[A.starts[i]]
    oracles.times(scalings, matrices, known, settings.as_gram, moved)
    for k in matrices:
        sign = 1.0 if scalings.is_swapped[k] else -1.0
        for i in range(starts[k], starts[k + 1]):
            add_row(G, i, sign * (c[i] + moved[i] + (0.0 if owned[i] == NOBODY else r2[i])), rhs)
    numeric.solve(factored, rhs, work[size : 2 * size])
    for j in range(len(dx)):
        if of_variable[j] != NOBODY:
            dx[j] = rhs[np.uint64(of_variable[j])]
    for i in range(len(c)):
        known[i] = known[i] - row_times(G, i, rhs) if of_row[i] == NOBODY else rhs[np.uint64(of_row[i])]
    oracles.times(scalings, every, known, settings.as_gram, moved)
    for k in every:
        given, other = (ds, dz) if scalings.is_swapped[k] else (dz, ds)
        for i in range(np.uint64(starts[k]), np.uint64(starts[k + 1])):
            given[i], other[i] = known[i], -c[i] - moved[i]
            if owned[i] != NOBODY:
                dx[owned[i]] = (r2[i] - other[i]) / A.value[A.starts[i]]


_centre, _update = from_python(oracles.centre), from_python(oracles.update)
_factor, _solve = from_python(factor), from_python(solve)
