"""The paper's three baselines. It only sketches them, so these are reconstructions."""

import heapq
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Float64, Int32, Int64

from mgc_jax.floors.matrix import cut
from mgc_jax.methods.outcome import Outcome
from mgc_jax.model.graph import Graph
from mgc_jax.model.options import Options
from mgc_jax.model.problem import Problem
from mgc_jax.mwis.clique_cover import cover_bound
from mgc_jax.runtime.native import native

Rows = Bool[np.ndarray, "bands links"]


def solve(problem: Problem, options: Options) -> Iterator[Outcome]:
    """Each takes O(bands × conflicts × log links)."""
    if options.method == "glc":
        yield Outcome(glc(problem)[:, problem.distinct[1]], cover_bound(problem))
        return
    graph, (gain, free) = problem.graph, _by_band(problem, slice(None))
    if options.method == "gb-dfr":
        chosen = _one_band_each(graph, gain, free)
        chosen |= list_colouring(graph, gain, free, by_cost=True)
    else:
        chosen = _soft_reuse(
            graph, cut(problem.network, graph, options.cell_side).cells, gain, free
        )
    yield Outcome(chosen.T, cover_bound(problem))


def glc(problem: Problem) -> Bool[np.ndarray, "links distinct"]:
    """Greedy list colouring of each distinct band."""
    return list_colouring(problem.graph, *_by_band(problem, problem.distinct[0])).T


def _by_band(problem: Problem, bands: Any) -> tuple[Float[np.ndarray, "bands links"], Rows]:
    gain = problem.gain(bands)
    free = np.array(problem.open[:, bands].T, order="C")
    return np.ascontiguousarray(gain.T / (gain.max() or 1)), free


def _one_band_each(graph: Graph, gain: Float[np.ndarray, "bands links"], free: Rows) -> Rows:
    """Serve links in order of saturation degree, and strike from `free` what that rules out."""
    chosen = np.zeros_like(free)
    _by_saturation(*graph, gain, free, free.sum(axis=0), chosen)
    return chosen


def _soft_reuse(graph: Graph, cells: np.ndarray, gain: np.ndarray, free: Rows) -> Rows:
    """Edge links keep to their cell's share of the bands; centre links then take what is free."""
    crossing = (cells[graph.source] != cells[graph.neighbour]).any(axis=1)
    at_edge = graph.where(crossing).degree > 0
    pattern = 2 * (cells[:, 0] % 2) + cells[:, 1] % 2
    share = np.arange(len(free))[:, None] % 4 == pattern
    chosen = list_colouring(graph, gain, free & at_edge & share)
    free = free & ~at_edge & ~graph.blocked_by(chosen.T).T
    return chosen | list_colouring(graph, gain, free)


def list_colouring(graph: Graph, gain: np.ndarray, free: Rows, *, by_cost: bool = False) -> Rows:
    """Take the highest gain / (free neighbours + 1), or `by_cost` the least gain lost for it."""
    chosen, matrix = np.zeros(free.shape, bool), graph.matrix(float)
    for band in range(len(free)):
        price = free[band] * (np.maximum(gain[band], 1e-300) if by_cost else 1.0)
        cost = price + matrix @ price
        _take_best(*graph, gain[band], price, cost, free[band].copy(), chosen[band])
    return chosen


@native
def _take_best(
    start: Int64[np.ndarray, " links+1"],
    neighbour: Int32[np.ndarray, " entries"],
    gain: Float64[np.ndarray, " links"],
    price: Float64[np.ndarray, " links"],
    cost: Float64[np.ndarray, " links"],
    free: Bool[np.ndarray, " links"],
    chosen: Bool[np.ndarray, " links"],
) -> None:
    """Ratios only rise, so a link's newest entry in the heap comes out before its stale ones."""
    heap = [(-gain[v] / cost[v], v) for v in np.flatnonzero(free)]
    heapq.heapify(heap)
    while heap:
        v = heapq.heappop(heap)[1]
        if not free[v]:
            continue
        chosen[v], free[v] = True, False
        for u in neighbour[start[v] : start[v + 1]]:
            if free[u]:
                free[u] = False
                for x in neighbour[start[u] : start[u + 1]]:
                    if free[x]:
                        cost[x] = max(cost[x] - price[u], price[x])
                        heapq.heappush(heap, (-gain[x] / cost[x], np.int64(x)))


@native
def _by_saturation(
    start: Int64[np.ndarray, " links+1"],
    neighbour: Int32[np.ndarray, " entries"],
    gain: Float64[np.ndarray, "bands links"],
    free: Bool[np.ndarray, "bands links"],
    left: Int64[np.ndarray, " links"],
    chosen: Bool[np.ndarray, "bands links"],
) -> None:
    """Next is the link with the fewest bands `left`, then the most conflicts."""
    heap = [(left[v], start[v] - start[v + 1], v) for v in np.flatnonzero(left)]
    heapq.heapify(heap)
    while heap:
        v = heapq.heappop(heap)[2]
        if left[v] <= 0:
            continue
        best, highest = 0, -1.0
        for band in range(len(free)):
            if free[band, v]:
                cost = gain[band, v] + 1e-300
                for u in neighbour[start[v] : start[v + 1]]:
                    cost += gain[band, u] * free[band, u]
                if gain[band, v] / cost > highest:
                    best, highest = band, gain[band, v] / cost
        chosen[best, v], free[best, v], left[v] = True, False, 0
        for u in neighbour[start[v] : start[v + 1]]:
            if free[best, u]:
                free[best, u] = False
                left[u] -= 1
                heapq.heappush(heap, (left[u], start[u] - start[u + 1], np.int64(u)))
