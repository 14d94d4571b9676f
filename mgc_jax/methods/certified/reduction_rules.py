"""Two exact reduction rules, each applied at a link v with neighbours N.

- Domination. Drop u ∈ N if v weighs as much as u and all of N that does not conflict with u.
  A plan that holds u loses nothing by holding v instead.
- Struction. Some best plan holds either v or an independent set of N that outweighs v. So bank
  v's weight, and replace v and N by a clique with one link for each such set, which weighs the
  set's excess and inherits its conflicts. It is one step of max-plus variable elimination, taken
  where the sets are few. See Gellner, Lamm, Schulz, Strash and Zaválnij, "Boosting data
  reduction for the maximum weight independent set problem using increasing transformations".
"""

from typing import NamedTuple

import numpy as np

from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import native, native_part

SETS = 64  # the most links that one struction makes; a larger clique costs more than it saves
_WIDTH = 60  # the most neighbours in a struction: each is a bit of one word
_VISITS = 512  # sets that one search may look at: eight for each that it may keep
_WORK = 1_000_000_000  # neighbours read, a few seconds' work; then the rest is left as it is

# A link's entries share a row, and so a cache line, which separate arrays would not.
# The columns of `Workspace.lists`: where its neighbours begin in `pool`, how many, how many fit.
FIRST, DEGREE, ROOM = range(3)
# The columns of `Workspace.marks`: whether the link is in N, the last TICK at which it was seen,
# whether it is in the queue, and whether it is known that v does not dominate it.
IN_N, SEEN, QUEUED, SAFE = range(4)
# The rows of `Workspace.local`, where a subset of N is a word of bits: the conflicts of each link
# of N, the heavier sets and their excess over v, and the stack of the search for those sets.
CONFLICTS, SET, EXCESS, STACK_SET, STACK_FREE, STACK_EXCESS = range(6)
# The entries of `Workspace.tally`: the slots, pool entries and log rows in use, a clock for SEEN,
# the queue's end, how much the total weight may still grow, and the neighbours read so far.
SLOTS, POOLED, LOGGED, TICK, TAIL, SPARE, READ = range(7)


class Workspace(NamedTuple):
    """A graph that changes in place. A link is gone when its weight is 0."""

    weight: np.ndarray
    lists: np.ndarray
    pool: np.ndarray  # all lists of neighbours, which may still name links that are gone
    origin: np.ndarray  # for each link, one of the first graph that lies near it
    banked: np.ndarray  # whether the link is in the plan unless a set stands in for it
    log: np.ndarray  # (the link of a set, one of its members, v)
    queue: np.ndarray  # a ring of the links whose surroundings have changed
    marks: np.ndarray
    local: np.ndarray
    tally: np.ndarray


def workspace(graph: Graph, weight: np.ndarray) -> Workspace:
    """Room for `graph` and for what structions add. Pages that stay unused take no memory."""
    links, ends = graph.links, len(graph.neighbour)
    slots = 2 * links + 4096

    def padded(values: np.ndarray, size: int, dtype: type) -> np.ndarray:
        array: np.ndarray = np.zeros((size, *values.shape[1:]), dtype)
        array[: len(values)] = values
        return array

    return Workspace(
        padded(weight, slots, np.int64),
        padded(np.stack([graph.start[:-1], graph.degree, graph.degree], axis=1), slots, np.int64),
        padded(graph.neighbour, ends + min(8 * ends, 1 << 26) + (1 << 19), np.int32),
        padded(np.arange(links), slots, np.int32),
        np.zeros(slots, bool),
        np.empty((4 * slots, 3), np.int32),
        np.empty(slots + 1, np.int32),
        np.zeros((slots, 4), np.int32),
        np.zeros((6, SETS + 1), np.int64),
        np.array([links, ends, 0, 0, 0, (1 << 58) - weight.sum(), 0]),
    )


@native
def apply(work: Workspace, most: int, slack: int, growth: float) -> None:
    """Visit links until none changes. See `reduction.GENTLE` for the limits on a struction."""
    weight, lists, pool, _, _, _, queue, marks, _, tally = work
    head = tally[TAIL] = 0
    for v in range(tally[SLOTS]):
        _push(work, v)
    while head != tally[TAIL] and tally[READ] < _WORK:
        v = queue[head]
        head = head + 1 if head + 1 < len(queue) else 0
        marks[v, QUEUED] = 0
        if weight[v] == 0:
            continue
        first, degree = lists[v, FIRST], _tidy(work, v)
        for i in range(degree):
            marks[pool[first + i], IN_N] = 1
        limit = min(most, degree + slack)
        conflicts = _dominate(work, v, limit)
        if conflicts >= 0:
            sets = _heavier_sets(work, v, limit) if conflicts else 0
            if sets == 0 or (sets > 0 and _affordable(work, v, sets, growth * conflicts + 4)):
                _replace(work, v, sets)
        for i in range(degree):
            marks[pool[first + i], IN_N] = 0


