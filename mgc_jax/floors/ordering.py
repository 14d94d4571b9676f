"""The order in which a trellis steps through links. It decides how many states there are."""

import numpy as np
from jaxtyping import Bool, Float64, Int, Int32, Int64

from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import native

_SMOOTHING = 16  # rounds of averaging: enough to break the ties between equal hops


def narrow_order(graph: Graph, active: Bool[np.ndarray, " links"]) -> Int[np.ndarray, " active"]:
    """The active links, component by component, each from one far end to the other.

    A link's place is its hops from one end less its hops from the other, averaged repeatedly
    over its neighbours. That follows a bent floor, cuts it where few conflicts cross, and needs
    no positions. On the paper's random networks it leaves fewer states than sorting by x.
    """
    links = np.flatnonzero(active)
    place, spare = np.zeros((2, graph.links))
    hops = np.full((3, graph.links), -1, np.int32)
    _places(*graph, links, hops, np.empty(graph.links, np.int32), place, spare)
    return links[np.argsort(place[links], kind="stable")].astype(np.int32)


@native
def _places(
    start: Int64[np.ndarray, " links+1"],
    neighbour: Int32[np.ndarray, " entries"],
    links: Int64[np.ndarray, " active"],
    hops: Int32[np.ndarray, "3 links"],
    queue: Int32[np.ndarray, " links"],
    place: Float64[np.ndarray, " links"],
    spare: Float64[np.ndarray, " links"],
) -> None:
    offset = 0.0  # keeps the places of different components apart
    for root in links:
        if hops[0, root] >= 0:
            continue
        end, size = root, 0
        for search in range(3):  # breadth first, each from where the one before it ended
            queue[0], hops[search, end], head, size = end, 0, 0, 1
            while head < size:
                end = queue[head]
                head += 1
                for e in range(start[end], start[end + 1]):
                    if hops[search, neighbour[e]] < 0:
                        hops[search, neighbour[e]] = hops[search, end] + 1
                        queue[size] = neighbour[e]
                        size += 1
        length = max(hops[2, end], 1)
        for i in range(size):
            place[queue[i]] = offset + length + hops[2, queue[i]] - hops[1, queue[i]]
        offset += 2 * length + 1
        for _ in range(_SMOOTHING if size > 4 else 0):
            for i in range(size):
                v = queue[i]
                total = place[v]
                for e in range(start[v], start[v + 1]):
                    total += place[neighbour[e]]
                spare[i] = total / (start[v + 1] - start[v] + 1)
            for i in range(size):
                place[queue[i]] = spare[i]
