"""Branch and bound on bit sets, which proves small components whatever their shape.

Each node covers its candidates with cliques, and splits a link's weight among several. A link's
bound is what has been paid when its weight is covered. Only links whose bound could beat the best
plan are branched on, the last covered first.
"""

import numpy as np
from jaxtyping import Bool, Int, Int64, UInt64

from mgc_jax.model.graph import Graph
from mgc_jax.runtime.clock import Clock
from mgc_jax.runtime.native import native
from mgc_jax.runtime.native.bits import lowest

LINKS = 400
"""The largest component that is tried. Sparse random graphs are out of reach at half of this."""

_CALL = 1 << 20  # work in one native call: a few milliseconds
_ONE = np.uint64(1)


def least_work(links: int) -> int:
    """What a tree gets in each round, however small a part of the graph it is."""
    return 1 << 27 if links <= 160 else 1 << 23


class Tree:
    """The search of one component, which can be continued.

    Attributes:
        chosen: the best plan that it has been given or has found.
        proven: whether the tree is exhausted, so that no plan is better.
    """

    def __init__(self, graph: Graph, weight: Int[np.ndarray, " links"]) -> None:
        links, words = graph.links, -(-graph.links // 64)
        self.chosen, self.proven = np.zeros(links, bool), False
        # Light links with few conflicts are covered first, which leaves few to branch on.
        self._order = np.argsort(weight * (graph.degree + 1.0), kind="stable")
        self._weight = weight[self._order]
        bits = np.zeros((links + 1, 64 * words), bool)
        bits[:links, :links] = graph.induced(self._order).matrix().toarray()
        bits[links, :links] = True
        rows = np.packbits(bits, axis=1, bitorder="little").view("<u8")
        candidates = np.zeros((links + 1, words), np.uint64)
        candidates[0] = rows[links]
        branches, bounds = np.empty((2, links + 1, links), np.int64)
        waiting, value = np.full(links + 1, -1), np.zeros(links + 1, np.int64)
        scratch = np.empty(links, np.int64), np.empty(links, np.int64), *rows[:2].copy()
        self._arrays: tuple = rows, candidates, branches, bounds, waiting, value, *scratch
        self._depth = 0

    def search(self, chosen: Bool[np.ndarray, " links"], work: float, clock: Clock) -> None:
        """Look for a plan better than `chosen`, until the work or the time is used."""
        plans = (plan[self._order] for plan in (chosen, self.chosen))
        best = max(plans, key=lambda plan: self._weight @ plan)
        while self._depth >= 0 and work > 0 and not clock.over:
            self._depth = _branch(self._depth, _CALL, self._weight, best, *self._arrays)
            work -= _CALL
        self.chosen[self._order], self.proven = best, self._depth < 0


@native
def _branch(
    depth: int,
    work: int,
    weight: Int64[np.ndarray, " links"],
    best: Bool[np.ndarray, " links"],
    conflicts: UInt64[np.ndarray, "links+1 words"],
    candidates: UInt64[np.ndarray, "depths words"],
    branches: Int64[np.ndarray, "depths links"],
    bounds: Int64[np.ndarray, "depths links"],
    waiting: Int64[np.ndarray, " depths"],
    value: Int64[np.ndarray, " depths"],
    owed: Int64[np.ndarray, " links"],
    members: Int64[np.ndarray, " links"],
    uncovered: UInt64[np.ndarray, " words"],
    joinable: UInt64[np.ndarray, " words"],
) -> int:
    """Go on from the node at `depth`, and return the depth reached: −1 once all is searched.

    The node at each depth has the `value` of the links chosen above it, its `candidates`, and its
    `branches` with their `bounds`. So many of those are `waiting`, or −1 before they are listed.
    """
    words, record = len(uncovered), 0
    for v in range(len(weight)):
        record += weight[v] * best[v]
    while depth >= 0 and work > 0:
        if waiting[depth] < 0:
            if value[depth] > record:
                record = value[depth]
                for v in range(len(weight)):
                    best[v] = False
                for level in range(depth):
                    best[branches[level, waiting[level]]] = True
            for v in range(len(weight)):
                owed[v] = weight[v]
            for w in range(words):
                uncovered[w] = candidates[depth, w]
            paid, listed = value[depth], 0
            for first in range(words):
                while uncovered[first]:
                    for w in range(first, words):
                        joinable[w] = uncovered[w]
                    count, price = 0, 1 << 62
                    for at in range(first, words):
                        while joinable[at]:
                            v = 64 * at + lowest(joinable[at])
                            members[count], price = v, min(price, owed[v])
                            count += 1
                            for w in range(at, words):
                                joinable[w] &= conflicts[v, w]
                    paid += price
                    work -= count * (words + 2)
                    for i in range(count):
                        v = members[i]
                        owed[v] -= price
                        if owed[v] == 0:
                            uncovered[v >> 6] ^= _ONE << np.uint64(v & 63)
                            branches[depth, listed], bounds[depth, listed] = v, paid
                            listed += 1
            waiting[depth] = listed
        last = waiting[depth] - 1
        if last < 0 or bounds[depth, last] <= record:
            depth -= 1
            continue
        v, waiting[depth] = branches[depth, last], last
        candidates[depth, v >> 6] ^= _ONE << np.uint64(v & 63)
        for w in range(words):
            candidates[depth + 1, w] = candidates[depth, w] & ~conflicts[v, w]
        value[depth + 1], waiting[depth + 1] = value[depth] + weight[v], -1
        depth += 1
    return depth
