"""Improve a plan by Viterbi scans along strips that turn from sweep to sweep.

A scan misses the conflicts with other strips. They are priced instead: a link pays for each such
neighbour that the last sweeps chose. The price starts below the neighbour's weight and rises to
it, so early sweeps may pass through conflicts on their way to a better plan.

The constants were tuned on the paper's bed, from 1.6 to 8 links a cell.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int

from mgc_jax.device import viterbi
from mgc_jax.device.conflicts import Conflicts, Weight
from mgc_jax.device.platforms import Platform
from mgc_jax.device.strips import Order, PerNetwork, Plane

MOST = 32
_FEWEST = 6, 8  # for a small network, whose border makes it easier, and for a large one
_LARGE = 2048  # links
_GROWTH = 1.6  # the power of the excess degree by which the sweeps grow
_TURN, _SHIFT = 1.461, 0.046  # of the strips between sweeps, in radians and in their height
# These run from the second sweep to the last but one.
_PRICE = 0.459, 0.739  # of a chosen link, as a share of its weight
_MEMORY = 0.392, 0.308  # the share of the last sweep's price that is added to that
_STAY = -0.013, 0.031  # what a chosen link gains by staying, as a share of its weight
_LAST_PRICE = 0.918
_LEAST_SEEN = 0.5  # where a scan sees under this share of the conflicts, annealing does better
_BITS = 9  # of a share's fraction. Prices are whole numbers, so every platform gets the same

Count = Int[Array, "networks 1"]


class Swept(NamedTuple):
    chosen: Weight  # 1 or 0. It may hold a few conflicts
    price: Weight  # what its neighbours paid for a link in the last sweep
    relaxed: Int[Array, "networks lanes bands"]  # the first sweep paid no price, so this is a bound
    seen: Count  # the ends of conflicts that the first sweep saw


def fewest(links: int) -> int:
    return _FEWEST[links > _LARGE]


def usual_count(plane: Plane) -> Count:
    """Dense networks have thin strips, and so need more sweeps."""
    count = _FEWEST[0] * (plane.excess_degree / 6.5) ** _GROWTH
    return jnp.clip(count, fewest(plane.x.shape[1]), MOST).astype(jnp.int32)


def sees_little(conflicts: Conflicts, seen: Count) -> Array:
    """Whether the positions say so little about the conflicts that sweeps do badly."""
    ends = conflicts.degree.sum(axis=1, keepdims=True, dtype=jnp.int32)
    return seen.astype(jnp.float32) < _LEAST_SEEN * ends.astype(jnp.float32)


def order_of(platform: Platform, plane: Plane, turn: Array, seed: Count) -> Order:
    """The order of sweep number `turn`. `seed` moves all the strips."""
    number = turn.astype(jnp.float32)
    shift = ((seed & 0xFFFF).astype(jnp.float32) / 0x10000 + number * _SHIFT) % 1
    return plane.along_strips(platform, number * _TURN, shift)


def sweep(
    conflicts: Conflicts, plane: Plane, weight: Weight, count: Count, least: int, seed: Count
) -> Swept:
    """Run `count` sweeps, which is `least` or more."""
    platform = conflicts.platform

    def one(turn: Array, last: Swept) -> Swept:
        span = jnp.maximum(count - 3, 1).astype(jnp.float32)
        progress = jnp.clip((turn - 1).astype(jnp.float32) / span, 0, 1)
        rate, memory, stay = (a + (b - a) * progress for a, b in (_PRICE, _MEMORY, _STAY))
        rate = jnp.where(turn == count - 1, _LAST_PRICE, rate)
        shares = [_whole(share) for share in (rate, memory, stay)]
        rate, memory, stay, counts = platform.stored([*shares, _flag(turn < count)])

        held = last.chosen.astype(jnp.int32) * weight
        price = held * rate + last.price * memory >> _BITS
        line, missed = order_of(platform, plane, turn, seed).line(conflicts, price)
        left = jnp.maximum(weight + (held * stay >> _BITS) - missed, 0)
        chosen, total = line.heaviest(platform, left)
        return Swept(
            last.chosen + (chosen.astype(jnp.int8) - last.chosen) * counts,
            price,
            jnp.where(turn == 0, total, last.relaxed),
            jnp.where(turn == 0, line.seen(), last.seen),
        )

    nothing = jnp.zeros_like(weight)
    start = Swept(
        nothing.astype(jnp.int8), nothing, nothing[:, :: viterbi.LANE], jnp.zeros_like(count)
    )
    return platform.repeat(one, start, least, lambda turn, _: turn < count.max())


def _whole(share: PerNetwork) -> Int[Array, "networks 1 1"]:
    return jnp.round(share * (1 << _BITS)).astype(jnp.int32)[..., None]


def _flag(holds: Array) -> Int[Array, "networks 1 1"]:
    return holds.astype(jnp.int8)[..., None]
