"""An SDP's entries in the coordinates of a conic problem."""

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.blocks.entries import Entries
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product

from .data import SDPData


def conic_entries(real: SDPData, imaginary: Entries | None = None) -> tuple[Product, Ints, Ints, Floats]:
    """Return the cones, and the rows, columns and values of `[b, A]`.

    A block in which some matrix has an `imaginary` entry becomes a Hermitian cone.
    """
    entries, kinds = real.entries, real.layout.kinds.copy()
    first = len(entries.value)
    if imaginary is not None:
        entries, kinds[imaginary.block] = Entries.joined([entries, imaginary]), Kind.HERMITIAN
    cones = Product.of(kinds, real.layout.orders)
    rows = cones.coordinates(entries.block, entries.col, entries.row)
    # The sign changes since the slack is `b - A x`, and again in the conjugate, which is the lower triangle.
    values = entries.value * np.where(entries.row == entries.col, -1.0, -np.sqrt(2))
    rows[first:] += 1
    values[first:] *= -1
    return cones, rows, entries.matrix, values
