"""Cover every conflict with overlapping floors where they fit, and with cliques elsewhere."""

from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Bool, Int, Int32, Int64

from mgc_jax.floors.states import States, grow_states, grow_whole
from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import native

_CLIQUE_COPIES = 1 << 22  # conflicts that are still uncovered after so many only loosen the bound
_COPIES_A_CALL = 1 << 16  # some 50 ms in the densest spots


def covering(
    graph: Graph,
    rows: Int[np.ndarray, "links axes"],
    height: int,
    budget: int,
    capacity: int,
    *,
    inherit: bool = False,
) -> Iterator[States]:
    """Clusters for `graph`: along each axis two sets of floors, one shifted by half a floor.

    A floor that passes the state `budget` gives way to lower ones. Floors of two rows that pass
    it lose some links, and cliques take up their conflicts. Lower floors have half the
    `capacity`, or with `inherit` all that the higher ones have left. The clusters come in batches,
    so that a caller can give up between two.
    """
    source, neighbour = graph.source, graph.neighbour
    bare = np.ones(len(neighbour), bool)
    for row in rows.T:
        uncovered, unused = np.ones(len(neighbour), bool), capacity // rows.shape[1]
        for size in sorted({height, min(height, 4), 2}, reverse=True):
            wanted = uncovered.copy()
            room = capacity // (2 * rows.shape[1]) // (1 if size == height else 2)
            room = max(room, unused // 2) if inherit else room
            for shift in (0, size // 2) if wanted.any() else ():
                strip = (row + shift) // size
                same = np.repeat(strip, graph.degree) == strip[neighbour]
                floors = graph.where(same)
                floor = floors.components()
                needed = np.zeros(graph.links, bool)
                needed[floor[source[wanted & same]]] = True
                if not (active := needed[floor]).all():
                    floors = floors.where(np.repeat(active, floors.degree))
                grow = grow_states if size == 2 else grow_whole
                states = grow(floors, active, budget, room, scale_limits=True)
                unused -= len(states.skip)
                if len(states.link):
                    held = states.holds(graph.links)
                    uncovered &= ~(same & np.repeat(held, graph.degree) & held[neighbour])
                yield states
        bare &= uncovered
    yield from _edge_cliques(graph, bare)


def joined(batches: Iterable[States], links: int) -> States:
    """The clusters end to end. A link that is in none gets one of its own."""
    parts = list(batches)
    alone = np.ones(links, bool)
    for part in parts:
        alone[part.link] = False
    parts.append(_cliques(np.flatnonzero(alone), np.ones(alone.sum(), int)))
    return States(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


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


def _edge_cliques(graph: Graph, uncovered: Bool[np.ndarray, " 2*conflicts"]) -> Iterator[States]:
    """Maximal cliques that hold the uncovered conflicts. Those are struck off on the way."""
    members, sizes = np.empty((2, _COPIES_A_CALL + graph.links), np.int32)
    root, copies = 0 if uncovered.any() else graph.links, 0
    while root < graph.links and copies < _CLIQUE_COPIES:
        marks = np.zeros((2, graph.links), np.int64)
        root, cliques = _grow_cliques(*graph, root, uncovered, members, sizes, marks)
        batch = _cliques(members[: sizes[:cliques].sum()], sizes[:cliques])
        copies += len(batch.link)
        yield batch


@native
def _grow_cliques(
    start: Int64[np.ndarray, " links+1"],
    neighbour: Int32[np.ndarray, " entries"],
    first_root: int,
    uncovered: Bool[np.ndarray, " entries"],
    members: Int32[np.ndarray, " copies"],
    sizes: Int32[np.ndarray, " copies"],
    marks: Int64[np.ndarray, "2 links"],
) -> tuple[int, int]:
    """Each clique starts from an uncovered conflict, and adds the link that covers most others.

    Returns the root to go on from once `members` is full, and how many cliques there are.
    """
    near, fresh = marks[0], marks[1]  # a link can join while its `near` equals `tick`
    tick = cliques = end = 0
    for root in range(first_root, len(start) - 1):
        for seed in range(start[root], start[root + 1]):
            if not uncovered[seed]:
                continue
            if end >= len(members) - len(near):
                return root, cliques
            first, member = end, root
            while member >= 0:
                members[end] = member
                end += 1
                tick += 1
                best, most = -1, -1
                for e in range(start[member], start[member + 1]):
                    u = neighbour[e]
                    if member == root or near[u] == tick:
                        near[u] = tick + 1
                        fresh[u] = uncovered[e] + (0 if member == root else fresh[u])
                        if fresh[u] > most:
                            best, most = u, fresh[u]
                member = neighbour[seed] if member == root else best
            tick += 1
            for i in range(first, end):
                near[members[i]] = tick
            for i in range(first, end):
                for e in range(start[members[i]], start[members[i] + 1]):
                    uncovered[e] &= near[neighbour[e]] != tick
            sizes[cliques] = end - first
            cliques += 1
    return len(start) - 1, cliques
