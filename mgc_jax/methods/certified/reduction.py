"""Shrink a weighted graph without changing its optimum, and lift a plan back."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.methods.certified import reduction_rules
from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import native, soonest

# Passes, the cheap ones first. A struction may make: so many links, so many more than it
# replaces, and so many conflicts for each one that it replaces. GENTLE never adds conflicts, so
# it is safe before any search. BOLD may, and pays only where the graph then falls apart.
GENTLE = ((2, 0, 1.0), (reduction_rules.SETS, 1, 1.0))
BOLD = (
    (reduction_rules.SETS, 4, 2.0),
    (reduction_rules.SETS, 12, 3.0),
    (reduction_rules.SETS, 40, 8.0),
)


class Reduction(NamedTuple):
    """What the rules leave of a graph. The graph's optimum is this one's plus what is banked.

    Attributes:
        origin: for each link that is left, a link of the graph that lies near it.
        links: how many the graph had.
        slot, banked, log: where each link lay in the rules' workspace, and what they did there.
    """

    graph: Graph
    weight: Int[np.ndarray, " left"]
    origin: Int[np.ndarray, " left"]
    links: int
    slot: Int[np.ndarray, " left"]
    banked: Bool[np.ndarray, " slots"]
    log: Int[np.ndarray, "entries 3"]

    def lift(self, chosen: Bool[np.ndarray, " left"]) -> Bool[np.ndarray, " links"]:
        """A plan of the graph that weighs as much as `chosen` and what is banked together."""
        held = self.banked.copy()
        held[self.slot] = chosen
        soonest(_lift, len(held))(self.log, held)
        return held[: self.links]


def reduce(graph: Graph, weight: Int[np.ndarray, " links"], passes: tuple) -> Reduction:
    """Apply the `rules` until none fits. Links of weight 0 are dropped.

    The weights must sum to 2^58 at most, and those that are left then do too.
    """
    work = reduction_rules.workspace(graph, weight)
    apply = soonest(reduction_rules.apply, graph.links + len(graph.neighbour))
    for most, slack, growth in passes:
        before = np.count_nonzero(work.weight)
        apply(work, most, slack, growth)
        if growth > 1 and np.count_nonzero(work.weight) > max(0.8 * before, 2000):
            break  # bolder passes would only make a large graph denser
    slot = np.flatnonzero(work.weight > 0)
    first, size, _ = work.lists[slot].T
    start = np.r_[0, np.cumsum(size)]
    number = np.full(len(work.weight), -1, np.int32)
    number[slot] = np.arange(len(slot))
    neighbour = number[work.pool[np.arange(start[-1]) + np.repeat(first - start[:-1], size)]]
    return Reduction(
        Graph(start, neighbour).where(neighbour >= 0),
        work.weight[slot],
        work.origin[slot],
        graph.links,
        slot,
        work.banked[: work.tally[reduction_rules.SLOTS]],
        work.log[: work.tally[reduction_rules.LOGGED]].copy(),
    )


@native
def _lift(log: np.ndarray, held: np.ndarray) -> None:
    """Undo structions, the last first: a held set stands for its members, in place of v."""
    for i in range(len(log) - 1, -1, -1):
        if held[log[i, 0]]:
            held[log[i, 1]], held[log[i, 2]] = True, False
