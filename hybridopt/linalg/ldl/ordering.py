"""An approximate minimum degree ordering (Amestoy, Davis and Duff 1996), which takes cliques as they are.

The graph is a quotient graph. An *element* is a clique: one that was given, or what a pivot left behind. Each
variable lists its elements and then the variables that it touches outside them. Variables with the same list
merge into one with a larger weight.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Ints, counts_of, pointers
from hybridopt.errors import TooLargeError
from hybridopt.runtime.jit import tight_inner, tight_kernel

from ..density import crowded

NONE = -1

_DELAY = 10  # what is added to the first degree of a weak variable
_HUB_LINKS, _HUB_FLOPS = 100, 300  # the least links of a hub; what the hubs' dense block may cost for each link


class Cliques(NamedTuple):
    starts: Ints
    members: Ints

    @property
    def total(self) -> int:
        return len(self.starts) - 1


NO_CLIQUES = Cliques(np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int64))

# The graph is one table with a record for each node, so that a node's state lies together in memory.
# Element k < n is what pivot k left, and element n + k is clique k.
_START, _LENGTH, _ELEMENTS = 0, 1, 2  # of a variable's list in `lists`, and how many at its front are elements
_WEIGHT, _DEGREE = 3, 4  # a weight of 0 marks a variable that is eliminated, merged or set aside
_NEXT, _PREVIOUS = 5, 6  # among the variables of one degree; `_NEXT` also among those of one hash
_FOLLOWER, _LAST = 7, 8  # the chain of variables that are eliminated together with this one
_SEEN, _HASH = 9, 10
_MEMBERS, _MEMBER_COUNT, _SIZE = 11, 12, 13  # of an element in `pool`, and its weight, which is 0 once absorbed
_OUTSIDE, _MEASURED = 14, 15  # its weight outside the newest element, and the stamp at which that was found
_HANDICAP, _BUCKET = 16, 17  # what is added to its degree when pivots are compared, and that sum
_FIELDS = 18


def _crowded(links: Ints) -> float:
    """Hubs count as dense rows too, if they stand far above the rest and are few."""
    if links.max(initial=0) <= _HUB_LINKS:
        return crowded(len(links))
    floor = max(_HUB_LINKS, 8 * float(np.median(links)))
    are_few = np.count_nonzero(links > floor) ** 3 / 3 <= _HUB_FLOPS * float(links.sum())
    return min(floor, crowded(len(links))) if are_few else crowded(len(links))


def minimum_degree(
    size: int, row: Ints, col: Ints, cliques: Cliques, weak: Flags, tallest: int | None = None
) -> Ints:
    """Return the variables in the order of their elimination. The `weak` ones rather wait for a neighbour's."""
    off = row != col
    row, col, widths = row[off], col[off], counts_of(cliques.starts)
    links = np.bincount(row, minlength=size) + np.bincount(col, minlength=size)
    is_dense = links > _crowded(links)  # such rows slow the search, and go last
    graph = np.zeros((size + cliques.total, _FIELDS), dtype=np.int64)
    room = pointers(links * ~is_dense + np.bincount(cliques.members, minlength=size))
    graph[:size, _START] = room[:-1]
    # Until a variable's degree is first updated, it counts the links that the graph leaves out, and a delay.
    to_dense = np.bincount(row[is_dense[col]], minlength=size) + np.bincount(col[is_dense[row]], minlength=size)
    graph[:size, _DEGREE] = to_dense + weak * (links + _DELAY)
    graph[:size, _HANDICAP] = weak * links // 8
    lists = np.empty(room[-1], dtype=np.int64)
    pool = np.empty(len(cliques.members) + len(lists) + 4 * size, dtype=np.int64)
    heads, buckets = np.full(size + 1, NONE, dtype=np.int64), np.full(size + 1, NONE, dtype=np.int64)
    used = _build(graph, lists, pool, heads, row, col, cliques, is_dense)
    order, wanted = np.empty(size, dtype=np.int64), size - int(is_dense.sum())
    done, stamp, tallest = 0, size + 1, size if tallest is None else tallest
    while True:
        done, used, stamp = _eliminate(
            graph, lists, pool, heads, buckets, order[:wanted], done, used, stamp, tallest
        )
        if done == NONE:
            raise TooLargeError(f"the factor of a sparse matrix has a column of over {tallest:,} entries")
        if done == wanted:
            break
        pool = np.concatenate([pool, np.empty_like(pool)])
    dense = np.flatnonzero(is_dense)
    reach = links + np.bincount(cliques.members, np.repeat(widths, widths), size)
    order[wanted:] = dense[np.argsort(reach[dense], kind="stable")]
    return order


