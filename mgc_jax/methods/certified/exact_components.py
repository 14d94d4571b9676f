"""Solve a weighted graph as far as reductions and one floor reach."""

import math

import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.floors.states import grow_states, grow_whole
from mgc_jax.methods.certified.clock import ENDLESS, Clock
from mgc_jax.methods.certified.reduction import BOLD, GENTLE, reduce
from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import native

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
    reduced = reduce(graph, weight, GENTLE + BOLD, clock)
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
    """Solve the components that fit the state budget, and with `thin` what fits of the others.

    These states serve once, so they are solved where they are listed. Packing them for a device
    would take longer than that.
    """
    chosen = np.zeros(graph.links, bool)
    if not graph.links or clock.over:
        return chosen, np.arange(graph.links)
    capacity = int(min(capacity, clock.left * _STATES_A_SECOND))
    budget = (
        min(budget, capacity // _STEPS_AT_THE_BUDGET + 1) if math.isfinite(clock.end) else budget
    )
    states = (grow_states if thin else grow_whole)(graph, ~chosen, budget, capacity)
    values = np.zeros((2, states.width.max(initial=1)), np.int64)
    _viterbi(*states, weight, values, np.empty(len(states.skip), bool), chosen)
    return chosen, np.flatnonzero(~states.holds(graph.links))


@native
def _viterbi(
    link: np.ndarray,
    width: np.ndarray,
    skip: np.ndarray,
    take: np.ndarray,
    weight: np.ndarray,
    values: np.ndarray,
    taken: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """The recursion of `Trellis.solve`: the states' values backward, then the best path forward."""
    first = len(skip)
    for step in range(len(link) - 1, -1, -1):
        first -= width[step]
        side, gain = step & 1, weight[link[step]]
        for s in range(width[step]):
            without = values[1 - side, skip[first + s]]
            held = values[1 - side, take[first + s]] + gain if take[first + s] >= 0 else -1
            values[side, s], taken[first + s] = max(without, held), held > without
    state = 0
    for step in range(len(link)):
        chosen[link[step]] = taken[first + state]
        state = take[first + state] if taken[first + state] else skip[first + state]
        first += width[step]
