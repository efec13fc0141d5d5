"""Multifrontal recursions for `log det S` and its derivatives (Andersen, Dahl and Vandenberghe 2013).

A matrix on the pattern is a *panel* for each clique: the columns N that it owns, on the rows N and then those of
its separator A, column by column. A *front* is the lower triangle of a whole clique. With `Z = S^-1`:

    the factor has the panels [C^-1; L], where S_NN = C C' and S_AN = L C' once the children are eliminated;
    the roots are R, where Z_AA = R R';
    F scaled has the panels [G; sqrt(2) R' (F_AN C^-T - L G)] with G = C^-1 F_NN C^-T.

By then F has its children's share too.

The inner product of F and E scaled is `trace(F Z E Z)`. On small matrices only `dgemm` is fast.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Floats, Ints, pointers
from hybridopt.runtime.jit import tight_inner, tight_kernel

from ..lapack import (
    LEFT,
    LOWER,
    NON_UNIT,
    PLAIN,
    RIGHT,
    TRANSPOSED,
    dgemm,
    dpotrf,
    dsymm,
    dsyrk,
    dtrsm,
    dtrtri,
)
from ..ldl.ordering import NONE
from .tree import CliqueTree

_ROOT_TWO = 2**0.5
_STRIP = 48  # columns in which a triangle is multiplied
_FIRST_SHIFT, _SHIFT_GROWTH = 1e-14, 100.0  # of the diagonal of a Z_AA that rounding has made indefinite


class Fronts(NamedTuple):
    sizes: Ints
    widths: Ints
    panels: Ints  # where each begins, then their length
    roots: Ints  # likewise
    updates: Ints  # where each separator's square lies on the stack, then the stack's length
    child_starts: Ints
    children: Ints
    link_starts: Ints
    links: Ints  # where each member of a separator stands in the parent

    @staticmethod
    def of(tree: CliqueTree) -> "Fronts":
        squares, count = tree.separators**2, len(tree.parent)
        children = np.argsort(tree.parent, kind="stable")[np.count_nonzero(tree.parent == NONE) :]
        child_starts, before = (
            pointers(np.bincount(tree.parent[children], minlength=count)),
            pointers(squares[children]),
        )
        updates = np.zeros(count + 1, dtype=np.int64)
        updates[children] = before[:-1] - before[child_starts[tree.parent[children]]]
        for k in children[::-1].tolist():
            updates[k] += updates[tree.parent[k]]
        updates[-1] = np.max(updates[:-1] + squares, initial=0)
        shared = tree.members >= tree.first[tree.home + 1]
        links = tree.index(tree.parent[tree.home[shared]], tree.members[shared]).astype(np.uint32)
        panels, link_starts = pointers(tree.sizes * tree.widths), pointers(tree.separators)
        return Fronts(
            tree.sizes, tree.widths, panels, pointers(squares), updates, child_starts, children, link_starts, links
        )

    def workspace(self) -> "Workspace":
        largest = int(self.sizes.max()) ** 2
        return Workspace(
            np.zeros(largest), np.zeros(largest), np.empty(self.updates[-1]), np.zeros(len(self.sizes), dtype=bool)
        )


class Workspace(NamedTuple):
    front: Floats
    spare: Floats
    stack: Floats
    has_update: Flags


class Scatter(NamedTuple):
    """One or more sparse matrices. Each has a *visit* to each clique that has an entry of it, or such a child."""

    visit_starts: Ints  # for each matrix
    clique: Ints
    target: Ints  # where the visit's scaled panel goes
    entry_starts: Ints  # for each visit
    place: Ints  # in the front
    value: Floats


@tight_inner
def _copy_block(rows: int, cols: int, source: Floats, source_step: int, target: Floats, target_step: int) -> None:
    for j in range(cols):
        given, taken = source[j * source_step :], target[j * target_step :]
        for i in range(rows):
            taken[i] = given[i]


@tight_inner
def _copy_lower(n: int, source: Floats, source_step: int, target: Floats, target_step: int) -> None:
    for j in range(n):
        given, taken = source[j * source_step + j :], target[j * target_step + j :]
        for i in range(n - j):
            taken[i] = given[i]


@tight_inner
def _mirror(n: int, matrix: Floats, step: int) -> None:
    for j in range(n):
        for i in range(j):
            matrix[np.uint64(j * step + i)] = matrix[np.uint64(i * step + j)]


@tight_inner
def _open_front(fronts: Fronts, k: int, work: Workspace) -> None:
    """Begin a front with the sum of the children's updates."""
    h = fronts.sizes[k]
    for j in range(h):
        column = work.front[j * h + j :]
        for i in range(h - j):
            column[i] = 0.0
    for child in fronts.children[fronts.child_starts[k] : fronts.child_starts[k + 1]]:
        if work.has_update[child]:
            work.has_update[child] = False
            links = fronts.links[fronts.link_starts[child] : fronts.link_starts[child + 1]]
            for j in range(len(links)):
                column, rows = work.front[links[j] * h :], links[j:]
                update = work.stack[fronts.updates[child] + j * len(links) + j :]
                for i in range(len(rows)):
                    column[rows[i]] += update[i]


