"""The device-to-device bed of Shen and Yu, and how a scheduler is scored and timed on it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import mgc_jax as mgc

GAP_DB = 6.0  # how far practical codes stay from Shannon's rate


@dataclass(frozen=True)
class Bed:
    """Random layouts in a square. Its side is by default that of 50 links in 500 m, scaled."""

    layouts: int
    links: int
    side: float | None = None


@cache
def gains(bed: Bed) -> Array:
    """`[layouts, links, links]`, with the SINR gap taken off the direct gains."""
    side = bed.side or 500 * math.sqrt(bed.links / 50)

    def draw(seed: Array) -> Array:
        return with_gap(mgc.radio.random_gain(jax.random.key(seed), bed.links, side), GAP_DB)

    return jax.jit(jax.vmap(draw))(jnp.arange(bed.layouts))


def with_gap(gain: Array, gap_db: float) -> Array:
    """The gains under which log2(1 + SINR) is the rate at that gap."""
    return jnp.where(jnp.eye(len(gain), dtype=bool), gain / 10 ** (gap_db / 10), gain)


def rates(gain: np.ndarray | Array, plan: np.ndarray | Array) -> np.ndarray:
    """Each link's rate, in float64 and with no help from the library. Leading axes broadcast."""
    gain, on = np.asarray(gain, float), np.asarray(plan, float)
    direct = np.diagonal(gain, axis1=-2, axis2=-1)[..., None]
    heard = np.einsum("...ij,...jb->...ib", gain * (1 - np.eye(gain.shape[-1])), on, optimize=True)
    return np.log2(1 + on * direct / (1 + heard)).sum(axis=-1)


def compiled(scheduler: Callable[[Array], Array], batch: Array) -> tuple[Callable, float]:
    """`scheduler` mapped over the layouts, and the seconds that it took to compile."""
    started = time.perf_counter()
    return jax.jit(jax.vmap(scheduler)).lower(batch).compile(), time.perf_counter() - started


def race(programs: list[Callable], batch: Array, seconds: float) -> tuple[list, list[float]]:
    """Each program's plans and quickest time. They take turns, at least once, for `seconds`."""
    deadline, quickest = time.perf_counter() + seconds, [math.inf] * len(programs)
    while True:
        plans = []
        for number, program in enumerate(programs):
            started = time.perf_counter()
            plans.append(jax.block_until_ready(program(batch)))
            quickest[number] = min(quickest[number], time.perf_counter() - started)
        if time.perf_counter() > deadline:
            return plans, quickest
