"""A large clique: links in mutual conflict, which need as many bands as they are."""

import numpy as np
from jaxtyping import Int

from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import native, soonest

_WORK = 300_000_000  # entries that one search may touch, about half a second


def larger_clique(
    graph: Graph, known: Int[np.ndarray, " known"], rng: np.random.Generator
) -> Int[np.ndarray, " clique"]:
    """A clique larger than `known` if a greedy search from each link finds one, or else `known`."""
    roots = np.argsort(-graph.degree - rng.random(graph.links))
    best, candidates = np.zeros((2, graph.links), np.int64)
    score = np.full(graph.links, -1.0)
    grow = soonest(_grow, graph.links + len(graph.neighbour))
    size = grow(*graph, roots, rng.random(graph.links), len(known), best, candidates, score)
    return np.sort(best[:size]) if size > len(known) else known


@native
def _grow(
    start: np.ndarray,
    neighbour: np.ndarray,
    roots: np.ndarray,
    luck: np.ndarray,
    record: int,
    best: np.ndarray,
    candidates: np.ndarray,
    score: np.ndarray,
) -> int:
    """From each root's neighbours, drop the one with the fewest others until a clique is left.

    A candidate's `score` is its number of neighbours among the others, plus a fraction that breaks
    ties. Every other link has −1.
    """
    work = 0
    for root in roots:
        count = 0
        for other in neighbour[start[root] : start[root + 1]]:
            if start[other + 1] - start[other] >= record:
                candidates[count], score[other] = other, (luck[other] + luck[root]) % 1 / 2
                count += 1
        for link in candidates[: count if count >= record else 0]:
            work += 2 * (start[link + 1] - start[link])
            for other in neighbour[start[link] : start[link + 1]]:
                score[link] += score[other] >= 0
        while count >= record:
            weakest = 0
            for at in range(count):
                if score[candidates[at]] < score[candidates[weakest]]:
                    weakest = at
            if count == 0 or score[candidates[weakest]] >= count - 1:
                for at in range(count):
                    best[at] = candidates[at]
                best[count], record = root, count + 1
                break
            link, count = candidates[weakest], count - 1
            candidates[weakest], score[link] = candidates[count], -1
            for other in neighbour[start[link] : start[link + 1]]:
                score[other] -= score[other] >= 0
        for link in candidates[:count]:
            score[link] = -1
        if work > _WORK:
            break
    return record