@tight_inner
def _close_front(fronts: Fronts, k: int, work: Workspace) -> None:
    h, w = fronts.sizes[k], fronts.widths[k]
    _copy_lower(h - w, work.front[w * h + w :], h, work.stack[fronts.updates[k] :], h - w)
    work.has_update[k] = True


@tight_inner
def _subtract_lower(n: int, inner: int, left: Floats, right: Floats, out: Floats, step: int) -> None:
    """Subtract `left right'` from the lower triangle, and from some of the upper. All three have this step."""
    for j in range(0, n, _STRIP):
        dgemm(
            PLAIN,
            TRANSPOSED,
            n - j,
            min(_STRIP, n - j),
            inner,
            -1.0,
            left[j:],
            step,
            right[j:],
            step,
            1.0,
            out[j * step + j :],
            step,
        )


@tight_inner
def _invert_triangle(n: int, matrix: Floats, step: int) -> None:
    """Overwrite a matrix with the inverse of its lower triangle."""
    dtrtri(LOWER, NON_UNIT, n, matrix, step)
    for j in range(n):
        for i in range(j):
            matrix[np.uint64(j * step + i)] = 0.0


@tight_kernel
def factorise(fronts: Fronts, panels: Floats, work: Workspace) -> float:
    """Overwrite S with `[C; L]`. Return `log det S`, or NaN if S is not positive definite."""
    log_det, front = 0.0, work.front
    for k in range(len(fronts.sizes)):
        h, w, panel = fronts.sizes[k], fronts.widths[k], panels[fronts.panels[k] :]
        _open_front(fronts, k, work)
        for j in range(w):
            for i in range(np.uint64(j * h + j), np.uint64(j * h + h)):
                panel[i] += front[i]
        if dpotrf(LOWER, w, panel, h) != 0:
            for other in range(k):
                work.has_update[other] = False
            return np.nan
        for j in range(w):
            log_det += 2.0 * np.log(panel[j * h + j])
        if h > w:
            dtrsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, h - w, w, 1.0, panel, h, panel[w:], h)
            _subtract_lower(h - w, w, panel[w:], panel[w:], front[w * h + w :], h)
            _close_front(fronts, k, work)
    return log_det


@tight_kernel
def invert_corners(fronts: Fronts, panels: Floats) -> None:
    for k in range(len(fronts.sizes)):
        _invert_triangle(fronts.widths[k], panels[fronts.panels[k] :], fronts.sizes[k])


