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
from jaxtyping import Bool, Int32, Int64, UInt8, UInt32

from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import lean_part, native
from mgc_jax.runtime.native.bits import lowest, signed, unsigned

SETS = 64  # the most links that one struction makes; a larger clique costs more than it saves
WIDTH = 60  # the most neighbours in a struction: each is a bit of one word
_VISITS = 512  # sets that one search may look at: eight for each that it may keep

# A link's entries share a row, and so a cache line, which separate arrays would not. The columns
# of `Workspace.lists`: where its neighbours begin in `pool`, how many there are, how many fit,
# and the last TICK at which it was seen.
FIRST, DEGREE, ROOM, SEEN = range(4)
GONE, IDLE, QUEUED = range(3)  # the values of `Workspace.state`
# The rows of `Workspace.local`, where a subset of N is a word of bits: the weight and conflicts of
# each link of N, the heavier sets and their excess over v, and the stack of the search for those.
WEIGHT, CONFLICTS, SET, EXCESS, STACK_SET, STACK_FREE, STACK_EXCESS = range(7)
# The entries of `Workspace.tally`: the slots, pool entries and log rows in use, a clock for SEEN,
# the queue's two ends, how much the total weight may still grow, and the neighbours read so far.
SLOTS, POOLED, LOGGED, TICK, HEAD, TAIL, SPARE, READ = range(8)


class Workspace(NamedTuple):
    """A graph that changes in place.

    Indices are unsigned, since numba tests every signed one for a count from the end.
    """

    weight: Int64[np.ndarray, " slots"]  # 0 once the link is gone
    lists: UInt32[np.ndarray, "slots 4"]
    pool: UInt32[np.ndarray, " entries"]  # all lists of neighbours; some named may be gone
    origin: Int32[np.ndarray, " slots"]  # a link of the first graph that lies near it
    banked: Bool[np.ndarray, " slots"]  # in the plan, unless a set stands in for it
    log: Int32[np.ndarray, "rows 3"]  # (the link of a set, one of its members, v)
    queue: UInt32[np.ndarray, " ring"]  # a ring of the links whose surroundings have changed
    state: UInt8[np.ndarray, " slots"]
    place: UInt8[np.ndarray, " slots"]  # from 1 within N, and 0 outside it
    local: Int64[np.ndarray, "7 sets+1"]
    tally: Int64[np.ndarray, " 8"]


def workspace(graph: Graph, weight: np.ndarray) -> Workspace:
    """Room for `graph` and for what structions add. Pages that stay unused take no memory."""
    links, ends = graph.links, len(graph.neighbour)
    slots = 4 * links + 4096
    work = Workspace(
        np.empty(slots, np.int64),
        np.empty((slots, 4), np.uint32),
        np.empty(ends + min(16 * ends, 1 << 26) + (1 << 19), np.uint32),
        np.empty(slots, np.int32),
        np.zeros(slots, bool),
        np.empty((4 * slots, 3), np.int32),
        np.empty(1 << slots.bit_length(), np.uint32),
        np.zeros(slots, np.uint8),
        np.zeros(slots, np.uint8),
        np.zeros((7, SETS + 1), np.int64),
        np.array([links, ends, 0, 0, 0, 0, (1 << 58) - weight.sum(), 0]),
    )
    work.weight[:links], work.state[:links], work.pool[:ends] = weight, weight > 0, graph.neighbour
    work.origin[:links] = np.arange(links, dtype=np.int32)
    lists = work.lists[:links]
    lists[:, FIRST], lists[:, SEEN] = graph.start[:-1], 0
    lists[:, DEGREE] = lists[:, ROOM] = graph.degree
    return work


def enqueue(work: Workspace, links: np.ndarray) -> None:
    """Have these links visited. They must not be gone, and the queue must be empty."""
    work.queue[: len(links)], work.state[links] = links, QUEUED
    work.tally[HEAD], work.tally[TAIL] = 0, len(links)


@native
def apply(work: Workspace, widest: int, most: int, slack: int, growth: float, reads: int) -> bool:
    """Visit the queue's links, and say whether it was emptied before READ came to `reads`.

    See `reduction.Pass` for the other limits.
    """
    weight, lists, pool, _, _, log, queue, state, place, _, tally = work
    while tally[HEAD] != tally[TAIL]:
        if tally[READ] >= reads:
            return False
        v = queue[tally[HEAD] & (len(queue) - 1)]
        tally[HEAD] += 1
        if state[v] == GONE:
            continue
        state[v] = IDLE
        first, degree, around = signed(lists[v, FIRST]), 0, 0
        for e in _span(work, v):
            u = pool[first + degree] = pool[e]
            degree += int(weight[u] > 0)
            around += weight[u]
        lists[v, DEGREE] = degree
        tally[READ] += degree + 1
        kept = 0 if around <= weight[v] else -1  # as for `_bank`, or −1 to leave v as it is
        if kept and degree <= widest:
            for i in range(degree):
                place[pool[first + i]] = min(i, WIDTH) + 1
            limit = min(most, degree + slack)
            if degree > WIDTH:
                _dominate_widely(work, v, around)
            else:
                left, conflicts = _dominate(work, v, limit)
                if left >= 0 and tally[LOGGED] + SETS * WIDTH <= len(log):
                    sets, kept = _heavier_sets(work, weight[v], left, limit)
                    if kept < 0 < sets and _add_sets(work, v, sets, growth * conflicts + 4):
                        kept = 0
            for i in range(degree):
                place[pool[first + i]] = 0
        if kept >= 0:
            _bank(work, v, kept)
    return True


