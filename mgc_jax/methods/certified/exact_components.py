"""Solve a weighted graph as far as reductions and one floor reach."""

import jax
import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.floors.packing import pack
from mgc_jax.floors.padding import pad, pad_links
from mgc_jax.floors.states import grow_states, grow_whole
from mgc_jax.kernels.trellis import Trellis
from mgc_jax.methods.certified.reduction import BOLD, GENTLE, reduce
from mgc_jax.model.graph import Graph

_solve = jax.jit(Trellis.solve)


def solve_components(
    graph: Graph, weight: Int[np.ndarray, " links"], budget: int, capacity: int, *, thin: bool
) -> tuple[Bool[np.ndarray, " links"], Int[np.ndarray, " unsolved"]]:
    """A plan, and links in the components where the budget kept it from being the best."""
    if not graph.links:
        return np.zeros(0, bool), np.zeros(0, np.int32)
    reduced = reduce(graph, weight, GENTLE + BOLD)
    links = reduced.graph.links
    chosen = held = np.zeros(links, bool)
    if links:
        states = (grow_states if thin else grow_whole)(reduced.graph, ~held, budget, capacity)
        held = states.holds(links)
    if held.any():
        trellis = pad(pack(states, links))
        with jax.enable_x64():
            solved = _solve(trellis, pad_links(reduced.weight[:, None], len(trellis.active)))
        chosen = np.asarray(solved)[:links, 0]
    return reduced.lift(chosen), reduced.origin[~held]
