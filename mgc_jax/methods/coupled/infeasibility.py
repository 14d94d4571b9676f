"""Look for a clique that proves that not every link can have its minimum of bands."""

import time

import numpy as np
from jaxtyping import Int

from mgc_jax.model.problem import Problem

_ROOTS = 200  # short links to search around, the highest degree first
_NODES = 10_000  # in all: a fraction of a second, since the clique is only an explanation


def overloaded_clique(
    problem: Problem, short: Int[np.ndarray, " short"], end: float
) -> Int[np.ndarray, " clique"] | None:
    """Links in mutual conflict whose minimums add up to more than the bands that they could use.

    A depth-first search around the links that fall `short`, with a fixed limit on its work. It
    also gives up when the monotonic clock reads `end`.
    """
    start, neighbour = problem.graph
    least, usable = problem.least, problem.open | problem.pinned
    nodes = 0
    roots = short[np.argsort(-problem.graph.degree[short], kind="stable")]
    alone = short[least[short] > usable[short].sum(axis=1)]
    if len(alone):
        return alone[:1]
    for root in roots[:_ROOTS]:
        around = neighbour[start[root] : start[root + 1]]
        pending = [([root], around[least[around] > 0])]
        share = nodes + _NODES // min(len(roots), 20)
        while pending and nodes < min(share, _NODES):
            if time.monotonic() >= end:
                return None
            clique, candidates = pending.pop()
            nodes += 1
            excess = least[clique].sum() - usable[clique].any(axis=0).sum()
            if excess > 0:
                return np.sort(clique).astype(np.int64)
            if excess + least[candidates].sum() > 0:
                link, rest = candidates[0], candidates[1:]
                common = rest[np.isin(rest, neighbour[start[link] : start[link + 1]])]
                pending += [(clique, rest), ([*clique, link], common)]
    return None
