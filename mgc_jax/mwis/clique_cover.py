"""An upper bound from a weighted clique cover. A plan holds one link of a clique at most."""

import numpy as np
from jaxtyping import Int, Int32, Int64

from mgc_jax.model.graph import Graph
from mgc_jax.model.problem import Problem
from mgc_jax.mwis import fixed_point
from mgc_jax.runtime.native import native


def cover_bound(problem: Problem) -> float:
    """A quick bound on Σ w·μ: pay for cliques until the weight of every link is covered."""
    first, kind = problem.distinct
    gain = problem.gain(first)
    power = fixed_point.exponent(gain.sum(axis=0))
    weight = np.ascontiguousarray(fixed_point.whole(gain, gain > 0, power).T)
    paid = [cover(problem.graph, row).sum() for row in weight]
    return float(fixed_point.real(np.array(paid), power)[kind].sum())


def cover(graph: Graph, weight: Int[np.ndarray, " links"]) -> Int[np.ndarray, " links"]:
    """What a greedy cover pays for the clique that it grows from each link."""
    paid, spare = np.zeros((2, graph.links), np.int64)
    _cover(*graph, np.argsort(graph.degree, kind="stable"), weight.copy(), paid, spare)
    return paid


@native
def _cover(
    start: Int64[np.ndarray, " links+1"],
    neighbour: Int32[np.ndarray, " entries"],
    order: Int64[np.ndarray, " links"],
    owed: Int64[np.ndarray, " links"],
    paid: Int64[np.ndarray, " links"],
    joined: Int64[np.ndarray, " links"],
) -> None:
    """A link is next to every member so far while its `joined` equals `tick`."""
    tick = 0
    for root in order:
        if owed[root] <= 0:
            continue
        paid[root], member = owed[root], root
        tick += 1
        while member >= 0:
            owed[member] -= paid[root]
            best, most = -1, 0
            for e in range(start[member], start[member + 1]):
                u = neighbour[e]
                if member == root or joined[u] == tick:
                    joined[u] = tick + 1
                    if owed[u] > most:
                        best, most = u, owed[u]
            member = best
            tick += 1
