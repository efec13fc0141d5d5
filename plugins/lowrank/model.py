"""An SDP's data, arranged for products with a factor.

The factor is `R = diag(row_scale) U`, so that the constraints which are kept exactly put groups of U's rows
on spheres, or make them orthonormal frames. A dense matrix `+-a a'` is never multiplied out: U gains the row
`a'U`, on which it is one diagonal entry.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Floats, Ints, norm, pointers, sums
from hybridopt.conic.sdp.data import SDPData
from hybridopt.conic.sdp.structure.spheres import WIDEST_FRAME, find_frames, find_spheres, untouched_rows
from hybridopt.linalg import lanes, sparse
from hybridopt.linalg.sparse import Rows

from .manifold import Manifold, orthonormalise
from .pieces import Pieces
from .untouched import balanced_scale, minimiser

_DENSE_FROM = 6  # rows; a smaller matrix of rank one is cheaper entry by entry
_OWN_UNIT = 0.1  # the least weight of the slack beside a row of the objective, lest one large entry hide the rest
_RANK_ONE = 4e-15  # the relative rounding in the entries of `a a'`


class _Outer(NamedTuple):
    matrix: int
    rows: Ints
    vector: Floats
    sign: float


def _outer_products(problem: SDPData, starts: Ints) -> list[_Outer]:
    """Return the matrices of rank one that are dense, or whose product with Y has to vanish."""
    (row, col), value, lengths = problem.rows, problem.entries.value, np.diff(starts)
    orders = np.rint((np.sqrt(8 * lengths + 1) - 1) / 2).astype(int)
    least = np.concatenate(([_DENSE_FROM], np.where(problem.c == 0, 1, _DENSE_FROM)))
    candidates = np.flatnonzero((orders * (orders + 1) == 2 * lengths) & (orders >= least))
    found, vector = [], np.zeros(problem.layout.order)
    for k in candidates[row[starts[candidates]] == col[starts[candidates]]].tolist():
        top, whole, corner = slice(starts[k], starts[k] + orders[k]), slice(*starts[k : k + 2]), value[starts[k]]
        vector[col[top]] = value[top] / np.sqrt(abs(corner))
        product = np.sign(corner) * vector[row[whole]] * vector[col[whole]]
        if np.all(np.abs(product - value[whole]) <= _RANK_ONE * np.abs(product)):
            found.append(_Outer(k, col[top], vector[col[top]], np.sign(corner)))
        vector[col[top]] = 0
    return found


class Model:
    """Constraints are of four kinds: `spheres`, the pairs of `frames`, `vanishing` (`|a'U|^2 = 0`) and `general`.

    Matrices are numbered as SDPA's, and are scaled so that the last two kinds have norm 1.
    """

    def __init__(self, problem: SDPData, most_columns: int = WIDEST_FRAME) -> None:
        self.problem, self.order = problem, problem.layout.order
        starts = problem.entries.starts(len(problem.c))
        self._find_manifold(min(most_columns, WIDEST_FRAME))
        outers = [outer for outer in _outer_products(problem, starts) if outer.matrix - 1 not in self.spheres]
        matrix, row, col, value = self._scaled_entries(starts, outers)
        self.vanishing = np.array([o.matrix - 1 for o in outers if o.matrix and not problem.c[o.matrix - 1]], int)
        is_general = np.arange(len(starts) - 1) > 0
        is_general[self.spheres + 1] = is_general[self.frames.constraints + 1] = is_general[self.vanishing + 1] = (
            False
        )
        self.general = np.flatnonzero(is_general) - 1
        norms = np.sqrt(sums(matrix, value**2, len(starts) - 1))
        self.size = norms[0] / np.sqrt(self.order) or 1.0  # of a typical row of the objective
        self.slack_unit = max(self._dimacs_unit, _OWN_UNIT / self.size)
        self.norms = np.where(norms[1:] > 0, norms[1:], 1.0)
        self.norms[self.vanishing] *= [outer.sign for outer in outers if outer.matrix - 1 in self.vanishing]
        self.vanishing_rows = self.order + np.flatnonzero([o.matrix - 1 in self.vanishing for o in outers])
        self.target = (problem.c / self.norms)[self.general]
        value /= np.concatenate(([1.0], self.norms))[matrix]
        self._arrange_slack(matrix, row, col, value)
        chosen = np.flatnonzero(is_general[matrix])
        number = (np.cumsum(is_general) - 1)[matrix[chosen]]
        self.pieces = Pieces(len(self.general), self.extended, number, row[chosen], col[chosen], value[chosen])

    def _find_manifold(self, widest_frame: int) -> None:
        """Rows on no sphere form one last group."""
        problem = self.problem
        self.spheres, group, weight = found = find_spheres(problem)
        on_sphere, count = group >= 0, len(self.spheres)
        self.group = np.where(on_sphere, group, count).astype(np.uint32)
        self.members = np.bincount(self.group, minlength=count + 1).astype(float)  # and each squared radius
        self.curvature = np.concatenate((1 / self.members[:-1], [0.0]))
        self.row_scale = np.ones(self.order)
        self.row_scale[on_sphere] = (weight * self.members[self.group])[on_sphere] ** -0.5
        self._dimacs_unit = problem.units.slack_weight / float(np.mean(self.row_scale**2))
        self.frames = frames = find_frames(problem, found, widest_frame)
        self.widest_frame = int(np.bincount(frames.leader).max())
        self.manifold = Manifold(self.group, self.curvature, frames.first, frames.second)
        self.untouched = untouched_rows(problem)
        if self.untouched.any():
            self.row_scale = balanced_scale(problem, self.untouched, self.row_scale)
        entry = problem.entries.value[np.searchsorted(problem.entries.matrix, frames.constraints + 1)]
        self.pair_entries = entry * self.row_scale[frames.first] * self.row_scale[frames.second]

    def _scaled_entries(self, starts: Ints, outers: list[_Outer]) -> tuple[Ints, ...]:
        """Return both triangles of all matrices but the manifold's, and set the `links` to the extra rows."""
        entries, scale = self.problem.entries, self.row_scale
        plain = np.ones(len(starts) - 1, dtype=bool)
        plain[self.spheres + 1] = plain[self.frames.constraints + 1] = plain[
            [outer.matrix for outer in outers]
        ] = False
        chosen = np.flatnonzero(np.repeat(plain, np.diff(starts)))
        row, col = (index[chosen] for index in self.problem.rows)
        vectors = [outer.vector * scale[outer.rows] for outer in outers]
        self.links = Rows(
            pointers(np.array([len(vector) for vector in vectors], dtype=int)),
            np.concatenate([row[:0], *(outer.rows for outer in outers)]).astype(np.uint32),
            np.concatenate([np.zeros(0), *(vector / norm(vector) for vector in vectors)]),
        )
        self.extended = self.order + len(outers)
        extra = np.arange(self.order, self.extended)
        peaks = [outer.sign * (vector @ vector) for outer, vector in zip(outers, vectors, strict=True)]
        row, col, matrix, value = sparse.mirrored(
            np.concatenate((row, extra)),
            np.concatenate((col, extra)),
            np.concatenate((entries.matrix[chosen], np.array([outer.matrix for outer in outers], dtype=int))),
            np.concatenate((entries.value[chosen] * scale[row] * scale[col], peaks)),
        )
        return matrix, row, col, value

    def _arrange_slack(self, matrix: Ints, row: Ints, col: Ints, value: Floats) -> None:
        n = self.extended
        first, second = self.frames.first, self.frames.second
        pairs = np.array([first * n + second, second * n + first])
        keys = np.concatenate((row * n + col, np.arange(n) * (n + 1), pairs.ravel()))
        keys, slot = np.unique(keys, return_inverse=True)
        self.pair_slots = slot[len(row) + n :].reshape(pairs.shape)
        self.slack_row, col = np.divmod(keys, n)
        self._slack_starts, self.slack_col = pointers(np.bincount(self.slack_row)), col.astype(np.uint32)
        self.diagonal, slot, varies = slot[len(row) :][: self.order], slot[: len(row)], matrix > 0
        self._constant = sums(slot[~varies], value[~varies], len(keys))
        self._terms = slot[varies], matrix[varies] - 1, value[varies]
        is_plain = self.extended == self.order
        self.minimiser = minimiser(self.untouched, self.slack_row, col, -self._constant) if is_plain else None
        self.settled = self.untouched & (self.minimiser is not None)  # rows that follow from the others

    def slack(self, x: Floats) -> Rows:
        """Return `sum x_i F_i - F_0` over the scaled matrices, without the manifold's terms."""
        slot, number, value = self._terms
        values = sums(slot, x[number] * value, len(self._constant)) - self._constant
        return Rows(self._slack_starts, self.slack_col, values)

    def extend(self, rows: Floats, scale: Floats | float = 1.0) -> Floats:
        """Return `scale * rows` in whole lanes, with the extra rows."""
        factor, width = lanes.empty(self.extended, rows.shape[1]), rows.shape[1]
        np.multiply(rows[: self.order], scale, out=factor[: self.order, :width])
        factor[:, width:] = 0
        sparse.multiply(self.links, factor, factor[self.order :])
        return factor

    def fold(self, image: Floats) -> Floats:
        """Apply the transpose of `extend` in place, which leaves zeros in the extra rows."""
        starts, col, value = self.links
        for k in range(self.extended - self.order):
            span = slice(starts[k], starts[k + 1])
            image[col[span]] += value[span, None] * image[self.order + k]
        image[self.order :] = 0
        return image

    def along_spheres(self, left: Floats, right: Floats) -> Floats:
        """Return the inner product of two factors over each group."""
        return sums(self.group, np.einsum("ij,ij->i", left[: self.order], right[: self.order]), len(self.members))

    def length(self, factor: Floats) -> float:
        """Return the norm of a factor, without the rows that follow from the others."""
        return norm(factor.ravel() if self.minimiser is None else factor[~self.settled].ravel())

    def retract(self, rows: Floats) -> Floats:
        """Return the extended factor on the manifold that is nearest to these rows."""
        shrink = np.append(np.sqrt(self.members[:-1] / self.along_spheres(rows, rows)[:-1]), 1.0)
        factor = self.extend(rows, shrink[self.group, None])
        if len(self.frames.first):
            orthonormalise(self.frames.first, self.frames.second, factor)
            sparse.multiply(self.links, factor, factor[self.order :])
        if self.minimiser is not None:
            self.minimiser.settle(factor)
        return factor
