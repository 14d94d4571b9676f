"""Tabu search for small dense graphs, with the PUSH move of Zhou, Hao and Goëffon (2017).

Each step chooses the link that costs least, and evicts its chosen neighbours. Those may not return
for a few steps. A step reads every link, which pays only where a link has many neighbours anyway.
There, a chain of the annealer reads thousands of conflicts and is nearly always undone.
"""

import numpy as np
from jaxtyping import Bool, Int, Int64, UInt32, UInt64

from mgc_jax.model.graph import Graph
from mgc_jax.mwis.annealing import WORK_A_SECOND
from mgc_jax.runtime.clock import Clock
from mgc_jax.runtime.native import native
from mgc_jax.runtime.native.bits import signed

_LINKS = 1 << 12  # at most, so that a link's number fits in the low bits of its cost
_DENSITY = 0.05  # at least: the share of all pairs that conflict
_TENURE = 12  # an evicted link is tabu for 1 to so many steps; on random graphs 8 to 16 do as well
_WALK = 1 << 24  # work between two restarts, which is one native call of some 20 ms
_BARRED = 1 << 62  # added to the cost of a link that is chosen already, or has no weight


def suits(graph: Graph) -> bool:
    """Whether the graph is small and dense enough for a tabu search."""
    return graph.links <= _LINKS and len(graph.neighbour) >= _DENSITY * graph.links**2


def search(
    graph: Graph,
    weight: Int[np.ndarray, " links"],
    work: float,
    seed: tuple[int, ...],
    clock: Clock,
) -> Bool[np.ndarray, " links"]:
    """The best plan on walks from no plan, until the `work` or the time is used.

    Work counts the neighbours that are read. The weights sum to 2^58 at most.
    """
    rng = np.random.default_rng(seed)
    weight = weight << max(58 - int(weight.sum()).bit_length(), 0)
    lists = graph.start.view(np.uint64), graph.neighbour.view(np.uint32)
    best, evicted = np.zeros(graph.links, bool), np.empty(graph.links + 1, np.uint32)
    done = record = 0
    while done < work and not clock.over:
        cost, until = _BARRED * (weight == 0) - weight, np.zeros_like(weight)
        state = cost, until, np.zeros_like(best), best, evicted
        length = int(min(work - done + 1, _WALK, clock.left * WORK_A_SECOND))
        record = _walk(*lists, weight, *state, record, int(rng.integers(1 << 62)), length)
        done += length
    return best


@native
def _walk(
    start: UInt64[np.ndarray, " links+1"],
    neighbour: UInt32[np.ndarray, " entries"],
    weight: Int64[np.ndarray, " links"],
    cost: Int64[np.ndarray, " links"],
    until: Int64[np.ndarray, " links"],
    chosen: Bool[np.ndarray, " links"],
    best: Bool[np.ndarray, " links"],
    evicted: UInt32[np.ndarray, " links+1"],
    record: int,
    draw: int,
    work: int,
) -> int:
    """Walk from no plan, and write each plan over the `record` to `best`. Returns the record."""
    step = value = 0
    while work > 0:
        step, work = step + 1, work - 1 - (len(cost) >> 3)
        draw = draw * 6364136223846793005 + 1442695040888963407  # Knuth's generator, modulo 2^64
        shuffle, cheapest = (draw >> 40) & (_LINKS - 1), _BARRED
        for i in range(len(cost)):  # ties are broken by the links' numbers, shuffled
            key = (cost[i] & -_LINKS) | (i ^ shuffle)
            cheapest = min(cheapest, key if until[i] < step else _BARRED)
        if cheapest >= _BARRED >> 1:
            continue
        v = np.uint32((cheapest & (_LINKS - 1)) ^ shuffle)
        value -= cost[v]
        chosen[v], amount, count = True, weight[v], 0
        cost[v] += _BARRED
        work -= signed(start[v + 1] - start[v])
        for e in range(start[v], start[v + 1]):
            u = neighbour[e]
            cost[u] += amount
            evicted[count] = u
            count += chosen[u]
        for i in range(count):
            u = evicted[i]
            chosen[u], amount = False, weight[u]
            cost[u] -= _BARRED
            until[u] = step + 1 + ((draw >> 52) & 2047) % _TENURE
            work -= signed(start[u + 1] - start[u])
            for e in range(start[u], start[u + 1]):
                cost[neighbour[e]] -= amount
        if value > record:
            record = value
            for i in range(len(best)):
                best[i] = chosen[i]
    return record
