"""The Viterbi algorithm over blocks of links, as a max-plus scan.

Links stand in a line, in blocks of `BLOCK`. The scan sees the conflicts within a block and between
one block and the next, and finds the heaviest set that has none of those. This is the paper's
recurrence with a block in place of a cell. A state is a set of a block's links, and

    best[t][S] = max over s ⊆ S with no conflict of (weight of s + best[t − 1][what s allows])

is the best weight so far if block t may use only S. The maximum over subsets takes the place of the
paper's transition matrix. The line is cut into lanes that are scanned side by side, so the steps
in a row do not grow with the network.
"""

from collections.abc import Callable
from functools import partial, reduce

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from mgc_jax.device.platforms import Platform

BLOCK = 6  # on the paper's bed 5 needs half as many sweeps again, and 7 saves less than it costs
LANE = 24 * BLOCK  # a longer lane cuts fewer conflicts, and costs a GPU more steps
COLUMNS = 128  # lanes × bands that a CPU scans at one time. Fewer do not vectorise
STRIDE = 8  # a mask has one byte for the block before, and one for the link's own block
_STATES = 1 << BLOCK
_ALL = _STATES - 1


def places(links: int) -> int:
    """The shortest line that holds so many links: whole lanes, or one short lane."""
    multiple = LANE if links > LANE else 2 * BLOCK
    return -(-links // multiple) * multiple


def heaviest(
    platform: Platform,
    mask: Int[Array, "networks places"],
    weight: Int[Array, "networks places bands"],
    *,
    exact: bool = False,
) -> tuple[Int[Array, "networks blocks bands"], Int[Array, "networks lanes bands"]]:
    """On each band, the heaviest set of places with no conflict in `mask`, in O(2^BLOCK) a place.

    Weights run from 0, which is never chosen, to under 2^20. Unless `exact`, the scan runs in 16
    bits, and weights are rounded up to 1/32,000 of their lane's sum.

    Returns:
        Each block's chosen places as bits, and a weight that no set in the lane passes.
    """
    networks, size, bands = weight.shape
    lane = min(LANE, size)
    lanes = mask.reshape(-1, lane), weight.reshape(-1, lane, bands)
    solve = partial(_lanes, platform, exact=exact)
    chosen, total = platform.in_chunks(solve, lanes, len(lanes[0]), -(-COLUMNS // bands))
    return chosen.reshape(networks, -1, bands), total.reshape(networks, -1, bands)


def _lanes(platform: Platform, mask: Array, weight: Array, exact: bool) -> tuple[Array, Array]:
    lanes, _, bands = weight.shape
    unit = jnp.ones((lanes, bands), jnp.int32)
    if not exact:
        unit += weight.sum(axis=1, dtype=jnp.int32) // (jnp.iinfo(jnp.int16).max - 2 * LANE)
        weight = _rounded_up(weight, 1 / unit.astype(jnp.float32)[:, None])
    weight = platform.stored(weight).swapaxes(0, 1).reshape(-1, BLOCK, lanes, bands)
    mask = mask.T.reshape(-1, BLOCK, lanes)
    table = jax.ShapeDtypeStruct((_STATES, lanes, bands), weight.dtype)
    best, last = platform.forward(partial(_extended, platform), table, (mask, weight))
    anything = jnp.full((lanes, bands), _ALL, jnp.int32)
    chosen = platform.backward(partial(_traced_back, platform), anything, best, mask)
    return chosen.swapaxes(0, 1), last.astype(jnp.int32) * unit


def _rounded_up(weight: Array, scale: Float[Array, "lanes 1 bands"]) -> Array:
    real = weight.astype(jnp.float32)
    return ((real * scale).astype(jnp.int32) + jnp.minimum(real, 1).astype(jnp.int32)).astype(
        jnp.int16
    )


def _extended(platform: Platform, before: Callable, block: tuple[Array, Array]) -> Array:
    """One step of the recurrence: `best` for the next block, as [states, lanes, bands]."""
    mask, weight = block
    sets = lax.iota(jnp.int32, _STATES)[:, None]
    blocked = _blocked(sets, mask[:, None])
    allowed = jnp.where(blocked >> STRIDE & sets == 0, ~blocked & _ALL, -1)
    return platform.subset_maxima(before, allowed, weight)


def _traced_back(
    platform: Platform, best: Callable, allowed: Array, mask: Array
) -> tuple[Array, Array]:
    """What a block's choice allows the block before, and that choice.

    No decisions were kept. A link is dropped from its block wherever that loses nothing.
    """
    column = lax.iota(jnp.int32, allowed.size).reshape(allowed.shape)
    target = best(allowed * column.size + column)

    def drop(chosen: Array, link: Array) -> tuple[Array, None]:
        same = best((chosen & ~(1 << link)) * column.size + column) == target
        return chosen & ~(same.astype(jnp.int32) << link), None

    chosen, _ = lax.scan(drop, allowed, lax.iota(jnp.int32, BLOCK), unroll=platform.unroll)
    return ~_blocked(chosen, mask[:, :, None]) & _ALL, chosen


def _blocked(chosen: Array, masks: Array) -> Array:
    """The union of the masks of the links in each set."""
    own = (-(chosen >> link & 1) & mask for link, mask in enumerate(masks))
    return reduce(jnp.bitwise_or, own)
