"""Writing a conic problem as CBF: free variables, a PSDCON for each matrix cone, and the other cones in CON."""

from typing import IO, Any

import numpy as np

from hybridopt.cones import GeneralisedPower, Power
from hybridopt.cones.base import Cone
from hybridopt.cones.catalogue import listed
from hybridopt.cones.kinds import Kind
from hybridopt.conic.data import ConicData
from hybridopt.conic.transforms.chain import Chain
from hybridopt.conic.transforms.quadratic import lift_objective
from hybridopt.conic.transforms.to_blocks import ToBlocks
from hybridopt.storage.numbers import write_rows
from hybridopt.storage.output import replacing
from hybridopt.storage.source import PathLike

from .reading import KINDS

_NAMES = {kind: name for name, kind in reversed(KINDS.items())}


def _section(file: IO[bytes], keyword: str, *lines: object) -> None:
    file.write("".join(f"{line}\n" for line in (keyword, *lines, "")).encode())


def _coordinates(file: IO[bytes], keyword: str, *columns: Any) -> None:
    if len(columns[0]):
        file.write(f"{keyword}\n{len(columns[0])}\n".encode())
        write_rows(file, *columns)
        file.write(b"\n")


def _exponents(cone: Cone) -> tuple[float, ...]:
    if isinstance(cone, Power):
        return cone.alpha, 1 - cone.alpha
    return tuple(cone.alphas) if isinstance(cone, GeneralisedPower) else ()


def write(
    problem: ConicData, path: PathLike, sense: float = 1.0, constant: float = 0.0, integers: tuple[int, ...] = ()
) -> None:
    """CBF has no quadratic objective and no Hermitian cone, so those are lifted."""
    problem = Chain(problem, lift_objective).conic
    cones, n = problem.cones, len(problem.q)
    scalar, rows, in_matrices = (
        cones.take(~cones.is_matrix),
        cones.rows(~cones.is_matrix),
        cones.rows(cones.is_matrix),
    )
    first = scalar.starts[:-1][scalar.kinds == Kind.EXPONENTIAL]
    rows[first], rows[first + 2] = rows[first + 2], rows[first]
    matrices = ToBlocks(
        ConicData.of(problem.q, problem.A[in_matrices], problem.b[in_matrices], cones.take(cones.is_matrix))
    ).after
    exponents = [_exponents(cone) for cone in listed(scalar)]
    numbers = {alphas: number for number, alphas in enumerate(sorted(set(exponents) - {()}))}
    domains = [
        f"@{numbers[alphas]}:POW {size}" if alphas else f"{_NAMES[kind]} {size}"
        for kind, size, alphas in zip(scalar.kinds.tolist(), scalar.sizes.tolist(), exponents, strict=True)
    ]
    with replacing(path) as file:
        _section(file, "VER", 3)
        if numbers:
            lines = (item for alphas in numbers for item in (len(alphas), *alphas))
            _section(file, "POWCONES", f"{len(numbers)} {sum(map(len, numbers))}", *lines)
        _section(file, "OBJSENSE", "MIN" if sense > 0 else "MAX")
        if n:
            _section(file, "VAR", f"{n} 1", f"F {n}")
        if integers:
            _section(file, "INT", len(integers), *integers)
        if len(in_matrices):
            _section(file, "PSDCON", len(matrices.layout.orders), *matrices.layout.orders.tolist())
        if len(rows):
            _section(file, "CON", f"{len(rows)} {len(domains)}", *domains)
        costs, A, b = np.flatnonzero(problem.q), problem.A[rows].tocoo(), problem.b[rows]
        _coordinates(file, "OBJACOORD", costs, sense * problem.q[costs])
        if constant:
            _section(file, "OBJBCOORD", repr(constant))
        _coordinates(file, "ACOORD", A.row, A.col, -A.data)
        _coordinates(file, "BCOORD", np.flatnonzero(b), b[b != 0])
        number, block, row, col, value = matrices.constraint_entries
        _coordinates(file, "HCOORD", block, number - 1, col, row, value)
        _, block, row, col, value = matrices.entries.take(slice(matrices.constant_count))
        _coordinates(file, "DCOORD", block, col, row, -value)
