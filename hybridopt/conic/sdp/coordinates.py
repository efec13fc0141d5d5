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
    layout, kinds = real.layout, real.layout.kinds.copy()
    entries = real.entries if imaginary is None else Entries.joined([real.entries, imaginary])
    is_imaginary = np.arange(len(entries.value)) >= len(real.entries.value)
    kinds[entries.block[is_imaginary]] = Kind.HERMITIAN
    cones = Product.of(kinds, layout.orders)
    rows = cones.coordinates(entries.block, entries.col, entries.row) + is_imaginary
    # The sign changes since the slack is `b - A x`, and again in the conjugate, which is the lower triangle.
    values = np.where(is_imaginary, entries.value, -entries.value) * np.sqrt(entries.multiplicity())
    return cones, rows, entries.matrix, values