@native_part
def _push(work: Workspace, v: int) -> None:
    """Have v visited again, unless it is gone or waiting already."""
    if work.weight[v] > 0 and not work.marks[v, QUEUED]:
        tail = work.tally[TAIL]
        work.queue[tail], work.marks[v, QUEUED] = v, 1
        work.tally[TAIL] = tail + 1 if tail + 1 < len(work.queue) else 0


@native_part
def _drop(work: Workspace, u: int) -> None:
    """Remove u. Its neighbours strike it from their lists when they are next tidied."""
    work.weight[u] = 0
    for e in range(work.lists[u, FIRST], work.lists[u, FIRST] + work.lists[u, DEGREE]):
        _push(work, work.pool[e])


@native_part
def _tidy(work: Workspace, v: int) -> int:
    """Strike the links that are gone from v's list, and return its degree."""
    first, size = work.lists[v, FIRST], 0
    for e in range(first, first + work.lists[v, DEGREE]):
        work.pool[first + size] = work.pool[e]
        size += work.weight[work.pool[e]] > 0
    work.lists[v, DEGREE] = size
    work.tally[READ] += size
    return size


@native_part
def _dominate(work: Workspace, v: int, limit: int) -> int:
    """Drop the neighbours that v dominates, and note N's conflicts for a struction.

    For each u in N it ticks u's neighbours. The weight of N less that of the ticked links is then
    the most that a plan with u can hold in N, and u goes if v weighs as much. The same pass counts
    the single links and pairs that outweigh v: more than `limit` of them rule a struction out.

    Returns the conflicts that one would replace, 0 if v outweighs all of N, or −1 for no struction.
    """
    weight, lists, pool, _, _, _, _, marks, local, tally = work
    first, degree = lists[v, FIRST], lists[v, DEGREE]
    around = heavier = conflicts = 0
    for i in range(degree):
        around += weight[pool[first + i]]
        marks[pool[first + i], SAFE] = weight[pool[first + i]] > weight[v]
    possible = degree <= _WIDTH
    for i in range(degree):
        u = pool[first + i]
        if around <= weight[v]:
            break
        if marks[u, SAFE] and not possible:
            continue
        size = _tidy(work, u) if possible else lists[u, DEGREE]
        tick = tally[TICK] = tally[TICK] + 1
        for e in range(lists[u, FIRST], lists[u, FIRST] + size):
            marks[pool[e], SEEN] = tick
        tally[READ] += size + degree
        common = bits = pairs = 0
        for j in range(degree):
            x = pool[first + j]
            near = marks[x, SEEN] == tick
            common += near * weight[x]
            bits |= near << (j & 63)
            # Two neighbours that outweigh v together are both safe, which spares reading x.
            safe = (not near) & (weight[u] + weight[x] > weight[v]) & (j > i)
            marks[x, SAFE] |= safe
            pairs += safe
        if around - common <= weight[v]:
            around -= weight[u]
            _drop(work, u)
            possible = False
        heavier += pairs + (weight[u] > weight[v])
        possible = possible and heavier <= limit
        if possible:
            local[CONFLICTS, i] = bits
            conflicts += size
    return 0 if around <= weight[v] else conflicts if possible else -1


@native_part
def _heavier_sets(work: Workspace, v: int, limit: int) -> int:
    """List the independent sets of N that outweigh v. Returns how many, or −1 for too many.

    Depth first: a level of the stack holds a set, the links that could join it, and its excess.
    """
    local, first = work.local, work.lists[v, FIRST]
    found = depth = 0
    local[STACK_SET, 0], local[STACK_FREE, 0], local[STACK_EXCESS, 0] = (
        0,
        (1 << work.lists[v, DEGREE]) - 1,
        -work.weight[v],
    )
    for _ in range(_VISITS):
        while depth >= 0 and local[STACK_FREE, depth] == 0:
            depth -= 1
        if depth < 0:
            return found
        i = 0
        while not local[STACK_FREE, depth] >> i & 1:
            i += 1
        local[STACK_FREE, depth] ^= 1 << i
        depth += 1
        local[STACK_SET, depth] = local[STACK_SET, depth - 1] | 1 << i
        local[STACK_FREE, depth] = local[STACK_FREE, depth - 1] & ~local[CONFLICTS, i]
        local[STACK_EXCESS, depth] = (
            local[STACK_EXCESS, depth - 1] + work.weight[work.pool[first + i]]
        )
        if local[STACK_EXCESS, depth] > 0:
            if found == limit:
                break
            local[SET, found], local[EXCESS, found] = (
                local[STACK_SET, depth],
                local[STACK_EXCESS, depth],
            )
            found += 1
    return -1


