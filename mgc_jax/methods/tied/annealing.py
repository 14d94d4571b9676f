"""Improve a plan whose bands are tied together, by sweeps under falling noise."""

from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from mgc_jax.floors.divisions import sample
from mgc_jax.floors.padding import pad, pad_links
from mgc_jax.kernels.annealing import anneal
from mgc_jax.methods.common.greedy import add_greedily
from mgc_jax.methods.common.merging import merge
from mgc_jax.methods.fixed.building import sweeps
from mgc_jax.methods.tied.objective import Objective
from mgc_jax.model.options import Options
from mgc_jax.model.problem import Assignment


def improve(
    objective: Objective,
    best: Assignment,
    wanted: Bool[np.ndarray, " links"],
    cells: Int[np.ndarray, "links 2"],
    noise: Float[np.ndarray, " passes"],
    options: Options,
    rng: np.random.Generator,
) -> Iterator[Assignment]:
    """One pass over the `wanted` components for each level of noise, and the best plan after each.

    The passes wander, and every patch in which they beat `best` is taken over into it.
    """
    seen = wanted & sample(objective.graph, rng, keep=best.any(axis=1))
    if len(links := np.flatnonzero(seen)):
        shifted = cells[links] + rng.integers(1 << 20, size=2)
        program = pad(sweeps(objective.graph.induced(links), shifted, options, rng, keep=True))
        wants = jax.tree.map(_single, objective.wants(links, program.links)[0])
        program, wants = jax.device_put((program, wants))
        chosen = pad_links(best[links], program.links).T
        new = best & ~wanted[:, None]
        for level in noise.astype(np.float32):
            with jax.enable_x64():
                chosen = anneal(program, wants, chosen, level, rng.integers(1 << 30))
            new[links] = np.asarray(chosen).T[: len(links)]
            yield (
                best := merge(
                    objective.graph, best, new, objective.merits(new) - objective.merits(best)
                )
            )
    yield _filled(objective, best)


def _filled(objective: Objective, chosen: Assignment) -> Assignment:
    """Hand out what is still free, which links outside the sample have had no chance at."""
    problem, edges, chosen = objective.problem, objective.graph.edges, chosen.copy()
    held = chosen.sum(axis=1)
    for band, free in enumerate((problem.open & ~chosen & ~objective.graph.blocked_by(chosen)).T):
        held -= chosen[:, band]
        merit = problem.importance / (1 + held) + (held < objective.least)
        add_greedily(edges, merit, free & (held < problem.most), chosen[:, band])
        held += chosen[:, band]
    return chosen


def _single(array: np.ndarray) -> np.ndarray:
    """float32 where it was float64, with nothing positive turned into 0 or infinity."""
    if array.dtype != np.float64:
        return array
    return (np.clip(array, 1e-18, 1e18) * (array > 0)).astype(np.float32)
