"""From a choice of links to the floors that hold them, in either engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.floors.columns import list_columns
from mgc_jax.floors.packing import pack
from mgc_jax.floors.padding import stack
from mgc_jax.floors.states import CAPACITY, grow_states
from mgc_jax.kernels.conflicts import Conflicts
from mgc_jax.kernels.sweeps import Sweep
from mgc_jax.model.graph import Graph
from mgc_jax.runtime import stopping

Active = Bool[np.ndarray, " links"]

_NEIGHBOURS_SEEN = 24  # a sweep sees about this many of a link's neighbours


@dataclass(frozen=True)
class Builder:
    """Builds floors over `graph`. Connected active links form one floor.

    Attributes:
        budget: the most states at one link, or independent sets in one column.
        share: the part of the memory for tensors that each set of floors may take.
    """

    graph: Graph
    engine: str
    budget: int
    share: float = 1.0

    def floors(
        self, actives: Sequence[Active], column: Int[np.ndarray, " links"], *, thin: bool = True
    ) -> Any:
        """Floors over each set of links, stacked. Their `active` lacks what the budget left out."""
        built: list[Any] = []
        capacity = int(CAPACITY * self.share)
        for active in actives:
            stopping.checkpoint()
            inside = self.graph.among(active)
            if self.engine == "cells":
                built.append(list_columns(inside, active, column, self.budget, 8 * capacity))
            else:
                states = grow_states(inside, active, self.budget, capacity, thin=thin)
                built.append(pack(states, self.graph.links, built[0].tile if built else None))
        return stack(built)

    def sweeps(self, actives: Sequence[Active], column: Int[np.ndarray, " links"]) -> Sweep:
        """The same, with every other link held."""
        floors, graph = self.floors(actives, column), self.graph
        entering = (np.repeat(a, graph.degree) & ~a[graph.neighbour] for a in floors.active)
        return Sweep(floors, stack([conflicts(graph.where(pairs)) for pairs in entering]))


def conflicts(graph: Graph) -> Conflicts:
    """Pairs that lead from each link's neighbours to the link. There is always at least one."""
    pairs: list[Any] = [np.append(a, np.int32(0)) for a in (graph.neighbour, graph.source)]
    return Conflicts(*pairs)


def sample(graph: Graph, rng: np.random.Generator) -> Bool[np.ndarray, " links"]:
    """Links that one sweep can afford: all where the graph is sparse, and else some."""
    return rng.random(graph.links) * graph.degree < _NEIGHBOURS_SEEN


def without_long_edges(
    active: Bool[np.ndarray, " links"],
    long_edges: Int[np.ndarray, "long 2"],
    rng: np.random.Generator,
) -> Bool[np.ndarray, " links"]:
    """`active` without one end of each long conflict, so that no conflict joins two floors."""
    i, j = long_edges[active[long_edges].all(axis=1)].T
    rank, active = rng.random(len(active)), active.copy()
    active[np.where(rank[i] < rank[j], i, j)] = False
    return active


def in_pieces(
    graph: Graph, active: Active, along: np.ndarray, size: int, rng: np.random.Generator
) -> Active:
    """`active` without the few links that cut each floor, by `along`, into pieces of `size`."""
    floor = graph.among(active).components()
    order = np.lexsort((rng.random(graph.links), along, floor))
    place = np.empty_like(order)
    place[order] = np.arange(graph.links) - np.searchsorted(floor[order], floor[order])
    piece = (place + rng.integers(size) * (np.bincount(floor)[floor] > size)) // size
    edges = graph.edges
    return without_long_edges(active, edges[piece[edges[:, 0]] != piece[edges[:, 1]]], rng)