@tight_kernel
def scale(
    fronts: Fronts,
    factor: Floats,
    roots: Floats,
    matrices: Scatter,
    part: int,
    parts: int,
    work: Workspace,
    out: Floats,
) -> None:
    """Scale every `parts`-th matrix, from `part` on."""
    front, half = work.front, work.spare
    for number in range(part, len(matrices.visit_starts) - 1, parts):
        for visit in range(matrices.visit_starts[number], matrices.visit_starts[number + 1]):
            k, scaled = matrices.clique[visit], out[matrices.target[visit] :]
            h, w, panel = fronts.sizes[k], fronts.widths[k], factor[fronts.panels[k] :]
            _open_front(fronts, k, work)
            for entry in range(matrices.entry_starts[visit], matrices.entry_starts[visit + 1]):
                front[matrices.place[entry]] += matrices.value[entry]
            _mirror(w, front, h)
            for j in range(0, w, _STRIP):
                end = min(w, j + _STRIP)
                dgemm(PLAIN, TRANSPOSED, h, end - j, end, 1.0, front, h, panel[j:], h, 0.0, half[j * h :], h)
                dgemm(PLAIN, PLAIN, end, end - j, end, 1.0, panel, h, half[j * h :], h, 0.0, scaled[j * h :], h)
            for j in range(w):
                for i in range((j // _STRIP + 1) * _STRIP, w):
                    scaled[np.uint64(j * h + i)] = scaled[np.uint64(i * h + j)]
            if h > w:
                s, below, link, root = h - w, half[w:], panel[w:], roots[fronts.roots[k] :]
                dgemm(PLAIN, PLAIN, s, w, w, -0.5, link, h, scaled, h, 1.0, below, h)
                _subtract_lower(s, w, link, below, front[w * h + w :], h)
                _subtract_lower(s, w, below, link, front[w * h + w :], h)
                _close_front(fronts, k, work)
                dgemm(PLAIN, PLAIN, s, w, w, -0.5, link, h, scaled, h, 1.0, below, h)
                for i in range(0, s, _STRIP):
                    dgemm(
                        PLAIN,
                        PLAIN,
                        min(_STRIP, s - i),
                        w,
                        s - i,
                        _ROOT_TWO,
                        root[i * s + i :],
                        s,
                        below[i:],
                        h,
                        0.0,
                        scaled[w + i :],
                        h,
                    )


@tight_inner
def _take_root(n: int, square: Floats, root: Floats) -> None:
    """Write R', with zeros below its diagonal."""
    shift = 0.0
    while shift < 1.0:
        _copy_lower(n, square, n, root, n)
        for j in range(n):
            root[j * n + j] *= 1.0 + shift
        if dpotrf(LOWER, n, root, n) == 0:
            for j in range(n):
                for i in range(j):
                    root[np.uint64(j * n + i)], root[np.uint64(i * n + j)] = root[np.uint64(i * n + j)], 0.0
            return
        shift = max(_FIRST_SHIFT, _SHIFT_GROWTH * shift)
    root[0] = np.nan


@tight_kernel
def unscale(
    fronts: Fronts, factor: Floats, roots: Floats, is_identity: bool, panels: Floats, work: Workspace
) -> None:
    """Overwrite F scaled with `Z F Z` on the pattern. The identity gives Z, and sets the roots."""
    front, half = work.front, work.spare
    for k in range(len(fronts.sizes) - 1, -1, -1):
        h, w, panel, own = (
            fronts.sizes[k],
            fronts.widths[k],
            factor[fronts.panels[k] :],
            panels[fronts.panels[k] :],
        )
        _copy_block(w, w, own, h, half, h)
        if h > w:
            s, below, link = h - w, half[w:], panel[w:]
            square, root = work.stack[fronts.updates[k] :], roots[fronts.roots[k] :]
            if is_identity:
                _take_root(s, square, root)
                _copy_block(s, w, own[w:], h, below, h)
            else:
                dgemm(TRANSPOSED, PLAIN, s, w, s, 1.0 / _ROOT_TWO, root, s, own[w:], h, 0.0, below, h)
                dgemm(TRANSPOSED, PLAIN, w, w, s, -1.0, below, h, link, h, 1.0, half, h)
            dsymm(LEFT, LOWER, s, w, -1.0, square, s, link, h, 1.0, below, h)
            dgemm(TRANSPOSED, PLAIN, w, w, s, -1.0, link, h, below, h, 1.0, half, h)
            _copy_lower(s, square, s, front[w * h + w :], h)
        dgemm(PLAIN, PLAIN, h, w, w, 1.0, half, h, panel, h, 0.0, front, h)
        dgemm(TRANSPOSED, PLAIN, w, w, w, 1.0, panel, h, front, h, 0.0, half, h)
        _copy_block(w, w, half, h, front, h)
        _copy_block(h * w, 1, front, 0, own, 0)
        for child in fronts.children[fronts.child_starts[k] : fronts.child_starts[k + 1]]:
            links = fronts.links[fronts.link_starts[child] : fronts.link_starts[child + 1]]
            for j in range(len(links)):
                column, rows = front[links[j] * h :], links[j:]
                square = work.stack[fronts.updates[child] + j * len(links) + j :]
                for i in range(len(rows)):
                    square[i] = column[rows[i]]


@tight_kernel
def add_gram(lengths: Ints, starts: Ints, numbers: Ints, scaled: Floats, room: Floats, out: Floats) -> None:
    """Add the inner products of scaled matrices to the upper triangle of `out`.

    Batch k has `lengths[k]` numbers of each of the matrices `numbers[starts[k]:starts[k + 1]]`, which rise.
    """
    at = 0
    for k, length in enumerate(lengths):
        own = numbers[starts[k] : starts[k + 1]]
        if len(own) == len(out):
            dsyrk(LOWER, TRANSPOSED, len(own), length, 1.0, scaled[at:], length, 1.0, out, len(own))
        elif len(own):
            dsyrk(LOWER, TRANSPOSED, len(own), length, 1.0, scaled[at:], length, 0.0, room, len(own))
            for j in range(len(own)):
                for i in range(j, len(own)):
                    out[own[j], own[i]] += room[j * len(own) + i]
        at += len(own) * length


@tight_kernel
def invert(
    fronts: Fronts, first: Ints, starts: Ints, members: Ints, factor: Floats, room: Floats, out: Floats
) -> None:
    """Write all of Z, by positions. `room` holds two rows of it for each member of a clique."""
    n = len(out)
    flat = out.reshape(-1)
    for k in range(len(fronts.sizes) - 1, -1, -1):
        h, w, panel, top = fronts.sizes[k], fronts.widths[k], factor[fronts.panels[k] :], first[k]
        own, later, separator = flat[top * n + top :], n - top - w, members[starts[k] + w : starts[k + 1]]
        link, rows = room, room[h * w :]
        dgemm(PLAIN, PLAIN, h - w, w, w, 1.0, panel[w:], h, panel, h, 0.0, link, h)
        for a in range(h - w):
            _copy_block(later, 1, flat[separator[a] * n + top + w :], 0, rows[a * later :], 0)
        dgemm(PLAIN, PLAIN, later, w, h - w, -1.0, rows, max(later, 1), link, h, 0.0, own[w:], n)
        for j in range(w):
            for a in range(h - w):
                rows[j * h + a] = out[top + j, separator[a]]
        dgemm(TRANSPOSED, PLAIN, w, w, w, 1.0, panel, h, panel, h, 0.0, own, n)
        dgemm(TRANSPOSED, PLAIN, w, w, h - w, -1.0, link, h, rows, h, 1.0, own, n)
        for i in range(1, n - top):
            row = flat[(top + i) * n + top :]
            for j in range(min(w, i)):
                row[j] = own[np.uint64(j * n + i)]
