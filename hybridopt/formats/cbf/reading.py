"""A CBF file as a conic problem.

x has the scalar variables, and then the coordinates of each matrix variable. The cones are those of CON, PSDCON,
VAR and PSDVAR, in that order, without the free ones.
"""

import math
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from hybridopt.cones import Exponential, GeneralisedPower, Power
from hybridopt.cones.base import Cone
from hybridopt.cones.catalogue import CLASSES, product
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product
from hybridopt.conic.data import ConicData
from hybridopt.conic.problem import Conic
from hybridopt.errors import InputWarning
from hybridopt.runtime import memory
from hybridopt.storage.source import Source

from .sections import Domain, Sections

_BYTES_A_ROW = 200
_TWO_ORDERS = (
    "SVECPSD under VAR is read as the standard says, down the columns of the lower triangle; QICS writes it along "
    "the rows, so a file from QICS states another problem here: have QICS write an SDPA file instead"
)
KINDS = {
    "L=": Kind.ZERO,
    "L+": Kind.NONNEGATIVE,
    "Q": Kind.SECOND_ORDER,
    "QR": Kind.ROTATED,
    "EXP": Kind.EXPONENTIAL,
    "L-": Kind.NONNEGATIVE,
    "EXP*": Kind.EXPONENTIAL,
    "SVECPSD": Kind.PSD,
}


def _map_of(domain: Domain) -> tuple[Any, Any, Any]:
    """Return the rows, columns and values of the matrix that takes a cone's entries to our coordinates."""
    every = np.arange(domain.length)
    if domain.name == "EXP":
        return every, every[::-1], np.ones(3)
    if domain.name == "EXP*":  # (u, v, w) is in our dual cone if (u - v, -u, w) is in the cone
        return np.array([0, 0, 1, 2]), np.array([2, 1, 2, 0]), np.array([1.0, -1, -1, 1])
    if domain.name == "POW*":
        return every, every, np.r_[1 / np.array(domain.alphas), np.ones(domain.length - len(domain.alphas))]
    if domain.name == "SVECPSD":  # CBF goes down the columns of the lower triangle
        col, row = np.triu_indices(_size(domain))
        return row * (row + 1) // 2 + col, every, np.ones(domain.length)
    return every, every, np.full(domain.length, -1.0 if domain.name == "L-" else 1.0)


def _size(domain: Domain) -> int:
    return math.isqrt(2 * domain.length) if domain.name == "SVECPSD" else domain.length


def _cone(domain: Domain) -> Cone:
    if domain.alphas:
        tail = domain.length - len(domain.alphas)
        return (
            Power(domain.alphas[0])
            if (len(domain.alphas), tail) == (2, 1)
            else GeneralisedPower(domain.alphas, tail)
        )
    return Exponential() if KINDS[domain.name] == Kind.EXPONENTIAL else CLASSES[KINDS[domain.name]](_size(domain))


def _cones(domains: list[Domain]) -> tuple[Product, Any]:
    """Return the cones that are not free, and the matrix that takes all the entries to their coordinates."""
    parts, top, left = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))], 0, 0
    for domain in domains:
        if domain.name != "F":
            row, col, value = _map_of(domain)
            parts.append((top + row, left + col, value))
            top += domain.length
        left += domain.length
    row, col, value = map(np.concatenate, zip(*parts, strict=True))
    cones = product(_cone(domain) for domain in domains if domain.name != "F")
    return cones, sp.csr_array((value, (row, col)), shape=(top, left))


def parse(source: Source) -> Conic:
    file = Sections(source)
    if any(domain.name == "SVECPSD" and _size(domain) > 2 for domain in file.domains["VAR"]):
        warnings.warn(f"{source.name}: {_TWO_ORDERS}", InputWarning, stacklevel=2)
    scalars, constraints = file.count("VAR"), file.count("CON")
    in_matrices = sum(float(np.sum(orders**2.0)) for orders in file.orders.values()) / 2
    memory.require(_BYTES_A_ROW * (scalars + constraints + in_matrices), f"reading {source.name}")
    variables, inequalities = (Product.of([Kind.PSD] * len(orders), orders) for orders in file.orders.values())
    n = scalars + variables.length

    def entries(keyword: str, width: int) -> list[Any]:
        return file.coordinates.get(keyword) or [np.zeros(0, int)] * width

    def packed(cones: Product, cone: Any, row: Any, col: Any, value: Any) -> tuple[Any, Any]:
        return cones.coordinates(cone, row, col), value * np.where(row == col, 1.0, np.sqrt(2))

    # Each row is an affine function, with its constant in column n. The last row is the objective.
    objective, parts = constraints + inequalities.length, [entries("ACOORD", 3)]
    (row, value), (col, cost) = entries("BCOORD", 2), entries("OBJACOORD", 2)
    parts += [[row, n, value], [objective, col, cost]]
    for row, *entry in (entries("FCOORD", 5), [objective, *entries("OBJFCOORD", 4)]):
        place, value = packed(variables, *entry)
        parts.append([row, scalars + place, value])
    cone, variable, *entry = entries("HCOORD", 5)
    for col, (place, value) in (
        (variable, packed(inequalities, cone, *entry)),
        (n, packed(inequalities, *entries("DCOORD", 4))),
    ):
        parts.append([constraints + place, col, value])
    row, col, value = map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True))
    functions = sp.csr_array((value, (row, col)), shape=(objective + 1, n + 1), dtype=np.float64)
    (of_rows, to_rows), (of_scalars, to_scalars) = _cones(file.domains["CON"]), _cones(file.domains["VAR"])
    own = sp.eye_array(n, n + 1, format="csr")
    slacks = [
        to_rows @ functions[:constraints],
        functions[constraints:objective],
        to_scalars @ own[:scalars],
        own[scalars:],
    ]
    slack, cones = sp.vstack(slacks, format="csr"), Product.joined(of_rows, inequalities, of_scalars, variables)
    if not np.isfinite(slack.data).all() or not np.isfinite(functions.data).all():
        raise source.error("a number is too large for double precision")
    q = file.sense * functions[[objective]].toarray()[0, :n]
    data = ConicData.of(q, -slack[:, :n], slack[:, [n]].toarray().ravel(), cones)
    return Conic.of(data, file.sense, file.constant).with_integers(file.integers)
