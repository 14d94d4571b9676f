"""Large-neighbourhood search: solve exactly the subgraph of a shortlist of promising links.

A link's promise is how often good plans hold it, or how often the clusters of a bound choose it.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from jaxtyping import Bool, Float

from mgc_jax.floors.states import CAPACITY
from mgc_jax.methods.certified.incumbents import Subgraph
from mgc_jax.mwis.exact import solve_components
from mgc_jax.runtime.clock import Clock
from mgc_jax.runtime.threads import Cores

_SIDE_BY_SIDE = 2  # shortlists in one draw; fixed, so that the plan does not depend on the cores
_SECONDS = 3e-8  # the least that a shortlist takes, for each unit of the whole graph's size
_OUTSIDER = 1e-4  # the promise of a link that nothing speaks for
_CUTOFFS = (0.15, 0.06, 0.03, 0.015, 0.005)  # each adds about a quarter to a shortlist


class Shortlists:
    """A drawn shortlist is the plan's links and a sample of the promising ones.

    It is sparse enough to be solved whole. The sample grows until it no longer is.
    """

    def __init__(self, budget: int, rng: np.random.Generator) -> None:
        self._budget, self._rng = budget, rng
        self._breadth = 8.0  # a link's chance over its promise; it adapts from here

    def draw(
        self,
        subgraph: Subgraph,
        chosen: Bool[np.ndarray, " links"],
        promise: Float[np.ndarray, " links"],
        clock: Clock,
        cores: Cores,
    ) -> list[Bool[np.ndarray, " links"]]:
        """The plans of a few shortlists."""
        chance = self._breadth * (promise + _OUTSIDER)
        samples = [chosen | (self._rng.random(len(chosen)) < chance) for _ in range(_SIDE_BY_SIDE)]
        solved = cores.map(partial(_solve, subgraph, self._budget, clock), samples)
        for _, whole in solved:
            self._breadth = min(self._breadth * (1.5 if whole else 0.5), 1 / _OUTSIDER)
        return [plan for plan, _ in solved]


def most_promising(
    subgraph: Subgraph, promise: Float[np.ndarray, " links"], budget: int, clock: Clock
) -> Iterator[Bool[np.ndarray, " links"]]:
    """The plans of ever longer shortlists that know nothing of the best plan so far.

    So they can find a better one that is far from it.
    """
    for cutoff in _CUTOFFS:
        plan, whole = _solve(subgraph, budget, clock, promise > cutoff)
        yield plan
        if not whole:
            return


def _solve(
    subgraph: Subgraph, budget: int, clock: Clock, listed: Bool[np.ndarray, " links"]
) -> tuple[Bool[np.ndarray, " links"], bool]:
    """A plan of the listed links, and whether it is their best."""
    links, plan = np.flatnonzero(listed), np.zeros_like(listed)
    if clock.left < _SECONDS * subgraph.graph.size:
        return plan, False
    graph, weight = subgraph.graph.induced(links), subgraph.weight[links]
    plan[links], unsolved = solve_components(
        graph, weight, budget, CAPACITY // 8, thin=True, clock=clock
    )
    return plan, not len(unsolved)