@tight_inner
def _enlist(graph: Ints, heads: Ints, i: int) -> None:
    graph[i, _BUCKET] = min(graph[i, _DEGREE] + graph[i, _HANDICAP], len(heads) - 1)
    first = heads[graph[i, _BUCKET]]
    graph[i, _NEXT], graph[i, _PREVIOUS], heads[graph[i, _BUCKET]] = first, NONE, i
    if first != NONE:
        graph[first, _PREVIOUS] = i


@tight_inner
def _delist(graph: Ints, heads: Ints, i: int) -> None:
    following, previous = graph[i, _NEXT], graph[i, _PREVIOUS]
    if following != NONE:
        graph[following, _PREVIOUS] = previous
    if previous != NONE:
        graph[previous, _NEXT] = following
    else:
        heads[graph[i, _BUCKET]] = following


@tight_inner
def _append(graph: Ints, lists: Ints, i: int, item: int) -> None:
    lists[graph[i, _START] + graph[i, _LENGTH]] = item
    graph[i, _LENGTH] += 1


@tight_inner
def _absorb(graph: Ints, leader: int, i: int) -> None:
    """Eliminate i right after `leader`."""
    graph[graph[leader, _LAST], _FOLLOWER], graph[leader, _LAST] = i, graph[i, _LAST]
    graph[leader, _WEIGHT] += graph[i, _WEIGHT]
    graph[i, _WEIGHT] = 0


@tight_kernel
def _build(
    graph: Ints, lists: Ints, pool: Ints, heads: Ints, row: Ints, col: Ints, cliques: Cliques, is_dense: Flags
) -> int:
    """Fill in the graph, and return how much of the pool that took."""
    n, used = len(is_dense), 0
    for c in range(len(cliques.starts) - 1):
        graph[n + c, _MEMBERS] = used
        for i in cliques.members[cliques.starts[c] : cliques.starts[c + 1]]:
            if not is_dense[i]:
                pool[used], used = i, used + 1
                _append(graph, lists, i, n + c)
                graph[i, _ELEMENTS] += 1
        graph[n + c, _SIZE] = graph[n + c, _MEMBER_COUNT] = used - graph[n + c, _MEMBERS]
    for k in range(len(row)):
        if not (is_dense[row[k]] or is_dense[col[k]]):
            _append(graph, lists, row[k], col[k])
            _append(graph, lists, col[k], row[k])
    for i in range(n - 1, -1, -1):
        own, kept, degree = lists[graph[i, _START] :], graph[i, _ELEMENTS], graph[i, _DEGREE]
        for k in range(kept):
            degree += graph[own[k], _SIZE] - 1
        for k in range(kept, graph[i, _LENGTH]):
            if graph[own[k], _SEEN] != i + 1:  # an entry may be listed several times
                graph[own[k], _SEEN], own[kept] = i + 1, own[k]
                kept, degree = kept + 1, degree + 1
        graph[i, _LENGTH], graph[i, _DEGREE], graph[i, _FOLLOWER], graph[i, _LAST] = kept, min(degree, n), NONE, i
        if not is_dense[i]:
            graph[i, _WEIGHT] = 1
            _enlist(graph, heads, i)
    return used


@tight_inner
def _form_element(graph: Ints, lists: Ints, pool: Ints, heads: Ints, pivot: int, used: int, stamp: int) -> int:
    """Put the pivot's neighbours into the pool from `used` on, and return where they end."""
    graph[pivot, _SEEN], own = stamp, lists[graph[pivot, _START] :]
    for k in range(graph[pivot, _ELEMENTS] + 1):
        if k == graph[pivot, _ELEMENTS]:
            neighbours = own[k : graph[pivot, _LENGTH]]
        else:
            first = graph[own[k], _MEMBERS]
            neighbours = pool[first : first + graph[own[k], _MEMBER_COUNT]]
            graph[own[k], _SIZE] = graph[own[k], _MEMBER_COUNT] = 0
        for i in neighbours:
            if graph[i, _WEIGHT] > 0 and graph[i, _SEEN] != stamp:
                graph[i, _SEEN], pool[used] = stamp, i
                used += 1
                _delist(graph, heads, i)
    return used


