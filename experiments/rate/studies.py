"""One measurement a function. Each returns the value of every layout, for paired comparisons."""

import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax import Array

import mgc_jax as mgc
from experiments.bench.apart import peak_mebibytes
from experiments.rate import baselines
from experiments.rate.bed import GAP_DB, Bed, compiled, gains, race, rates, with_gap
from experiments.store import Row

OURS, PUBLISHED, GRAPH = "mgc.radio.solve", "FPLinQ", "conflict graph"
ASCENT, BANDS = "steepest ascent", 4

# Each maps a gain and one setting to a plan. The library's setting is its steps, None by default.
ONE_BAND: dict[str, Callable[[Array, Any], Array]] = {
    OURS: lambda gain, steps: mgc.radio.solve(gain, steps=steps).assignment,
    PUBLISHED: lambda gain, iterations: baselines.fplinq(with_gap(gain, -GAP_DB), iterations),
    "FPLinQ, told the gap": baselines.fplinq,
    "FlashLinQ": baselines.flashlinq,
    "greedy": lambda gain, _: baselines.greedy(gain),
    "plain tabu search": baselines.tabu,
}
ONE_EACH: dict[str, Callable[[Array, Any], Array]] = {
    OURS: lambda gain, steps: (
        mgc.radio.solve(gain, BANDS, min_bands=1, max_bands=1, steps=steps).assignment
    ),
    "SISA": lambda gain, sweeps: baselines.sisa(gain, BANDS, sweeps),
    ASCENT: lambda gain, restarts: baselines.steepest_ascent(gain, BANDS, restarts),
}
PUBLISHED_ITERATIONS = 100
_STARVED = 0.1  # bit/s/Hz


def against_fplinq(bed: Bed, seconds: float, method: str, setting: float | None) -> Row:
    """One scheduler on one band, timed in turns with FPLinQ as published."""
    batch = gains(bed)
    program: Callable
    if method == GRAPH:
        program, compiling = partial(_by_conflict_graph, threshold_db=setting), 0.0
        program(batch[:1])
    else:
        program, compiling = compiled(lambda gain: ONE_BAND[method](gain, setting), batch)
    (plans, _), (taken, yardstick) = race([program, _fplinq(bed)], batch, seconds)
    return _scores(batch, plans) | {"seconds": taken, "fplinq": yardstick, "compiling": compiling}


def one_band_each(bed: Bed, seconds: float, method: str, setting: int | None) -> Row:
    """One way of giving every link exactly one of four bands."""
    batch = gains(bed)
    program, compiling = compiled(lambda gain: ONE_EACH[method](gain, setting), batch)
    (plans,), (taken,) = race([program], batch, seconds)
    return _scores(batch, plans) | {"seconds": taken, "compiling": compiling}


def against_enumeration(bed: Bed) -> Row:
    """The library's share of the optimum, under weights uniform from 0 to 1."""
    batch, weights = gains(bed), np.random.default_rng(0).random((bed.layouts, bed.links))
    plans = jax.vmap(lambda gain, w: mgc.radio.solve(gain, weights=w).assignment)(batch, weights)
    every = np.arange(2**bed.links)[:, None] >> np.arange(bed.links) & 1

    def optimum(pair: tuple[Array, Array]) -> Array:
        return (jax.vmap(partial(mgc.radio.rates, pair[0]))(every) @ pair[1]).argmax()

    best_plans = every[jax.lax.map(optimum, (batch, weights))][:, :, None]
    best = (rates(batch, best_plans) * weights).sum(axis=1)
    return {"shares": (rates(batch, plans) * weights).sum(axis=1) / best}


def footprint(links: int) -> Row:
    """Draw and solve one large layout. It is meant for a process of its own."""
    gain = gains(Bed(1, links))[0]
    started = time.perf_counter()
    value = float(mgc.radio.solve(gain).value)
    return {"seconds": time.perf_counter() - started, "mebibytes": peak_mebibytes(), "value": value}


def _scores(batch: Array, plans: Array) -> Row:
    rate = rates(batch, plans)
    return {"values": rate.sum(axis=1), "starved": 100 * (rate < _STARVED).mean()}


@cache
def _fplinq(bed: Bed) -> Callable:
    return compiled(lambda gain: ONE_BAND[PUBLISHED](gain, PUBLISHED_ITERATIONS), gains(bed))[0]


def _by_conflict_graph(batch: Array, threshold_db: Any) -> np.ndarray:
    """The proven best plan of each conflict graph, for the rates that links have alone."""
    plans = []
    for gain in np.asarray(batch):
        network = mgc.Network.from_adjacency(np.asarray(mgc.radio.conflicts(gain, threshold_db)))
        utility = mgc.shannon_utility(np.diag(gain))
        plans.append(mgc.allocate(network, utility=utility, gap=0, progress=False).assignment)
    return np.array(plans)
