"""The other solvers, each on one band. Building their input is not on their clock."""

import heapq
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import chszlablib
import networkx as nx
import numpy as np
from scipy import optimize, sparse

import mgc_jax as mgc
from experiments.bench.apart import timed

CONFIGURATIONS = [
    (config, screen)
    for config in ("cyclic_fast", "cyclic_strong")
    for screen in ("never", "initial_tight")
]


class Answer(NamedTuple):
    value: float
    seconds: float
    proven: bool


class Peers:
    """One network in the forms that the other solvers take."""

    def __init__(self, network: mgc.Network, seed: int = 0) -> None:
        self.network = network
        # One search for the one core.
        self._search = partial(chszlablib.IndependenceProblems.chils, num_concurrent=1, seed=seed)
        i, j = network.edges.T
        entries = np.ones(2 * len(i), bool), (np.r_[i, j], np.r_[j, i])
        self._matrix = sparse.csr_array(entries, shape=(len(network),) * 2)

    def chils(self, weight: np.ndarray, seconds: float) -> Answer:
        """Local search alone."""
        found, spent = timed(self._search, self._graph(weight), time_limit=seconds)
        return self._answer(weight, found.vertices, spent, False)

    def learn_and_reduce(
        self,
        weight: np.ndarray,
        seconds: float,
        config: str = "cyclic_fast",
        screen: str = "initial_tight",
    ) -> Answer:
        """LearnAndReduce for up to 70% of the time, then CHILS on whatever it leaves."""
        reducer = chszlablib.LearnAndReduceKernel(
            self._graph(weight), config=config, gnn_filter=screen, time_limit=0.7 * seconds
        )
        kernel, spent = timed(reducer.kernelize)
        chosen = np.zeros(0, np.int32)
        if reducer.kernel_nodes:
            found, searched = timed(self._search, kernel, time_limit=max(seconds - spent, 0.01))
            chosen, spent = found.vertices, spent + searched
        lifted, lifting = timed(reducer.lift_solution, chosen)
        return self._answer(weight, lifted.vertices, spent + lifting, not reducer.kernel_nodes)

    def highs(self, weight: np.ndarray, seconds: float, gap: float) -> Answer:
        """HiGHS, with one constraint for each maximal clique."""
        result, spent = timed(
            optimize.milp,
            -weight,
            constraints=optimize.LinearConstraint(self._cliques, ub=1),
            integrality=np.ones(len(weight)),
            bounds=optimize.Bounds(0, 1),
            options={"time_limit": seconds, "mip_rel_gap": gap},
        )
        chosen = np.zeros(0, int) if result.x is None else np.flatnonzero(result.x > 0.5)
        return self._answer(weight, chosen, spent, bool(result.success))

    @cached_property
    def _cliques(self) -> sparse.csr_array:
        cliques = list(nx.find_cliques(nx.from_scipy_sparse_array(self._matrix)))
        row = np.repeat(np.arange(len(cliques)), [len(clique) for clique in cliques])
        return sparse.csr_array((np.ones(len(row)), (row, np.concatenate(cliques))))

    def _graph(self, weight: np.ndarray) -> Any:
        """They take whole weights, which here keep four decimals."""
        whole = weight if (weight % 1 == 0).all() else np.maximum(np.round(weight * 1e4), 1)
        lists = self._matrix.indptr.astype(np.int64), self._matrix.indices.astype(np.int32)
        return chszlablib.Graph.from_csr(*lists, node_weights=whole.astype(np.int64))

    def _answer(self, weight: np.ndarray, chosen: Any, seconds: float, proven: bool) -> Answer:
        if self._matrix[chosen][:, chosen].nnz:
            raise RuntimeError("another solver returned links that conflict")
        return Answer(float(weight[chosen].sum()), seconds, proven)


def dsatur(graph: nx.Graph, colours: dict[int, int]) -> Iterator[int]:
    """The order of networkx's DSATUR strategy, from a heap. Its own is too slow for a country."""
    seen: dict[int, set[int]] = {node: set() for node in graph}
    heap = sorted((0, -degree, node) for node, degree in graph.degree)
    while heap:
        if (node := heapq.heappop(heap)[2]) not in colours:
            yield node
            for other in graph[node]:
                if other not in colours and colours[node] not in seen[other]:
                    seen[other].add(colours[node])
                    heapq.heappush(heap, (-len(seen[other]), -graph.degree[other], other))
