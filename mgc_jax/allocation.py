"""`allocate`: a conflict-free plan for one network, with a proven upper bound."""

import time
from collections.abc import Callable, Mapping, Sequence

from numpy.typing import ArrayLike

from mgc_jax.methods import driver
from mgc_jax.model.network import Network
from mgc_jax.model.options import DEFAULT_GAP, Options
from mgc_jax.model.problem import Problem
from mgc_jax.plan import Plan, Progress
from mgc_jax.runtime import anytime


def allocate(
    network: Network,
    bands: int | None = None,
    *,
    utility: ArrayLike | None = None,
    method: str = "certified",
    engine: str = "trellis",
    floor_height: int | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    seed: int = 0,
    objective: str = "reuse",
    min_bands: ArrayLike = 0,
    max_bands: ArrayLike | None = None,
    pinned: Mapping[int, Sequence[int]] | None = None,
    cell_side: float | None = None,
    state_budget: int | None = None,
    callback: Callable[[Progress], object] | None = None,
    progress: bool | None = None,
) -> Plan:
    """Give bands to links, so that no two links in conflict share one.

    Args:
        bands: how many there are. By default the columns of `utility`, or 1.
        utility: μ, `[links, bands]`, or `[links]` for the same on every band; 1 by default.
        method: "certified", "fast", "paper", "exact", "gb-dfr", "glc" or "sfr".
        engine: "trellis", or "cells" for the paper's dense form.
        floor_height: the paper's L, 2 or more.
        gap: `certified` stops once it has proven this gap.
        time_limit: seconds, building included. The best plan so far is returned.
        seed: without a time limit, the same seed gives the same plan.
        objective: "reuse" or "fair".
        min_bands, max_bands: how many bands a link should and may hold; one number or one a link.
        pinned: `{link index: [band indices]}`; that link holds exactly those bands.
        cell_side: the paper's a, in the unit of the positions or in metres.
        state_budget: the most states at one link of a floor.
        callback: gets a `Progress` about ten times a second; returning True stops the run.
        progress: whether to show a bar on standard error; by default, if that is a terminal.

    Raises:
        ValueError: the input is wrong, or the method cannot honour it.
    """
    started = time.monotonic()
    options = Options.checked(method, engine, floor_height, cell_side, state_budget, gap, seed)
    problem = Problem.checked(network, bands, utility, objective, min_bands, max_bands, pinned)
    driver.check_fit(problem, options)
    if callback is not None and not callable(callback):
        raise ValueError("callback must be a function that takes a Progress")
    return driver.run(problem, options, started, time_limit, callback, anytime.shows_bar(progress))
