"""Solve exactly each component that kernelization and then one Viterbi pass can finish."""

import math

import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.floors.states import grow_states, grow_whole
from mgc_jax.model.graph import Graph
from mgc_jax.mwis.reduction import INCREASING, NON_INCREASING, reduce
from mgc_jax.mwis.viterbi import heaviest_path
from mgc_jax.runtime.clock import ENDLESS, Clock

# Listing states cannot be interrupted, so under a time limit these cut the work to fit.
_STATES_A_SECOND = 3e7
_STEPS_AT_THE_BUDGET = 16

Solved = tuple[Bool[np.ndarray, " links"], Int[np.ndarray, " unsolved"]]
"""A plan, and links in the components where it may not be the best."""


def solve_components(
    graph: Graph,
    weight: Int[np.ndarray, " links"],
    budget: int,
    capacity: int,
    *,
    thin: bool,
    clock: Clock = ENDLESS,
) -> Solved:
    """Reduce the graph as far as the rules go, and solve what is left as one floor."""
    reduced = reduce(graph, weight, NON_INCREASING + INCREASING, clock)
    chosen, unsolved = solve_floor(
        reduced.graph, reduced.weight, budget, capacity, thin=thin, clock=clock
    )
    return reduced.lift(chosen), reduced.origin[unsolved]


def solve_floor(
    graph: Graph,
    weight: Int[np.ndarray, " links"],
    budget: int,
    capacity: int,
    *,
    thin: bool,
    clock: Clock = ENDLESS,
) -> Solved:
    """Solve the components that fit the state budget, and with `thin` what fits of the others."""
    chosen = np.zeros(graph.links, bool)
    if not graph.links or clock.over:
        return chosen, np.arange(graph.links)
    capacity = int(min(capacity, clock.left * _STATES_A_SECOND))
    budget = (
        min(budget, capacity // _STEPS_AT_THE_BUDGET + 1) if math.isfinite(clock.end) else budget
    )
    grow = grow_states if thin else grow_whole
    states = grow(graph, ~chosen, budget, capacity, scale_limits=True)
    chosen[states.link] = heaviest_path(states, weight[states.link])
    return chosen, np.flatnonzero(~states.holds(graph.links))
