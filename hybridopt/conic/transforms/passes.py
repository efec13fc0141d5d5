"""Compiled passes over a problem's entries, for presolve."""

from hybridopt.arrays import Flags, Floats, Ints
from hybridopt.blocks.entries import Entries
from hybridopt.blocks.layout import Layout
from hybridopt.cones.kinds import Kind
from hybridopt.runtime.jit import kernel, set_up


@set_up
@kernel
def join_rows(layout: Layout, entries: Entries, root: Ints) -> None:
    """Given `root[i] = i`, make it the first row that a chain of nonzeros links to row i."""
    for k in range(len(entries.value)):
        first = layout.first_rows[entries.block[k]]
        i, j = first + entries.row[k], first + entries.col[k]
        while root[i] != root[j]:  # Rem's algorithm
            if root[i] < root[j]:
                i, j = j, i
            following = root[i]
            root[i] = root[j]
            if following == i:
                break
            i = following
    for i in range(len(root)):
        root[i] = root[root[i]]


@set_up
@kernel
def move_rows(
    small: Layout, big: Layout, home: Ints, index: Ints, scale: Floats, part: Floats, whole: Floats, outward: bool
) -> None:
    """Copy `D part D` into `whole`, or else `D whole D` into `part`.

    Row i of `small` is row `index[i]` of block `home[i]` of `big`, and `D = diag(scale)`.
    """
    for b, kind in enumerate(small.kinds):
        n, first, is_psd = small.orders[b], small.first_rows[b], kind == Kind.PSD
        for i in range(n):
            block = home[first + i]
            there, here = big.offsets[block], small.offsets[b]
            if big.kinds[block] == Kind.PSD:
                there += big.orders[block] * index[first + i]
            if is_psd:
                here += n * i
            for j in range(n) if is_psd else range(i, i + 1):
                weight = scale[first + i] * scale[first + j]
                if outward:
                    whole[there + index[first + j]] = weight * part[here + j]
                else:
                    part[here + j] = weight * whole[there + index[first + j]]


@set_up
@kernel
def peel(starts: Ints, place: Ints, users: Ints, alive: Flags) -> None:
    """Strike out, again and again, each vector that alone has a nonzero in some place.

    Those are independent of the rest. `users` counts the living vectors in each place.
    """
    for _ in range(16):  # long chains are left to the numerical test
        changed = False
        for i in range(len(alive)):
            owner, k = False, starts[i]
            while alive[i] and not owner and k < starts[i + 1]:
                owner, k = users[place[k]] == 1, k + 1
            if owner:
                alive[i], changed = False, True
                for k in range(starts[i], starts[i + 1]):
                    users[place[k]] -= 1
        if not changed:
            break
