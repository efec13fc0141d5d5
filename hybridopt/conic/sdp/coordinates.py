"""How an SDP's blocks and entries correspond to the cones and coordinates of a conic problem."""

import numpy as np

from hybridopt.arrays import Floats, Ints
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.cones.kinds import Kind
from hybridopt.cones.product import Product

from .data import SDPData


def layout_of(cones: Product) -> Layout:
    """Return the real blocks that state these cones."""
    is_zero = cones.kinds == Kind.ZERO
    kinds = np.where(cones.is_linear, Kind.NONNEGATIVE, Kind.PSD)[~is_zero]
    orders = np.where(cones.kinds == Kind.HERMITIAN, 2 * cones.sizes, cones.sizes)[~is_zero]
    return Layout.build(kinds, orders).with_equalities(int(cones.sizes[is_zero].sum()))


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
