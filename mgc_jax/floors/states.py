"""The states of a trellis: at each link, the sets of later links that earlier ones can block.

Histories that block the same later links have the same future, so they share a state. This is
the paper's relation R between neighbouring cells, factored into one step for each link.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Int32, Int64, UInt64

from mgc_jax.floors.ordering import narrow_order
from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import native, native_part

STATE_BUDGET = 4096
"""The most states at one link, unless the caller sets another."""

EXACT_BUDGET = 1 << 18
"""The same for a floor that has to be exact."""

CAPACITY = 1 << 24
"""The most states in one trellis, unless it has so many links that 8 for each are more."""

_KEY_WORDS = 1 << 23  # for the states of one step, which caps their keys at 64 MiB
_NARROW_WORDS = 16  # enough for the keys of a floor through the densest towns
_MIX = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, for Fibonacci hashing


class States(NamedTuple):
    """Steps, one for each kept link. A step of width 1 begins a chain that stands alone.

    `skip` and `take` hold the states of all steps end to end, and give a state of the next step.
    `take` is −1 where the state blocks the link.
    """

    link: Int[np.ndarray, " steps"]
    width: Int[np.ndarray, " steps"]
    skip: Int[np.ndarray, " states"]
    take: Int[np.ndarray, " states"]

    def holds(self, links: int) -> Bool[np.ndarray, " links"]:
        """Whether each of `links` links has a step."""
        held = np.zeros(links, bool)
        held[self.link] = True
        return held


def too_wide(budget: int) -> ValueError:
    """The error of the method `exact`, where a floor passes its budget."""
    return ValueError(
        f"method 'exact' would pass its state budget ({budget:,} at one link, and a cap in all) "
        "on this network; use the method certified, which proves how near optimal its plan is"
    )


def grow_whole(
    graph: Graph,
    active: Bool[np.ndarray, " links"],
    budget: int,
    capacity: int,
    *,
    scale_limits: bool = False,
) -> States:
    """`grow_states` for the connected components that fit the budget whole. The rest have none."""
    link, width, skip, take = grown = grow_states(
        graph, active, budget, capacity, thin=False, scale_limits=scale_limits
    )
    if len(link) == active.sum():
        return grown
    part = graph.components()
    steps = ~np.isin(part[link], part[active & ~grown.holds(graph.links)])
    states = np.repeat(steps, width)
    return States(link[steps], width[steps], skip[states], take[states])


def grow_states(
    graph: Graph,
    active: Bool[np.ndarray, " links"],
    budget: int,
    capacity: int,
    *,
    thin: bool = True,
    scale_limits: bool = False,
) -> States:
    """States for the active links, which must have no conflict with the others in `graph`.

    A link that would lead to more than `budget` states is left out. The result is exact for the
    links that remain. The rest of that chain is thinned to a 16th of the budget, so that a dense
    spot stays cheap; without `thin` the rest of the component is left out at once.
    Time and memory are linear in the number of states. A state costs more the more links it can
    block. Where those are thousands, as without geometry, `scale_limits` lowers both limits.
    """
    order = narrow_order(graph, active)
    steps = len(order)
    rank = np.zeros(graph.links, np.int32)
    rank[order] = np.arange(steps)
    # A link is in the frontier from its first neighbour's step to its own.
    first = rank.copy()
    np.minimum.at(first, graph.neighbour, np.repeat(rank, graph.degree))
    frontier = np.cumsum(np.bincount(first[order], minlength=steps) - 1)
    words = int(frontier.max(initial=0)) // 64 + 1

    if scale_limits and words > _NARROW_WORDS:
        budget, capacity = (limit * _NARROW_WORDS**2 // words**2 for limit in (budget, capacity))
    budget = max(1, min(budget, _KEY_WORDS // words))
    capacity = min(max(capacity, 8 * steps), budget * steps) + 2 * budget
    width = np.zeros(steps, np.int32)
    skip, take = np.empty((2, capacity), np.int32)
    count = _grow(
        *graph,
        order,
        rank,
        frontier,
        budget,
        min(budget, max(budget // 16, 32)) if thin else 0,
        np.empty((2, 2 * budget + 1, words), np.uint64),
        np.empty(1 << (8 * budget).bit_length(), np.int32),
        np.full(graph.links, -1, np.int32),
        np.arange(64 * words + 1, dtype=np.int32),
        width,
        skip,
        take,
    )
    return States(order[width > 0], width[width > 0], skip[:count], take[:count])


@native_part
def _successors(
    keys: np.ndarray,
    width: int,
    words: int,
    own: int,
    blocks: np.ndarray,
    table: np.ndarray,
    found: np.ndarray,
    skip: np.ndarray,
    take: np.ndarray,
) -> tuple[int, int]:
    """Fill `found` with the distinct successors of `keys`, those of skipping the link first.

    Keys are bit sets; `own` is the link's bit, or −1. Returns how many states skipping leads to,
    and how many there are in all.
    """
    bits = 2
    while 1 << bits < 4 * width:
        bits += 1
    for i in range(1 << bits):
        table[i] = -1
    own_word = own >> 6
    own_bit = np.uint64(1) << np.uint64(own & 63)
    count = skipped = 0
    for taking in range(2):
        skipped = count
        for s in range(width):
            if taking and 0 <= own_word < words and keys[s, own_word] & own_bit:
                take[s] = -1
                continue
            mixed = np.uint64(0)
            for w in range(words):
                word = keys[s, w] & ~own_bit if w == own_word else keys[s, w]
                found[count, w] = word | blocks[w] if taking else word
                mixed = ((mixed >> np.uint64(29)) ^ mixed ^ found[count, w]) * _MIX
            at = np.int64(mixed >> np.uint64(64 - bits))
            while table[at] >= 0:
                w = 0
                while w < words and found[table[at], w] == found[count, w]:
                    w += 1
                if w == words:
                    break
                at = (at + 1) & ((1 << bits) - 1)
            if table[at] < 0:
                table[at] = count
                count += 1
            if taking:
                take[s] = table[at]
            else:
                skip[s] = table[at]
    return skipped, count


@native
def _grow(
    start: Int64[np.ndarray, " links+1"],
    neighbour: Int32[np.ndarray, " entries"],
    order: Int32[np.ndarray, " steps"],
    rank: Int32[np.ndarray, " links"],
    frontier: Int64[np.ndarray, " steps"],
    budget: int,
    thinned: int,
    keys: UInt64[np.ndarray, "2 states words"],
    table: Int32[np.ndarray, " slots"],
    bit: Int32[np.ndarray, " links"],
    free: Int32[np.ndarray, " bits"],
    widths: Int32[np.ndarray, " steps"],
    skip: Int32[np.ndarray, " capacity"],
    take: Int32[np.ndarray, " capacity"],
) -> int:
    """Step through `order`, write each step's width and transitions, and count the states.

    A state is a bit set of the later links that it blocks, and `keys` holds those of this step and
    the next. Links borrow a `bit` from the stack `free` while some state can block them.
    """
    blocks = np.empty(keys.shape[2], np.uint64)
    reserve = max(2, len(skip) // (4 * len(order) + 1))  # states kept back for each later step
    count = previous = lent = words = side = 0
    width, limit = 1, budget
    for step in range(len(order)):
        v = order[step]
        if bit[v] >= 0:
            lent -= 1
            free[lent] = bit[v]
        if limit == 0:  # the component was given up
            width, words, limit = 1, 0, 0 if frontier[step] else budget
            continue
        for w in range(words):
            blocks[w] = 0
        for e in range(start[v], start[v + 1]):
            u = neighbour[e]
            if rank[u] > step:
                if bit[u] < 0:
                    bit[u] = free[lent]
                    lent += 1
                while words <= bit[u] >> 6:
                    blocks[words] = 0
                    for s in range(width):
                        keys[side, s, words] = 0
                    words += 1
                blocks[bit[u] >> 6] |= np.uint64(1) << np.uint64(bit[u] & 63)
        skipped, after = _successors(
            keys[side], width, words, bit[v], blocks, table, keys[1 - side],
            skip[count:], take[count:],
        )  # fmt: skip
        side = 1 - side
        roomy = count + width + after + reserve * (len(order) - step - 1) <= len(skip) - budget
        if after <= limit and (roomy or after <= reserve):
            widths[step], previous = width, count
            count += width
            width = after
        else:
            # Leave the link out: the step before it leads straight to its skip states.
            for s in range(previous, count if width > 1 else previous):
                skip[s] = skip[count + skip[s]]
                if take[s] >= 0:
                    take[s] = skip[count + take[s]]
            width, limit = skipped, thinned
        if width == 1 and widths[step]:
            words, limit = 0, budget
    return count
