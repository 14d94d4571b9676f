"""The conflict graph as neighbour lists, the form that host loops work on."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Int32, Int64
from scipy import sparse
from scipy.sparse import csgraph


class Graph(NamedTuple):
    """Link v conflicts with `neighbour[start[v] : start[v + 1]]`."""

    start: Int64[np.ndarray, " links+1"]
    neighbour: Int32[np.ndarray, " 2*conflicts"]

    @classmethod
    def from_edges(cls, links: int, edges: Int[np.ndarray, "conflicts 2"]) -> "Graph":
        i, j = edges.astype(np.int32, copy=False).T
        ends = np.concatenate([j, i]), np.concatenate([i, j])
        return cls._of(sparse.csr_array((np.ones(2 * len(i), bool), ends), shape=(links, links)))

    @classmethod
    def _of(cls, matrix: sparse.csr_array) -> "Graph":
        # One pair of types, so that each native loop is compiled once.
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False))

    @property
    def links(self) -> int:
        return len(self.start) - 1

    @property
    def size(self) -> int:
        """The links and the entries of their lists: the work of reading the graph once."""
        return self.links + len(self.neighbour)

    @property
    def degree(self) -> Int[np.ndarray, " links"]:
        return np.diff(self.start)

    @property
    def source(self) -> Int[np.ndarray, " 2*conflicts"]:
        """The link that each entry of `neighbour` belongs to."""
        return np.repeat(np.arange(self.links, dtype=np.int32), self.degree)

    @property
    def edges(self) -> Int[np.ndarray, "conflicts 2"]:
        source = self.source
        once = source < self.neighbour
        return np.stack([source[once], self.neighbour[once]], axis=1)

    def matrix(self, dtype: type = bool) -> sparse.csr_array:
        entries: tuple = (
            np.ones(len(self.neighbour), dtype),
            self.neighbour,
            self.start.astype(np.int32),
        )
        return sparse.csr_array(entries, shape=(self.links, self.links))

    def induced(self, links: Int[np.ndarray, " kept"]) -> "Graph":
        """The graph on `links`, which are renumbered in that order."""
        return self._of(self.matrix()[links][:, links])

    def where(self, keep: Bool[np.ndarray, " 2*conflicts"]) -> "Graph":
        """The same links with some entries of `neighbour` only."""
        kept = np.flatnonzero(keep)
        return Graph(np.searchsorted(kept, self.start), self.neighbour[kept])

    def among(self, active: Bool[np.ndarray, " links"]) -> "Graph":
        """The same links with only the conflicts between active ones."""
        return self.where(np.repeat(active, self.degree) & active[self.neighbour])

    def blocked_by(self, chosen: Bool[np.ndarray, "links ..."]) -> np.ndarray:
        """Whether each link has a chosen neighbour."""
        return self.matrix() @ chosen

    def components(self) -> Int[np.ndarray, " links"]:
        """The number of each link's connected component."""
        if not self.links:
            return np.zeros(0, np.int32)
        # The matrix is symmetric, so strong components are the same, and need no transpose.
        return csgraph.connected_components(self.matrix(float), connection="strong")[1]

    def hops(self, roots: Int[np.ndarray, " roots"]) -> Int[np.ndarray, " links"]:
        """Conflicts between each link and its nearest root. Every component must hold one."""
        if not self.links:
            return np.zeros(0, np.int64)
        return csgraph.dijkstra(self.matrix(float), indices=roots, min_only=True).astype(np.int64)


def sums(group: Int[np.ndarray, " links"], values: np.ndarray) -> np.ndarray:
    """The sum of each group's values, exact for whole numbers."""
    totals = np.zeros((group.max(initial=-1) + 1, *values.shape[1:]), values.dtype)
    np.add.at(totals, group, values)
    return totals
