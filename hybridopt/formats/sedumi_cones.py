"""SeDuMi's struct K, and the problem that it makes of the data.

SeDuMi's x is the multiplier of our problem, `min b'x` with `c + At x` in the cones. A constraint is
`Re(a* x) = Re(b)` for a column a of At, and `K.ycomplex` lists those whose imaginary part holds too.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, pointers
from ..blocks.entries import Entries
from ..blocks.layout import Layout
from ..cones.kinds import Kind
from ..cones.product import Product
from ..conic.sdp.data import SDPData
from ..conic.sdp.problem import SDP, ConeSDP
from ..errors import InputError
from ..runtime import memory
from ..validate import real_array
from .sdpa import MAX_INDEX

_KINDS = {"f": Kind.ZERO, "l": Kind.NONNEGATIVE, "q": Kind.SECOND_ORDER, "r": Kind.ROTATED, "s": Kind.PSD}
_UNSUPPORTED = ("e", "ep", "ed", "p", "pow", "z")  # other programs' additions that change the problem
_BYTES_A_ROW = 64


def _integers(struct: dict[str, Any], field: str, least: int = 1, most: int = MAX_INDEX) -> Ints:
    found = np.zeros(0) if struct.get(field) is None else real_array(struct[field], f"K.{field}").ravel()
    found = found[found != 0]
    for bad in found[(found < least) | (found > most) | (found != np.floor(found))][:1]:
        raise InputError(f"K.{field} must hold integers from {least} to {most}, not {bad:.15g}")
    return found.astype(np.int64)


class Struct(NamedTuple):
    """A matrix of order n has n^2 coordinates, column by column, and only its Hermitian part counts."""

    kinds: Ints
    sizes: Ints
    starts: Ints  # of each cone, among SeDuMi's coordinates
    complex_entries: Ints  # counted from 0
    complex_constraints: Ints

    @staticmethod
    def read(struct: Any) -> "Struct":
        if not isinstance(struct, dict):
            raise InputError(f"K must be a struct with some of the fields {' '.join(_KINDS)}")
        for field in _UNSUPPORTED:
            if struct.get(field) is not None and real_array(struct[field], f"K.{field}").any():
                raise InputError(f"K.{field} is not supported: only cones of the kinds {' '.join(_KINDS)} are")
        found = {field: _integers(struct, field, least=2 if field == "r" else 1) for field in _KINDS}
        if sum(int(sizes.sum()) for sizes in (found["f"], *found.values())) > MAX_INDEX:
            raise InputError(f"the cones of K are too large: the limit is {MAX_INDEX} rows in all")
        for field in ("rank", "dualrank"):  # YALMIP sets them to the orders, which limits nothing
            ranks = np.zeros(0) if struct.get(field) is None else real_array(struct[field], f"K.{field}").ravel()
            if ranks.any() and (len(ranks) != len(found["s"]) or np.any(ranks < found["s"])):
                raise InputError(f"K.{field} limits the rank of a block, which makes the problem nonconvex")
        found |= {field: found[field].sum(keepdims=True)[: len(found[field])] for field in "fl"}
        sizes, kinds = (
            np.concatenate([*found.values()]),
            np.repeat([*_KINDS.values()], [*map(len, found.values())]),
        )
        starts, first_matrix = pointers(np.where(kinds == Kind.PSD, sizes**2, sizes)), len(kinds) - len(found["s"])
        kinds[first_matrix + _integers(struct, "scomplex", most=len(found["s"])) - 1] = Kind.HERMITIAN
        entries = np.unique(_integers(struct, "xcomplex", most=int(starts[first_matrix]))) - 1
        cone = np.searchsorted(starts, entries, side="right") - 1
        heads = np.select(
            [kinds == Kind.NONNEGATIVE, kinds == Kind.SECOND_ORDER, kinds == Kind.ROTATED], [sizes, 1, 2], 0
        )
        for bad in entries[entries - starts[cone] < heads[cone]][:1]:
            raise InputError(f"K.xcomplex lists entry {bad + 1}, which its cone needs to be real")
        return Struct(kinds, sizes, starts, entries, np.unique(_integers(struct, "ycomplex")) - 1)

    @property
    def length(self) -> int:
        return int(self.starts[-1])

    def _locate(self, coordinates: Ints) -> tuple[Ints, Ints, Ints]:
        """Return each coordinate's cone, row and column."""
        cone = np.searchsorted(self.starts, coordinates, side="right") - 1
        col, row = np.divmod(coordinates - self.starts[cone], self.sizes[cone])
        return cone, row, np.where(np.isin(self.kinds, (Kind.PSD, Kind.HERMITIAN))[cone], col, row)

    def problem(self, At: Any, b: Any, c: Any, names: tuple[str, str]) -> SDP:
        """`names` are the file's for At and c."""
        data = sparse.hstack([-c, At], format="coo")
        self._require_declared(data, b, names)
        if len(both := self.complex_constraints):
            data = sparse.hstack([data, 1j * sparse.csc_array(At)[:, both]], format="coo")
        costs = np.r_[b.real, b.imag[both]]
        if len(self.complex_entries) or not np.isin(self.kinds, (Kind.ZERO, Kind.NONNEGATIVE, Kind.PSD)).all():
            return self._with_cones(costs, data)
        if self.length == 0:
            raise InputError("the problem has no constraints")
        order = np.argsort(self.kinds == Kind.ZERO, kind="stable")
        cone, row, col = self._locate(data.row)
        places = np.argsort(order)[cone], np.minimum(row, col), np.maximum(row, col)
        entries = Entries.of(data.col, *places, data.data.real * np.where(row == col, 1.0, 0.5))
        return SDP.of(
            SDPData.of(costs, Layout.build(self.kinds[order], self.sizes[order]), entries.tidied()), True
        )

    def _require_declared(self, data: Any, b: Any, names: tuple[str, str]) -> None:
        """Refuse an imaginary part that would have no effect."""
        for bad in self.complex_constraints[self.complex_constraints >= len(b)][:1]:
            raise InputError(f"K.ycomplex lists constraint {bad + 1}, but b has {len(b)} entries")
        for bad in np.setdiff1d(np.flatnonzero(b.imag), self.complex_constraints)[:1]:
            raise InputError(f"entry {bad + 1} of b is complex, but K.ycomplex does not list it")
        rows, columns = data.row[data.data.imag != 0], data.col[data.data.imag != 0]
        counts = (self.kinds[self._locate(rows)[0]] == Kind.HERMITIAN) | np.isin(rows, self.complex_entries)
        for bad in np.flatnonzero(~counts & ~np.isin(columns - 1, self.complex_constraints))[:1]:
            name = names[0] if columns[bad] else names[1]
            raise InputError(
                f"{name} is complex at entry {rows[bad] + 1} of x, which K.scomplex and K.xcomplex leave real"
            )

    def _with_cones(self, costs: Floats, data: Any) -> SDP:
        """The imaginary parts of a vector cone's entries follow its real ones."""
        from ..conic.data import ConicData

        extended = self._locate(self.complex_entries)[0]
        cones = Product.of(self.kinds, self.sizes + np.bincount(extended, minlength=len(self.kinds)))
        cone, row, col = self._locate(data.row)
        real = cones.coordinates(cone, np.maximum(row, col), np.minimum(row, col))
        values = -data.data * np.where(row == col, 1.0, np.sqrt(0.5))
        in_matrix, in_vector = (
            (self.kinds[cone] == Kind.HERMITIAN) & (row != col),
            np.isin(data.row, self.complex_entries),
        )
        rank = np.searchsorted(self.complex_entries, data.row[in_vector]) - np.searchsorted(
            extended, cone[in_vector]
        )
        rows = np.r_[real, real[in_matrix] + 1, (cones.starts[:-1] + self.sizes)[cone[in_vector]] + rank]
        columns = np.r_[data.col, data.col[in_matrix], data.col[in_vector]]
        values = np.r_[values.real, (np.sign(row - col) * values.imag)[in_matrix], values.imag[in_vector]]
        memory.require(_BYTES_A_ROW * float(cones.length), "this problem's cones")
        matrix = sparse.csr_array((values, (rows, columns)), shape=(cones.length, len(costs) + 1))
        return ConeSDP(
            ConicData.of(costs, matrix[:, 1:], matrix[:, [0]].toarray().ravel(), cones), is_standard=True
        )
