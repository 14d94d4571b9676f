"""Cover every conflict with overlapping floors where they fit, and with cliques elsewhere."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.floors.packing import pack
from mgc_jax.floors.states import States, grow_states, grow_whole
from mgc_jax.kernels.dual import Clusters
from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import native

_CLIQUE_COPIES = 1 << 22  # conflicts that are still uncovered after so many only loosen the bound


def cover(
    graph: Graph, rows: Int[np.ndarray, "links axes"], height: int, budget: int, capacity: int
) -> Clusters:
    """Clusters for `graph`: along each axis two sets of floors, one shifted by half a floor.

    A floor that passes the state `budget` gives way to lower ones. Floors of two rows that pass
    it lose some links, and cliques take up their conflicts.
    """
    source, neighbour = graph.source, graph.neighbour
    parts = []
    bare = np.ones(len(neighbour), bool)
    for row in rows.T:
        uncovered = np.ones(len(neighbour), bool)
        for size in sorted({height, min(height, 4), 2}, reverse=True):
            wanted = uncovered.copy()
            room = capacity // (2 * rows.shape[1]) // (1 if size == height else 2)
            for shift in (0, size // 2) if wanted.any() else ():
                strip = (row + shift) // size
                same = strip[source] == strip[neighbour]
                floor = graph.where(same).components()
                active = np.isin(floor, floor[source[wanted & same]])
                grow = grow_states if size == 2 else grow_whole
                parts.append(grow(graph.where(same & active[source]), active, budget, room))
                held = parts[-1].holds(graph.links)
                uncovered &= ~(same & held[source] & held[neighbour])
        bare &= uncovered
    parts.append(_cliques(*_edge_cliques(graph, bare)))
    alone = np.setdiff1d(np.arange(graph.links), np.concatenate([part.link for part in parts]))
    parts.append(_cliques(alone, np.ones_like(alone)))

    owner, *rest = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    trellis = pack(States(np.arange(len(owner), dtype=np.int32), *rest), len(owner))
    copies = np.bincount(owner, minlength=graph.links).astype(np.int32)
    arrays: list[Any] = [owner, copies, graph.components()]
    return Clusters(trellis, *arrays)


def _cliques(members: Int[np.ndarray, " copies"], sizes: Int[np.ndarray, " cliques"]) -> States:
    """After a clique's first link there are two states: none is chosen yet, or one is."""
    ends = np.cumsum(sizes)
    width = np.full(len(members), 2, np.int32)
    width[ends - sizes] = 1
    more = np.ones(len(members), np.int32)
    more[ends - 1] = 0
    exists = np.stack([width > 0, width > 1], axis=1)
    skip = np.stack([np.zeros_like(more), more], axis=1)[exists]
    take = np.stack([more, np.full_like(more, -1)], axis=1)[exists]
    return States(members.astype(np.int32), width, skip, take)


def _edge_cliques(
    graph: Graph, uncovered: Bool[np.ndarray, " 2*conflicts"]
) -> tuple[Int[np.ndarray, " copies"], Int[np.ndarray, " cliques"]]:
    """Maximal cliques that hold the uncovered conflicts, end to end, and their sizes."""
    members, sizes = np.empty((2, _CLIQUE_COPIES), np.int32)
    cliques = 0
    if uncovered.any():
        marks = np.zeros((2, graph.links), np.int64)
        cliques = _grow_cliques(*graph, uncovered.copy(), members, sizes, marks)
    return members[: sizes[:cliques].sum()], sizes[:cliques]


@native
def _grow_cliques(
    start: np.ndarray,
    neighbour: np.ndarray,
    uncovered: np.ndarray,
    members: np.ndarray,
    sizes: np.ndarray,
    marks: np.ndarray,
) -> int:
    """Each clique starts from an uncovered conflict, and adds the link that covers most others."""
    joined, fresh = marks[0], marks[1]  # a link can join while its `joined` equals `tick`
    tick = cliques = end = 0
    for root in range(len(start) - 1):
        for seed in range(start[root], start[root + 1]):
            if not uncovered[seed] or end + start[root + 1] - start[root] >= len(members):
                continue
            first, member = end, root
            while member >= 0:
                members[end] = member
                end += 1
                tick += 1
                best, most = -1, -1
                for e in range(start[member], start[member + 1]):
                    u = neighbour[e]
                    if member == root or joined[u] == tick:
                        joined[u] = tick + 1
                        fresh[u] = uncovered[e] + (0 if member == root else fresh[u])
                        if fresh[u] > most:
                            best, most = u, fresh[u]
                member = neighbour[seed] if member == root else best
            tick += 1
            for i in range(first, end):
                joined[members[i]] = tick
            for i in range(first, end):
                for e in range(start[members[i]], start[members[i] + 1]):
                    uncovered[e] &= joined[neighbour[e]] != tick
            sizes[cliques] = end - first
            cliques += 1
    return cliques