@tight_inner
def _prune(graph: Ints, lists: Ints, i: int, pivot: int, stamp: int) -> int:
    """Strike from i's list what the new element covers, add that element, and return i's degree outside it."""
    own, kept, degree, total = lists[graph[i, _START] :], 0, 0, 0
    for element in own[: graph[i, _ELEMENTS]]:
        if graph[element, _SIZE] > 0 and graph[element, _OUTSIDE] > 0:
            own[kept], kept = element, kept + 1
            degree, total = degree + graph[element, _OUTSIDE], total + element
        else:
            graph[element, _SIZE] = 0
    elements = kept
    for j in own[graph[i, _ELEMENTS] : graph[i, _LENGTH]]:
        if graph[j, _WEIGHT] > 0 and graph[j, _SEEN] != stamp:
            own[kept], kept = j, kept + 1
            degree, total = degree + graph[j, _WEIGHT], total + j
    own[kept] = own[elements]  # there is room, since the pivot or one of its elements has gone
    own[elements] = pivot
    graph[i, _ELEMENTS], graph[i, _LENGTH], graph[i, _HASH] = elements + 1, kept + 1, total
    return degree


@tight_inner
def _merge_alike(graph: Ints, lists: Ints, leader: int, stamp: int) -> int:
    """Merge the variables that have the same list, along one chain of equal hashes. Return the last stamp used."""
    while leader != NONE and graph[leader, _NEXT] != NONE:
        length, other, stamp = graph[leader, _LENGTH], graph[leader, _NEXT], stamp + 1
        for item in lists[graph[leader, _START] :][:length]:
            graph[item, _MEASURED] = stamp
        while other != NONE and graph[leader, _WEIGHT] > 0:
            alike = graph[other, _WEIGHT] > 0 and graph[other, _LENGTH] == length
            for item in lists[graph[other, _START] :][: length if alike else 0]:
                alike = alike and graph[item, _MEASURED] == stamp
            if alike:
                _absorb(graph, leader, other)
            other = graph[other, _NEXT]
        leader = graph[leader, _NEXT]
    return stamp


@tight_inner
def _update_degrees(graph: Ints, lists: Ints, buckets: Ints, members: Ints, pivot: int, stamp: int) -> int:
    """Bound each member's degree outside the new element, and merge what can be. Return the last stamp used."""
    for i in members:
        for element in lists[graph[i, _START] :][: graph[i, _ELEMENTS]]:
            if graph[element, _MEASURED] != stamp:
                graph[element, _MEASURED], graph[element, _OUTSIDE] = stamp, graph[element, _SIZE]
            graph[element, _OUTSIDE] -= graph[i, _WEIGHT]
    for i in members:
        degree = _prune(graph, lists, i, pivot, stamp)
        graph[i, _DEGREE], graph[i, _HASH] = min(graph[i, _DEGREE], degree), graph[i, _HASH] % len(buckets)
        if degree == 0:
            _absorb(graph, pivot, i)
        else:
            graph[i, _NEXT], buckets[graph[i, _HASH]] = buckets[graph[i, _HASH]], i
    for i in members:
        stamp = _merge_alike(graph, lists, buckets[graph[i, _HASH]], stamp)
        buckets[graph[i, _HASH]] = NONE
    return stamp


@tight_kernel
def _eliminate(
    graph: Ints,
    lists: Ints,
    pool: Ints,
    heads: Ints,
    buckets: Ints,
    order: Ints,
    done: int,
    used: int,
    stamp: int,
    tallest: int,
) -> tuple[int, int, int]:
    """Go on until `order` is full or the pool may run out. Return `done`, `used` and `stamp`.

    `done` is NONE once a column is too tall.
    """
    least = 0
    while done < len(order) and used + len(order) - done <= len(pool):
        while heads[least] == NONE:
            least += 1
        pivot, stamp = heads[least], stamp + 1
        _delist(graph, heads, pivot)
        members = pool[used : _form_element(graph, lists, pool, heads, pivot, used, stamp)]
        stamp = _update_degrees(graph, lists, buckets, members, pivot, stamp)
        graph[pivot, _WEIGHT], i, before = 0, pivot, done
        while i != NONE:
            order[done], done, i = i, done + 1, graph[i, _FOLLOWER]
        size = count = 0
        for i in members:
            if graph[i, _WEIGHT] > 0:
                members[count], count, size = i, count + 1, size + graph[i, _WEIGHT]
        if size + done - before > tallest:
            return NONE, used, stamp
        for i in members[:count]:
            graph[i, _DEGREE] = min(graph[i, _DEGREE] + size, len(order) - done) - graph[i, _WEIGHT]
            least = min(least, graph[i, _DEGREE])
            _enlist(graph, heads, i)
        graph[pivot, _MEMBERS], graph[pivot, _MEMBER_COUNT], graph[pivot, _SIZE] = used, count, size
        used += count
    return done, used, stamp
