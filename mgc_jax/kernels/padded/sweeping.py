"""Improve a plan by window scans along strips that turn from sweep to sweep.

A window misses the conflicts to other strips. They are priced instead: a link pays for the weight
of the chosen neighbours that the scan cannot see. The price starts below that weight and rises to
it, so early sweeps may pass through conflicts on their way to a better plan.

The constants were tuned on the paper's bed, from 1.6 to 8 links a cell.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from mgc_jax.kernels.conflicts import Chosen, Weight
from mgc_jax.kernels.padded.neighbours import Lists, listed
from mgc_jax.kernels.padded.strips import Plane

_FIRST_PRICE = 0.55  # as a share of the full one, which the last two sweeps pay
_STAY = 0.007  # a chosen link's bonus, one unit of a coarse scan; without it, ties never settle
# Three directions take turns. When one comes again, its strips have moved by the golden section.
_TURN, _SHIFT = math.pi / 3, (3 - math.sqrt(5)) / 6
FEWEST, MOST = 8, 32


class Swept(NamedTuple):
    chosen: Chosen  # it may hold a few conflicts
    relaxed: Weight  # what the first sweep chose. It paid no price, so no plan is heavier
    seen: Float[Array, ""]  # the share of the conflicts that the first sweep saw


def usual_count(plane: Plane) -> Int[Array, ""]:
    """Crowds make strips thin, and so need more sweeps."""
    return jnp.clip(jnp.round(FEWEST * (plane.crowding / 6.5) ** 1.6), FEWEST, MOST).astype(
        jnp.int32
    )


def sweep(plane: Plane, weight: Weight, count: Int[Array, ""], seed: Int[Array, ""]) -> Swept:
    """Run `count` sweeps. `seed` moves all the strips."""
    real = weight.astype(jnp.float32)
    ends = listed(plane.neighbours).sum(dtype=jnp.float32)
    offset = (seed & 0xFFFF).astype(jnp.float32) / 0x10000

    def one(carry: tuple[Array, Swept]) -> tuple[Array, Swept]:
        turn, (chosen, relaxed, seen) = carry
        t = turn.astype(jnp.float32)
        line = plane.along_strips(angle=t * _TURN, shift=(offset + t * _SHIFT) % 1)
        progress = jnp.minimum(t / jnp.maximum(count.astype(jnp.float32) - 2, 1), 1)
        price = _FIRST_PRICE + (1 - _FIRST_PRICE) * progress
        unseen = Lists(line.missed).load(jnp.where(chosen, weight, 0)).astype(jnp.float32)
        left = jnp.where(chosen, real * (1 + _STAY), real) - price * unseen
        held = line.heaviest(jnp.maximum(left, 0).astype(jnp.int32), coarse=True)
        relaxed = jnp.where(turn == 0, held, relaxed)
        seen = jnp.where(turn == 0, (2 * line.seen().astype(jnp.float32) + 1) / (ends + 1), seen)
        return turn + 1, Swept(held > 0, relaxed, seen)

    start = Swept(jnp.zeros_like(weight, bool), jnp.zeros_like(weight), jnp.zeros_like(real[0, 0]))
    return lax.while_loop(lambda carry: carry[0] < count, one, (jnp.int32(0), start))[1]
