"""Improve a plan by solving shortlists exactly."""

import numpy as np
from jaxtyping import Bool, Float, Int

from mgc_jax.floors.states import CAPACITY
from mgc_jax.methods.certified.clock import Clock
from mgc_jax.methods.certified.crew import Crew
from mgc_jax.methods.certified.exact_components import solve_components
from mgc_jax.model.graph import Graph

_SIDE_BY_SIDE = 2  # shortlists in one draw; fixed, so that the plan does not depend on the cores
_SECONDS = 3e-8  # the least that a shortlist takes, for each unit of the whole graph's size
_OUTSIDER = 1e-4  # the promise of a link that nothing speaks for


class Shortlists:
    """A shortlist is the plan's links and a sample of the promising ones.

    It is sparse enough to be solved whole. The sample grows until it no longer is.
    """

    def __init__(self, budget: int, rng: np.random.Generator) -> None:
        self._budget, self._rng = budget, rng
        self._breadth = 8.0  # a link's chance over its promise; it adapts from here

    def solve(
        self,
        graph: Graph,
        weight: Int[np.ndarray, " links"],
        chosen: Bool[np.ndarray, " links"],
        promise: Float[np.ndarray, " links"],
        clock: Clock,
        crew: Crew,
    ) -> list[Bool[np.ndarray, " links"]]:
        """The plans of a few shortlists. A link's `promise` is how often good plans hold it."""

        def solve(sample: np.ndarray) -> tuple[np.ndarray, bool]:
            links, plan = np.flatnonzero(chosen | sample), np.zeros_like(chosen)
            if clock.left < _SECONDS * graph.size:
                return plan, False
            plan[links], unsolved = solve_components(
                graph.induced(links),
                weight[links],
                self._budget,
                CAPACITY // 8,
                thin=True,
                clock=clock,
            )
            return plan, not len(unsolved)

        chance = self._breadth * (promise + _OUTSIDER)
        samples = self._rng.random((_SIDE_BY_SIDE, graph.links)) < chance[None]
        plans, whole = zip(*crew.map(solve, samples), strict=True)
        for fitted in whole:
            self._breadth = min(self._breadth * (1.5 if fitted else 0.5), 1 / _OUTSIDER)
        return list(plans)
