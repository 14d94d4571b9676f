"""Bound an objective that ties the bands together, by a descent on prices."""

from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from mgc_jax.floors.clusters import cover
from mgc_jax.floors.padding import pad
from mgc_jax.floors.states import CAPACITY, STATE_BUDGET
from mgc_jax.kernels import prices
from mgc_jax.methods.tied.objective import Objective
from mgc_jax.model.options import Options


def bounds(
    objective: Objective,
    wanted: Bool[np.ndarray, " links"],
    cells: Int[np.ndarray, "links 2"],
    steps: int,
    options: Options,
    *,
    minimums: bool,
) -> Iterator[Float[np.ndarray, " parts"]]:
    """Every ten steps, a bound on the terms of each `wanted` component; infinity for the others.

    With `minimums` it covers only the plans that meet them, and one such plan must exist.
    """
    links = np.flatnonzero(wanted)
    first, kind = objective.problem.distinct
    height, budget = options.floor_height or 4, options.state_budget or STATE_BUDGET
    capacity = CAPACITY // max(len(first) // 4, 1)
    clusters = pad(
        cover(objective.graph.induced(links), cells[links, :1], height, budget, capacity)
    )
    parts = objective.part[links[np.unique(clusters.part[: len(links)], return_index=True)[1]]]
    wants, unit = objective.wants(links, len(clusters.copies), minimums=minimums)
    grain = np.ldexp(1.0, np.frexp(wants.scale.sum())[1] - 52)
    with jax.enable_x64():
        arguments = jax.device_put((clusters, wants, kind, grain))
        market = prices.start(arguments[0], len(first))
    for rates in np.geomspace(0.2, 0.002, steps, dtype=np.float32).reshape(-1, 10):
        with jax.enable_x64():
            market = prices.descend(*arguments, market, rates)
        found = np.full(len(objective.ideal), np.inf)
        found[parts] = np.asarray(market.bound)[: len(parts)] * unit * (1 + 1e-12)
        found += objective.unseen
        yield np.floor(found) if objective.problem.whole_valued else found
