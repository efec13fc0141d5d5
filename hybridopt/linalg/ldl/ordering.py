"""An approximate minimum degree ordering (Amestoy, Davis and Duff 1996), which takes cliques as they are.

The graph is a quotient graph. An *element* is a clique: one that was given, or what a pivot left behind. Each
variable lists its elements and then the variables that it touches outside them. Variables with the same list
merge into one with a larger weight.
"""

from typing import NamedTuple

import numpy as np

from hybridopt.arrays import Flags, Ints
from hybridopt.errors import TooLargeError
from hybridopt.runtime.jit import inner, kernel, signed, tight_inner, tight_routine

from ..counting import grouped
from ..density import crowded
from ..vectors import quantile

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
_DENSE = 18  # the dense rows that it reaches, at least. The graph leaves those out, but they fill in too.
_FIELDS = 19


_crowded = inner(crowded)


@inner
def _dense_from(links: Ints) -> float:
    """Hubs count as dense rows too, if they stand far above the rest and are few."""
    counts, most, total, hubs = np.empty(len(links)), 0, 0.0, 0.0
    for i, own in enumerate(links):
        counts[i], most, total = own, max(most, own), total + own
    floor = max(_HUB_LINKS, 8 * quantile(counts, 0.5)) if most > _HUB_LINKS else np.inf
    for own in links:
        hubs += own > floor
    return min(floor if hubs**3 / 3 <= _HUB_FLOPS * total else np.inf, _crowded(len(links)))


def minimum_degree(
    size: int, row: Ints, col: Ints, cliques: Cliques, weak: Flags, tallest: int | None = None
) -> Ints:
    """Return the variables in the order of their elimination. The `weak` ones rather wait for a neighbour's."""
    if not _order(
        row, col, cliques, weak, size if tallest is None else tallest, order := np.empty(size, np.int64)
    ):
        raise TooLargeError(f"the factor of a sparse matrix has a column of over {tallest:,} entries")
    return order


@inner
def _new_graph(
    row: Ints, col: Ints, cliques: Cliques, weak: Flags, links: Ints, is_dense: Flags
) -> tuple[Ints, int]:
    """Return the graph with no lists yet, and the room that those need."""
    graph, room = np.zeros((len(links) + len(cliques.starts) - 1, _FIELDS), np.int64), 0
    for i in cliques.members:
        graph[i, _START] += 1
    # Until a weak variable's degree is first updated, it counts a delay.
    for i, own in enumerate(links):
        graph[i, _START], room = room, room + graph[i, _START] + own * (not is_dense[i])
        graph[i, _DEGREE], graph[i, _HANDICAP] = weak[i] * (own + _DELAY), weak[i] * own // 8
    for k in range(len(row)):
        if is_dense[row[k]] != is_dense[col[k]]:
            graph[col[k] if is_dense[row[k]] else row[k], _DENSE] += 1
    return graph, room


@inner
def _put_dense_last(cliques: Cliques, links: Ints, is_dense: Flags, order: Ints) -> None:
    """Such rows would slow the search. Those that reach furthest come last."""
    reach, n = links.copy(), len(links)
    for c in range(len(cliques.starts) - 1):
        for i in cliques.members[cliques.starts[c] : cliques.starts[c + 1]]:
            reach[i] += cliques.starts[c + 1] - cliques.starts[c]
    for i in range(n):
        reach[i] = min(reach[i], 2 * n) * is_dense[i]
    for k, i in enumerate(grouped(reach, 2 * n + 1)[1]):
        order[k] = i


@kernel
def _order(row: Ints, col: Ints, cliques: Cliques, weak: Flags, tallest: int, order: Ints) -> bool:
    size, wanted = len(order), len(order)
    links, is_dense = np.zeros(size, np.int64), np.empty(size, np.bool_)
    for k in range(len(row)):
        links[row[k]] += row[k] != col[k]
        links[col[k]] += row[k] != col[k]
    limit = _dense_from(links)
    for i in range(size):
        is_dense[i], wanted = links[i] > limit, wanted - (links[i] > limit)
    if wanted < size:
        _put_dense_last(cliques, links, is_dense, order)
    graph, room = _new_graph(row, col, cliques, weak, links, is_dense)
    lists, pool = np.empty(room, np.int64), np.empty(len(cliques.members) + room + 4 * size, np.int64)
    heads, buckets = np.full(size + 1, NONE), np.full(size + 1, NONE)
    done, used, stamp = signed(0), _build(graph, lists, pool, heads, row, col, cliques, is_dense), size + 1
    while True:
        done, used, stamp = _eliminate(
            graph, lists, pool, heads, buckets, order[:wanted], done, used, stamp, tallest
        )
        if done in (NONE, wanted):
            return done == wanted
        full, pool = pool, np.empty(2 * len(pool), np.int64)
        for k in range(used):
            pool[k] = full[k]


@tight_inner
def _enlist(graph: Ints, heads: Ints, i: int) -> None:
    graph[i, _BUCKET] = min(graph[i, _DEGREE] + graph[i, _HANDICAP] + graph[i, _DENSE], len(heads) - 1)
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


@tight_routine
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
        if not (is_dense[row[k]] or is_dense[col[k]] or row[k] == col[k]):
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
            alike = alike and graph[other, _DENSE] == graph[leader, _DENSE]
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
        graph[i, _DENSE] = max(graph[i, _DENSE], graph[pivot, _DENSE])
        if degree == 0 and graph[i, _DENSE] == graph[pivot, _DENSE]:
            _absorb(graph, pivot, i)
        else:
            graph[i, _NEXT], buckets[graph[i, _HASH]] = buckets[graph[i, _HASH]], i
    for i in members:
        stamp = _merge_alike(graph, lists, buckets[graph[i, _HASH]], stamp)
        buckets[graph[i, _HASH]] = NONE
    return stamp


@tight_routine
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
