"""An SDP's linear map `x -> sum x_i F_i`, its adjoint, and the Schur product built from them."""

from functools import cached_property

import numpy as np

from hybridopt.arrays import Floats, Ints, Sparse, sums
from hybridopt.blocks import algebra
from hybridopt.blocks import pattern as packing
from hybridopt.blocks.boundary import LANCZOS_FROM
from hybridopt.runtime.jit import kernel

from .data import SDPData


@kernel
def _combine(starts: Ints, index: Ints, value: Floats, x: Floats, out: Floats) -> None:
    for i in range(len(x)):
        places, values, weight = index[starts[i] : starts[i + 1]], value[starts[i] : starts[i + 1]], x[i]
        for k in range(len(places)):
            out[places[k]] += weight * values[k]


@kernel
def _measure(starts: Ints, index: Ints, value: Floats, weighted: Floats, out: Floats) -> None:
    for i in range(len(out)):
        places, values = index[starts[i] : starts[i + 1]], value[starts[i] : starts[i + 1]]
        total = 0.0
        for k in range(len(places)):
            total += values[k] * weighted[places[k]]
        out[i] = total


class Operator:
    """The matrices of one problem, ready for products. One thread at a time may use an instance.

    *Packed* matrices lie on the problem's pattern (see `pattern`); *full* ones follow its `Layout`.
    """

    def __init__(self, problem: SDPData, with_constant: bool = True) -> None:
        """Without F_0 the pattern can be far sparser, which makes `schur_product` cheaper."""
        skipped = 0 if with_constant else problem.constant_count
        entries, constants = problem.entries.take(slice(skipped, None)), problem.constant_count - skipped
        self.layout = problem.layout
        self.c = problem.c.copy()
        self.pattern, index = packing.pattern_of(self.layout, problem.places[0][skipped:])
        self.on_diagonal = self.pattern.row == self.pattern.col
        self.multiplicity = 2.0 - self.on_diagonal
        self.size = len(self.multiplicity)
        self.constant = sums(index[:constants], entries.value[:constants], self.size)
        self.rows = (entries.starts(len(self.c))[1:], index, entries.value)
        self.has_small_blocks = bool(np.any(self.layout.is_psd & (self.layout.orders < LANCZOS_FROM)))

    @cached_property
    def _work(self) -> Floats:
        return np.empty(self.layout.widest**2)

    def matrix(self) -> Sparse:
        """Return the SciPy sparse matrix whose row i is F_i, packed."""
        import scipy.sparse

        starts, index, value = self.rows
        data = (value[starts[0] :].copy(), index[starts[0] :].astype(np.int64), starts - starts[0])
        return scipy.sparse.csr_array(data, shape=(len(self.c), self.size))

    def gram(self, ridge: float) -> Sparse:
        """Return the SciPy sparse matrix of the `F_i.F_j`, with its diagonal raised by the share `ridge`."""
        from scipy.sparse import diags_array

        rows = self.matrix()
        gram = rows @ diags_array(self.multiplicity) @ rows.T
        return gram + diags_array(ridge * gram.diagonal())

    def combine(self, x: Floats) -> Floats:
        """Return `sum x_i F_i`, packed."""
        out = np.zeros(self.size)
        _combine(*self.rows, x, out)
        return out

    def slack(self, x: Floats) -> Floats:
        """Return `sum x_i F_i - F_0`, packed."""
        return self.combine(x) - self.constant

    def measure(self, packed: Floats) -> Floats:
        """Return every `F_i.Y` from Y's packed entries."""
        out = np.empty(len(self.c))
        _measure(*self.rows, packed * self.multiplicity, out)
        return out

    def inner(self, first: Floats, second: Floats) -> float:
        """Return the trace inner product of two packed matrices."""
        return float((first * self.multiplicity) @ second)

    def norm(self, packed: Floats) -> float:
        return self.inner(packed, packed) ** 0.5

    def pack(self, full: Floats) -> Floats:
        out = np.empty(self.size)
        packing.pack(self.layout, self.pattern, full, out)
        return out

    def unpack(self, packed: Floats) -> Floats:
        out = np.empty(self.layout.length)
        packing.unpack(self.layout, self.pattern, packed, out)
        return out

    def times(self, packed: Floats, full: Floats, onto: Floats | None = None) -> Floats:
        """Return the full product `packed @ full`, added in place to `onto` if that is given."""
        out = np.zeros(self.layout.length) if onto is None else onto
        packing.add_product(self.layout, self.pattern, packed, full, self._work, out)
        return out

    def pack_product(self, left: Floats, right: Floats) -> Floats:
        """Return the symmetric part of `left @ right`, packed."""
        out = np.empty(self.size)
        packing.pack_product(self.layout, self.pattern, left, right, self._work, out)
        return out

    def sandwich(self, left: Floats, packed: Floats, right: Floats, onto: Floats | None = None) -> Floats:
        """Return the symmetric part of `left @ (packed @ right + onto)` in full; `onto` is used up."""
        return algebra.symmetric_product(self.layout, left, self.times(packed, right, onto))

    def schur_product(self, left: Floats, right: Floats, v: Floats) -> Floats:
        """Return `M v`, where `M_ij = trace(F_i left F_j right)`, without forming M."""
        return self.measure(self.pack_product(left, self.times(self.combine(v), right)))
