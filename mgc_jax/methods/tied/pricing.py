"""Bound an objective that ties the bands together, by a descent on prices."""

from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from mgc_jax.floors.clusters import cover
from mgc_jax.floors.padding import pad
from mgc_jax.floors.states import CAPACITY, STATE_BUDGET
from mgc_jax.kernels import prices
from mgc_jax.methods.certified.clock import Clock
from mgc_jax.methods.tied.objective import Objective
from mgc_jax.model.options import Options
from mgc_jax.runtime import stopping

_RATES = 0.2, 0.002  # of the first step and the last
_STEPS_A_CALL = 10
_SHARE = 0.8  # of the time that is left, at most


def bounds(
    objective: Objective,
    wanted: Bool[np.ndarray, " links"],
    cells: Int[np.ndarray, "links 2"],
    steps: int,
    options: Options,
    clock: Clock,
    *,
    minimums: bool,
) -> Iterator[Float[np.ndarray, " parts"]]:
    """Every few steps, a bound on the terms of each `wanted` component; infinity for the others.

    With `minimums` it covers only the plans that meet them, and one such plan must exist. The
    rate falls with the steps or with the time, whichever runs out first.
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
    stopping.checkpoint()
    with jax.enable_x64():
        arguments = jax.device_put((clusters, wants, kind, grain))
        market = prices.start(arguments[0], len(first))
    done, seconds = 0, np.inf
    while (progress := max(done / steps, clock.used(seconds) if done else 0)) < 1:
        rates = _RATES[0] * (_RATES[1] / _RATES[0]) ** (progress + np.arange(_STEPS_A_CALL) / steps)
        with jax.enable_x64():
            market = prices.descend(*arguments, market, rates.astype(np.float32))
        if not done:  # the time is counted from the end of the compilation
            clock = clock.share(_SHARE)
            seconds = clock.left
        done += _STEPS_A_CALL
        found = np.full(len(objective.ideal), np.inf)
        found[parts] = np.asarray(market.bound)[: len(parts)] * unit * (1 + 1e-12)
        found += objective.unseen
        yield np.floor(found) if objective.problem.whole_valued else found