@lean_part
def _span(work: Workspace, v: int) -> range:
    """Where v's neighbours lie in the pool."""
    first = signed(work.lists[v, FIRST])
    return range(first, first + signed(work.lists[v, DEGREE]))


@lean_part
def _wake(work: Workspace, v: int) -> None:
    """Have v's idle neighbours visited. Each is written before it is known to be one: no branch."""
    tail = work.tally[TAIL]
    for e in _span(work, v):
        u = work.queue[tail & (len(work.queue) - 1)] = work.pool[e]
        idle = int(work.state[u] == IDLE)
        work.state[u] += idle
        tail += idle
    work.tally[TAIL] = tail


@lean_part
def _bank(work: Workspace, v: int, kept: int) -> None:
    """Put v in the plan, and remove it with its neighbours.

    The neighbours in the set `kept` stay, lighter by v's weight, and stand in for it.
    """
    weight, lists, pool, _, banked, _, _, state, _, _, tally = work
    first, degree = signed(lists[v, FIRST]), signed(lists[v, DEGREE])
    own, weight[v], state[v], banked[v] = weight[v], 0, GONE, True
    changed = 0  # they move to the front of v's list, which nothing reads any more
    for i in range(degree):
        u = pool[first + i]
        if weight[u]:
            stays = kept >> min(i, WIDTH) & 1
            loss = own if stays else weight[u]
            weight[u] -= loss
            tally[SPARE] += loss
            if stays:
                _note(work, u, u, v)
            else:
                state[u] = GONE
            pool[first + changed], pool[first + i] = u, pool[first + changed]
            changed += 1
    tally[SPARE] += own
    if kept:
        _wake(work, v)
    for i in range(changed):
        _wake(work, pool[first + i])


@lean_part
def _note(work: Workspace, link: int, member: int, v: int) -> None:
    """Log that `link` stands for `member`, among others, in the place of v."""
    entry = work.tally[LOGGED]
    work.log[entry, 0], work.log[entry, 1], work.log[entry, 2] = link, member, v
    work.tally[LOGGED] += 1


@lean_part
def _dominate(work: Workspace, v: int, limit: int) -> tuple[int, int]:
    """Drop the neighbours that v dominates, and note N's conflicts for a struction.

    Reading u's conflicts also shows the pairs that outweigh v. Neither link of such a pair is
    dominated, and over `limit` pairs rule a struction out. Then not all of N need be read.

    Returns the set that is left of N, or −1 for no struction, and the conflicts of that set.
    """
    weight, lists, pool, _, _, _, _, state, place, local, tally = work
    first, degree, own = signed(lists[v, FIRST]), signed(lists[v, DEGREE]), weight[v]
    undominated = heavier = conflicts = 0
    for i in range(degree):
        local[WEIGHT, i] = weight[pool[first + i]]
        undominated |= int(local[WEIGHT, i] > own) << i
        heavier += int(local[WEIGHT, i] > own)
    left = (1 << degree) - 1
    for i in range(degree):
        if heavier > limit and undominated >> i & 1:
            continue
        u, near, size = pool[first + i], 0, 0
        for e in _span(work, u):
            near |= 1 << signed(place[pool[e]])
            size += int(state[pool[e]] != GONE)
        tally[READ] += size + degree
        local[CONFLICTS, i] = near >> 1
        apart, together, pairs = left & ~(near >> 1) & ~(1 << i), local[WEIGHT, i], 0
        while apart:
            j = lowest(apart)
            apart &= apart - 1
            together += local[WEIGHT, j]
            pair = int(local[WEIGHT, i] + local[WEIGHT, j] > own)
            undominated |= pair << j
            pairs += pair & int(j > i)
        if together <= own:
            left ^= 1 << i
            weight[u], state[u] = 0, GONE
            _wake(work, u)
        else:
            heavier += pairs
            conflicts += size
    return left if heavier <= limit else -1, conflicts


@lean_part
def _dominate_widely(work: Workspace, v: int, around: int) -> None:
    """Domination alone, where N does not fit a word. `around` is N's weight.

    For each u in N it ticks u's neighbours. N's weight less that of the ticked links is then the
    most that a plan with u can hold in N. Links that cannot be dominated lose their `place`.
    """
    weight, lists, pool, _, _, _, _, state, place, _, tally = work
    own, degree, lightest = weight[v], signed(lists[v, DEGREE]), around
    for e in _span(work, v):
        lightest = min(lightest, weight[pool[e]])
    for e in _span(work, v):
        u = pool[e]
        # If u has fewer neighbours than v, so many of N are surely not among them.
        surely = max(degree - signed(lists[u, DEGREE]), 0)
        if not place[u] or weight[u] + surely * lightest > own:
            continue
        tick = tally[TICK] = tally[TICK] + 1
        for f in _span(work, u):
            lists[pool[f], SEEN] = tick
        tally[READ] += degree + signed(lists[u, DEGREE])
        together, room = 0, own - weight[u]
        for f in _span(work, v):
            x = pool[f]
            apart = weight[x] * (lists[x, SEEN] != tick)
            together += apart
            place[x] *= apart <= room
        if together <= own:
            weight[u], state[u] = 0, GONE
            degree -= 1
            _wake(work, u)


