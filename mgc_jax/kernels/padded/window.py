"""A max-plus scan that needs no list of states: the shift register of a convolutional decoder.

Links stand in a line. The state says which of the last `WIDTH` are chosen, the newest in its
lowest bit, and each link has a mask of its conflicts with those. So there are always 2^WIDTH
states, and a step is the same few vector operations with no gather. The line is cut into lanes of
`LANE` links that are scanned side by side, so the steps in a row do not grow with the network.
"""

from functools import partial

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from mgc_jax.kernels.primitives import on_cpu, rows, stored, tight_scan

WIDTH = 8  # on the paper's bed 7 needs half as many sweeps again, and 9 takes twice as long
LANE = 128  # a longer lane cuts fewer conflicts, and costs a GPU more steps
_STATES = 1 << WIDTH
# Columns that a CPU scans at one time. Fewer do not vectorise, and more leave the cache.
_FEWEST_COLUMNS, _MOST_COLUMNS = 64, 256
_VECTOR = 16  # numbers of 16 bits in a register

Columns = Int[Array, "place column"]  # each column is one lane on one band


def places(links: int) -> int:
    """The shortest line that holds so many links: whole lanes, or one short lane."""
    grain = LANE if links > LANE else WIDTH
    return -(-links // grain) * grain


def heaviest(
    mask: Int[Array, " places"], weight: Int[Array, "places bands"], *, coarse: bool
) -> Int[Array, "places bands"]:
    """On each band, the heaviest set of places with no conflict in `mask`, in O(2^WIDTH) a place.

    Bit b of a mask marks a conflict with the place b + 1 earlier, in the same lane. Places fill
    whole lanes. Weights run from 0, which is never chosen, to under 2^19.

    Args:
        coarse: scan in 16 bits, which is twice as quick. Weights are then rounded up to about
            1/170 of the heaviest in their lane.

    Returns:
        The weight of each chosen place, as rounded, and 0 for the others.
    """
    lane, bands = min(LANE, len(weight)), weight.shape[1]
    lanes = stored(weight).reshape(-1, lane, bands)
    whole, unit = jnp.int32, jnp.ones_like(lanes[:, :1])
    if coarse:
        whole, unit = jnp.int16, stored(lanes.max(axis=1, keepdims=True) // _most(jnp.int16) + 1)
        floor = (lanes.astype(jnp.float32) * (1 / unit.astype(jnp.float32))).astype(jnp.int32)
        lanes = jnp.where(lanes > 0, floor + 1, 0)
    packed = stored(lanes << WIDTH | mask.reshape(-1, lane, 1))
    columns = packed.swapaxes(0, 1).reshape(lane, -1)
    taken = (_in_cache if on_cpu() else _viterbi)(columns, whole)
    taken = stored(taken.reshape(lane, -1, bands).swapaxes(0, 1))
    return stored(jnp.where(taken, (packed >> WIDTH) * unit, 0).reshape(weight.shape))


def _block(whole: type) -> int:
    """How many low bits of a value record its path, and so how many links a block has."""
    return jnp.iinfo(whole).bits // 4


def _most(whole: type) -> int:
    """The largest weight. Within a block, no value is further from 0 than a window and a block."""
    return (jnp.iinfo(whole).max >> _block(whole)) // (WIDTH + _block(whole)) - 1


def _viterbi(packed: Columns, whole: type) -> Bool[Array, "place column"]:
    """The chosen places. An entry of `packed` is a weight, with a mask in its low bits.

    No decision is stored for single steps. The low bits of a value carry the choices that leave
    the window during the current block, so the way back takes one step for a whole block.
    """
    size, columns = _block(whole), packed.shape[1]
    low, one = (1 << size) - 1, 1 << size
    state = jnp.arange(_STATES, dtype=whole)[:, None]

    def step(value: Array, link: tuple[Array, Array]) -> tuple[Array, None]:
        mask, weight = (part[None, :] for part in link)
        without_oldest, with_oldest = jnp.split(value, 2)
        skip = jnp.maximum(without_oldest, with_oldest)
        take = jnp.where(mask >= _STATES // 2, without_oldest, skip)
        # A blocked link may be "taken" at a loss. No best path does, and values stay in range.
        take += jnp.where(state[: _STATES // 2] & mask == 0, weight, -one)
        return jnp.stack([skip, take], axis=1).reshape(value.shape), None

    def block(value: Array, links: tuple[Array, Array]) -> tuple[Array, Array]:
        value = (value & ~low) - (value[:1] & ~low) | state >> WIDTH - size
        value, _ = lax.scan(step, value, links, unroll=True)
        return value, (value & low).astype(jnp.uint8)

    def back(end: Array, number: Array) -> tuple[Array, Array]:
        oldest = rows(left, number, end, lax.iota(jnp.int32, columns)).astype(jnp.int32)
        return oldest << WIDTH - size | end >> size, oldest

    # A last window of empty places leads every best path into state 0.
    blocks = jnp.pad(packed, ((0, WIDTH), (0, 0))).reshape(-1, size, columns)
    mask, weight = blocks & _STATES - 1, jnp.where(blocks >= _STATES, blocks >> WIDTH, -1) * one
    start = jnp.zeros_like(packed, whole, (_STATES, columns))
    left = tight_scan(block, start, (mask.astype(whole), weight.astype(whole)))
    numbers = jnp.arange(WIDTH // size, len(blocks), dtype=jnp.int32)
    choices = tight_scan(back, jnp.zeros_like(packed[0]), numbers[::-1])[::-1]
    age = jnp.arange(size, dtype=jnp.int32)[None, ::-1, None]
    return (choices[:, None, :] >> age & 1 == 1).reshape(packed.shape)


def _in_cache(packed: Columns, whole: type) -> Bool[Array, "place column"]:
    """`_viterbi` on a few columns at a time."""
    lane, columns = packed.shape
    count = -(-columns // _MOST_COLUMNS)
    size = max(-(-columns // (count * _VECTOR)) * _VECTOR, _FEWEST_COLUMNS)
    chunks = jnp.pad(packed, ((0, 0), (0, count * size - columns))).reshape(lane, count, size)
    taken = lax.map(partial(_viterbi, whole=whole), stored(chunks.swapaxes(0, 1)))
    return taken.swapaxes(0, 1).reshape(lane, -1)[:, :columns]
