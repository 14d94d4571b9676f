"""The best plan and the lowest bound of each component of a graph."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.model.graph import Graph, sums
from mgc_jax.mwis.crossover import weighted_crossover


class Subgraph(NamedTuple):
    """Some whole components: their links, and the graph and the weights of those alone."""

    links: Int[np.ndarray, " kept"]
    graph: Graph
    weight: Int[np.ndarray, " kept"]


class Incumbents:
    """Plans only improve here, and bounds only fall.

    Attributes:
        part: the number of each link's component.
    """

    def __init__(
        self,
        graph: Graph,
        weight: Int[np.ndarray, " links"],
        chosen: Bool[np.ndarray, " links"],
        unsolved: Int[np.ndarray, " unsolved"],
    ) -> None:
        """`chosen` is the best plan of every component that has no link in `unsolved`."""
        self._graph, self._weight, self.chosen = graph, weight, chosen
        self.part = graph.components()
        hard = np.isin(self.part, self.part[unsolved])
        self.bounds = sums(self.part, weight * (chosen | hard))
        self._granularity = np.zeros_like(self.bounds)
        np.gcd.at(self._granularity, self.part, weight)

    def gaps(self) -> Int[np.ndarray, " parts"]:
        return self.bounds - sums(self.part, self._weight * self.chosen)

    def subgraph(self, links: Int[np.ndarray, " kept"]) -> Subgraph:
        whole = len(links) == self._graph.links
        return Subgraph(
            links, self._graph if whole else self._graph.induced(links), self._weight[links]
        )

    def unproven(self) -> Subgraph:
        return self.subgraph(np.flatnonzero(self.gaps()[self.part] > 0))

    def offer(self, subgraph: Subgraph, plan: Bool[np.ndarray, " kept"]) -> bool:
        """Take each patch where `plan` is no worse, and say whether one was better."""
        links, graph, weight = subgraph
        old = self.chosen[links]
        self.chosen[links] = weighted_crossover(graph, weight, old, plan)
        return bool(weight @ self.chosen[links] > weight @ old)

    def tighten(self, links: Int[np.ndarray, " some"], paid: Int[np.ndarray, " some"]) -> None:
        """Take what `links` paid as bounds of their components, rounded down to reachable sums."""
        parts = np.unique(self.part[links])
        bounds = sums(self.part[links], paid)[parts]
        self.bounds[parts] = np.minimum(
            self.bounds[parts], bounds - bounds % self._granularity[parts]
        )