@native_part
def _inherit(work: Workspace, v: int, members: int, at: int) -> int:
    """Write the neighbours of a set, outside v and N, to the pool from `at`. Returns their end."""
    weight, lists, pool, _, _, _, _, marks, _, tally = work
    tally[TICK] += 1
    for i in range(lists[v, DEGREE]):
        if members >> i & 1:
            u = pool[lists[v, FIRST] + i]
            tally[READ] += lists[u, DEGREE]
            for e in range(lists[u, FIRST], lists[u, FIRST] + lists[u, DEGREE]):
                x = pool[e]
                if (
                    weight[x] > 0
                    and x != v
                    and not marks[x, IN_N]
                    and marks[x, SEEN] != tally[TICK]
                ):
                    marks[x, SEEN], pool[at] = tally[TICK], x
                    at += 1
    return at


@native_part
def _affordable(work: Workspace, v: int, sets: int, conflicts: float) -> bool:
    """Whether the new links have few enough conflicts, and the workspace has room for them."""
    weight, lists, pool, _, _, log, _, _, local, tally = work
    top, slots = tally[POOLED], tally[SLOTS]
    room, spare = len(pool) - top - slots, tally[SPARE]
    if room < 0 or slots + sets > len(weight) or tally[LOGGED] + sets * lists[v, DEGREE] > len(log):
        return False
    for k in range(sets):
        end = _inherit(work, v, local[SET, k], top)
        conflicts -= end - top + sets - 1
        room -= end - top + sets + 4
        for e in range(top, end):
            room -= 2 * (lists[pool[e], DEGREE] + sets)
        spare -= local[EXCESS, k]
        if conflicts < 0 or room < 0 or spare < 0:
            return False
    return True


@native_part
def _replace(work: Workspace, v: int, sets: int) -> None:
    """Bank v, and put a clique of the listed sets in the place of v and N.

    Each set becomes a new link, is added to the lists of the neighbours that it inherits, and is
    logged with its members, so that `Reduction.lift` can undo the step.
    """
    weight, lists, pool, origin, banked, log, _, _, local, tally = work
    first, degree, base = lists[v, FIRST], lists[v, DEGREE], tally[SLOTS]
    tally[SPARE] += weight[v]
    banked[v], weight[v] = True, 0
    for i in range(degree):
        tally[SPARE] += weight[pool[first + i]]
        weight[pool[first + i]] = 0
    for i in range(degree):
        _drop(work, pool[first + i])
    for k in range(sets):
        new, top = base + k, tally[POOLED]
        end = _inherit(work, v, local[SET, k], top)
        for j in range(sets - 1):
            pool[end + j] = base + j + (j >= k)
        lists[new, FIRST], lists[new, DEGREE] = top, end - top + sets - 1
        lists[new, ROOM] = lists[new, DEGREE] + 4
        tally[POOLED] += lists[new, ROOM]
        weight[new], origin[new] = local[EXCESS, k], origin[v]
        tally[SPARE] -= weight[new]
        _push(work, new)
        for e in range(top, end):
            x = pool[e]
            if (
                lists[x, DEGREE] == lists[x, ROOM] and _tidy(work, x) == lists[x, ROOM]
            ):  # move a full list
                for f in range(lists[x, DEGREE]):
                    pool[tally[POOLED] + f] = pool[lists[x, FIRST] + f]
                lists[x, FIRST], lists[x, ROOM] = tally[POOLED], 2 * lists[x, DEGREE] + 1
                tally[POOLED] += lists[x, ROOM]
            pool[lists[x, FIRST] + lists[x, DEGREE]] = new
            lists[x, DEGREE] += 1
        for i in range(degree):
            if local[SET, k] >> i & 1:
                entry = tally[LOGGED]
                log[entry, 0], log[entry, 1], log[entry, 2] = new, pool[first + i], v
                tally[LOGGED] += 1
    tally[SLOTS] += sets
