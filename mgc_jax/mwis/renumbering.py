"""List each link's neighbours, numbered so that loops over them stay in the cache."""

import numpy as np
from jaxtyping import Int, Int32, Int64, UInt32

from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import native, soonest

_CACHED = 1 << 18  # up to this size a graph fits the cache in any order

Order = Int[np.ndarray, " links"] | slice


def breadth_first(links: int, edges: Int[np.ndarray, "conflicts 2"]) -> tuple[Graph, Order, Order]:
    """The graph in a good order, the old number of each new link, and the new one of each old."""
    ends = edges.astype(np.uint32).ravel()
    start, neighbour = np.zeros(links + 2, np.int64), np.empty(len(ends), np.int32)
    soonest(_list, links + len(ends))(ends, start, neighbour)
    graph = Graph(start[:-1], neighbour)
    if graph.size <= _CACHED:
        return graph, slice(None), slice(None)
    renumbered = Graph(np.zeros_like(graph.start), np.empty_like(graph.neighbour))
    order, number = np.empty(graph.links + 1, np.int32), np.full(graph.links, -1, np.int32)
    _renumber(*graph, order, number, *renumbered)
    return renumbered, order[:-1], number


@native
def _list(
    ends: UInt32[np.ndarray, " entries"],
    start: Int64[np.ndarray, " links+2"],
    neighbour: Int32[np.ndarray, " entries"],
) -> None:
    """`Graph.from_edges` in a third of its time: a counting sort, with `start` one entry longer."""
    for e in range(len(ends)):
        start[ends[e] + 2] += 1
    for v in range(2, len(start)):
        start[v] += start[v - 1]
    for e in range(len(ends)):
        neighbour[start[ends[e] + 1]] = ends[e ^ 1]
        start[ends[e] + 1] += 1


@native
def _renumber(
    start: Int64[np.ndarray, " links+1"],
    neighbour: Int32[np.ndarray, " entries"],
    order: Int32[np.ndarray, " links+1"],
    number: Int32[np.ndarray, " links"],
    new_start: Int64[np.ndarray, " links+1"],
    new_neighbour: Int32[np.ndarray, " entries"],
) -> None:
    """`order` is the queue too. It is written before a link is known to be new: no branch."""
    found = root = end = 0
    for head in range(len(number)):
        if head == found:
            while number[root] >= 0:
                root += 1
            order[found], number[root] = root, found
            found += 1
        v = order[head]
        for e in range(start[v], start[v + 1]):
            u = neighbour[e]
            new = number[u] < 0
            order[found] = u
            number[u] = new_neighbour[end] = found if new else number[u]
            found += int(new)
            end += 1
        new_start[head + 1] = end
