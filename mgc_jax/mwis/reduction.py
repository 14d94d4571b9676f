"""Kernelization: reduce a weighted graph without changing its optimum, and lift a plan back."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Int32

from mgc_jax.model.graph import Graph
from mgc_jax.mwis import reduction_rules as rules
from mgc_jax.runtime.clock import ENDLESS, Clock
from mgc_jax.runtime.native import native, soonest

_CALL = 1 << 20  # neighbours read between two looks at the clock: a few milliseconds
_READS = 1_000_000_000  # a few seconds' work; then the rest is left as it is


class Pass(NamedTuple):
    """The limits of one pass of the rules."""

    widest: int  # links with more neighbours are passed over
    most: int  # the links that a struction may make
    slack: int  # and how many more than it replaces
    growth: float  # the conflicts that it may make for each one that it replaces


# The cheap passes come first. Non-increasing structions never add conflicts, so they harm no later
# search. Increasing ones may, and pay only where the graph then falls apart.
NON_INCREASING = (
    Pass(3, 1, 0, 1.0),
    Pass(rules.WIDTH, 2, 0, 1.0),
    Pass(1 << 31, 2, 0, 1.0),
    Pass(rules.WIDTH, rules.SETS, 1, 1.0),
)
INCREASING = (
    Pass(rules.WIDTH, rules.SETS, 4, 2.0),
    Pass(rules.WIDTH, rules.SETS, 12, 3.0),
    Pass(rules.WIDTH, rules.SETS, 40, 8.0),
)


class Undo(NamedTuple):
    """The way back from one run of the rules.

    Attributes:
        links: how many the graph had.
        slot, banked, log: where each link that is left lay in the workspace, and what was done.
    """

    links: int
    slot: Int[np.ndarray, " left"]
    banked: Bool[np.ndarray, " slots"]
    log: Int[np.ndarray, "entries 3"]


class Reduction(NamedTuple):
    """What the rules leave of a graph. The graph's optimum is this one's plus what is banked.

    Attributes:
        origin: for each link that is left, a link of the graph that lies near it.
    """

    graph: Graph
    weight: Int[np.ndarray, " left"]
    origin: Int[np.ndarray, " left"]
    undos: tuple[Undo, ...]

    def lift(self, chosen: Bool[np.ndarray, " left"]) -> Bool[np.ndarray, " links"]:
        """A plan of the graph that weighs as much as `chosen` and what is banked together."""
        for links, slot, banked, log in reversed(self.undos):
            held = banked.copy()
            held[slot] = chosen
            soonest(_lift, len(held))(log, held)
            chosen = held[:links]
        return chosen

    @classmethod
    def none(cls, graph: Graph, weight: Int[np.ndarray, " links"]) -> "Reduction":
        """The graph as it is."""
        return cls(graph, weight, np.arange(graph.links, dtype=np.int32), ())

    def then(self, further: "Reduction") -> "Reduction":
        """This reduction, followed by one of the graph that it leaves."""
        origin, undos = self.origin[further.origin], self.undos + further.undos
        return Reduction(further.graph, further.weight, origin, undos)


def reduce(
    graph: Graph,
    weight: Int[np.ndarray, " links"],
    passes: tuple[Pass, ...],
    clock: Clock = ENDLESS,
) -> Reduction:
    """Apply the rules until none fits or the time is up. Links of weight 0 are dropped.

    The weights must sum to 2^58 at most, and those that are left then do too.
    """
    if not graph.links:
        return Reduction.none(graph, weight)
    work = rules.workspace(graph, weight)
    apply, tally = soonest(rules.apply, graph.size), work.tally
    slot = np.flatnonzero(weight > 0)
    for limits in passes:
        rules.enqueue(work, slot)
        done, before = not len(slot), len(slot)
        while not (done or clock.over or tally[rules.READ] >= _READS):
            done = apply(work, *limits, tally[rules.READ] + _CALL)
        slot = np.flatnonzero(work.state[: tally[rules.SLOTS]] != rules.GONE)
        if not (done and len(slot)):
            break
        if limits.growth > 1 and len(slot) > max(0.8 * before, 2000):
            break  # further passes would only make a large graph denser
    slots, log = tally[rules.SLOTS], work.log[: tally[rules.LOGGED]].copy()
    undo = Undo(graph.links, slot, work.banked[:slots].copy(), log)
    return Reduction(_remains(work, slot), work.weight[slot], work.origin[slot], (undo,))


def _remains(work: rules.Workspace, slot: Int[np.ndarray, " left"]) -> Graph:
    """The graph of the links in these slots."""
    if not len(slot):
        return Graph(np.zeros(1, np.int64), np.zeros(0, np.int32))
    first, size = (work.lists[slot, column].astype(int) for column in (rules.FIRST, rules.DEGREE))
    start = np.concatenate([[0], np.cumsum(size)])
    number = np.full(work.tally[rules.SLOTS], -1, np.int32)
    number[slot] = np.arange(len(slot))
    neighbour = number[work.pool[np.arange(start[-1]) + np.repeat(first - start[:-1], size)]]
    return Graph(start, neighbour).where(neighbour >= 0)


@native
def _lift(log: Int32[np.ndarray, "entries 3"], held: Bool[np.ndarray, " slots"]) -> None:
    """Undo structions, the last first: a held set stands for its members, in place of v."""
    for i in range(len(log) - 1, -1, -1):
        if held[log[i, 0]]:
            held[log[i, 1]], held[log[i, 2]] = True, False
