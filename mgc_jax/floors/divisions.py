"""From a choice of links to the floors that hold them, in either engine."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.floors.columns import list_columns
from mgc_jax.floors.packing import pack
from mgc_jax.floors.states import CAPACITY, grow_states
from mgc_jax.kernels.conflicts import Conflicts
from mgc_jax.kernels.sweeps import Floors, Sweep
from mgc_jax.model.graph import Graph
from mgc_jax.runtime import stopping

_CROWD = 24  # a sweep sees about this many of a link's neighbours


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
        self,
        active: Bool[np.ndarray, " links"],
        column: Int[np.ndarray, " links"],
        *,
        thin: bool = True,
    ) -> Floors:
        """Floors over the active links. Their `active` lacks those that the budget left out."""
        stopping.checkpoint()
        inside, capacity = self.graph.among(active), int(CAPACITY * self.share)
        if self.engine == "cells":
            return list_columns(inside, active, column, self.budget, 8 * capacity)
        states = grow_states(inside, active, self.budget, capacity, thin=thin)
        return pack(states, self.graph.links)

    def sweep(self, active: Bool[np.ndarray, " links"], column: Int[np.ndarray, " links"]) -> Sweep:
        """Floors over the active links, with every other link held."""
        floors = self.floors(active, column)
        inside = np.asarray(floors.active)
        entering = np.repeat(inside, self.graph.degree) & ~inside[self.graph.neighbour]
        return Sweep(floors, conflicts(self.graph.where(entering)))


def conflicts(graph: Graph) -> Conflicts:
    """Pairs that lead from each link's neighbours to the link. There is always at least one."""
    pairs: list[Any] = [np.append(a, np.int32(0)) for a in (graph.neighbour, graph.source)]
    return Conflicts(*pairs)


def sample(graph: Graph, rng: np.random.Generator, keep: Any = False) -> Bool[np.ndarray, " links"]:
    """Links that one sweep can afford: all where it is sparse, some and `keep` in a crowd."""
    return keep | (rng.random(graph.links) * graph.degree < _CROWD)


def untangled(
    active: Bool[np.ndarray, " links"],
    long_edges: Int[np.ndarray, "long 2"],
    rng: np.random.Generator,
) -> Bool[np.ndarray, " links"]:
    """`active` without one end of each long conflict, so that no conflict joins two floors."""
    i, j = long_edges[active[long_edges].all(axis=1)].T
    rank, active = rng.random(len(active)), active.copy()
    active[np.where(rank[i] < rank[j], i, j)] = False
    return active