@lean_part
def _heavier_sets(work: Workspace, own: int, among: int, limit: int) -> tuple[int, int]:
    """List the independent sets `among` N that outweigh `own`.

    Depth first: a level of the stack holds a set, the links that could join it, and its excess.

    Returns how many there are, or −1 for too many. If all are single links, these are a clique
    already and can stay in place: the second result is their set, and otherwise −1.
    """
    local, found, depth, singles = work.local, 0, 0, 0
    members, free, excess = 0, among, -own
    for _ in range(_VISITS):
        while not free:
            if not depth:
                return found, singles
            depth -= 1
            members, free = local[STACK_SET, depth], local[STACK_FREE, depth]
            excess = local[STACK_EXCESS, depth]
        i = lowest(free)
        free &= free - 1
        local[STACK_SET, depth], local[STACK_FREE, depth] = members, free
        local[STACK_EXCESS, depth] = excess
        depth += 1
        members |= 1 << i
        free &= ~local[CONFLICTS, i]
        excess += local[WEIGHT, i]
        local[SET, found], local[EXCESS, found] = members, excess
        found += int(excess > 0)
        singles |= 0 if excess <= 0 else members if depth == 1 else -1
        if found > limit:
            break
    return -1, -1


@lean_part
def _add_sets(work: Workspace, v: int, sets: int, conflicts: float) -> bool:
    """Add a clique of the listed sets, unless it has too many `conflicts` or there is no room.

    Each set becomes a new link, is added to the lists of the neighbours that it inherits, and is
    logged with its members, so that `Reduction.lift` can undo the step.
    """
    weight, lists, pool, origin, _, _, queue, state, place, local, tally = work
    first, base, top = signed(lists[v, FIRST]), tally[SLOTS], tally[POOLED]
    if base + sets > len(weight):
        return False
    spare, moved = tally[SPARE], 0
    for k in range(sets):  # the new lists are drafted beyond what is in use
        if top + moved + base + sets + 4 > len(pool):
            return False
        tick = lists[v, SEEN] = tally[TICK] = tally[TICK] + 1
        members, end = local[SET, k], top
        while members:
            u = pool[first + lowest(members)]
            members &= members - 1
            tally[READ] += signed(lists[u, DEGREE])
            for e in _span(work, u):
                x = pool[end] = pool[e]
                new = int((state[x] != GONE) & (place[x] == 0) & (lists[x, SEEN] != tick))
                lists[x, SEEN] = tick
                moved += new * 4 * (signed(lists[x, DEGREE]) + sets)
                end += new
        for j in range(sets - 1):
            pool[end + j] = base + j + (j >= k)
        size = end - top + sets - 1
        lists[base + k, FIRST], lists[base + k, DEGREE] = top, size
        lists[base + k, ROOM], lists[base + k, SEEN] = size + 4, 0
        top += size + 4
        conflicts -= size
        spare -= local[EXCESS, k]
        if conflicts < 0 or spare < 0 or top + moved > len(pool):
            return False
    tally[SLOTS], tally[POOLED], tally[SPARE] = base + sets, top, spare
    for k in range(sets):
        link, members = base + k, local[SET, k]
        weight[link], origin[link], state[link] = local[EXCESS, k], origin[v], QUEUED
        queue[tally[TAIL] & (len(queue) - 1)] = link
        tally[TAIL] += 1
        for e in _span(work, unsigned(link)):
            if pool[e] < base:
                _append(work, pool[e], link)
        while members:
            _note(work, unsigned(link), pool[first + lowest(members)], v)
            members &= members - 1
    return True


@lean_part
def _append(work: Workspace, v: int, link: int) -> None:
    """Add `link` to v's list. A full list sheds what is going, and moves if it is still full."""
    _, lists, pool, _, _, _, _, state, place, _, tally = work
    first, size = signed(lists[v, FIRST]), signed(lists[v, DEGREE])
    if size == lists[v, ROOM]:
        size = 0
        for e in _span(work, v):
            u = pool[first + size] = pool[e]
            size += int((state[u] != GONE) & (place[u] == 0))
        if size == lists[v, ROOM]:
            for i in range(size):
                pool[tally[POOLED] + i] = pool[first + i]
            first = lists[v, FIRST] = tally[POOLED]
            lists[v, ROOM] = 2 * size + 1
            tally[POOLED] += 2 * size + 1
    pool[first + size], lists[v, DEGREE] = link, size + 1
