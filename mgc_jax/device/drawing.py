"""Draw the paper's random network on the device: a thinned random geometric graph."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, UInt32

from mgc_jax.device import cell_list
from mgc_jax.device.cell_list import Flags, Neighbours, Positions
from mgc_jax.device.platforms import Platform
from mgc_jax.kernels.primitives import mix

_COIN_BITS = 24  # as many as a float32 holds


def draw(
    platform: Platform,
    bits: UInt32[Array, "networks 2"],
    vertex: Float[Array, " networks"],
    edge: Float[Array, " networks"],
    *,
    size: tuple[int, int],
    links: int,
    degree: int,
    real: jnp.dtype,
) -> tuple[Positions, Int[Array, " networks"], Neighbours, Flags]:
    """Positions, how many links were drawn, their neighbours, and which have too many.

    The links come sorted by their cell, so neighbours are near in memory too. What a key draws is
    fixed by the releases: tests/test_released.py holds it.
    """
    numbers = partial(_random_numbers, size=size, links=links, real=real)
    count, xy, token = platform.each(numbers)(bits, vertex)
    present = lax.broadcasted_iota(jnp.int32, token.shape, 1) < count[:, None]
    distance = jnp.ones(len(bits), real)
    grid = min(size[0] + 3, cell_list.MOST_CELLS), min(size[1] + 3, cell_list.MOST_CELLS)
    cell = cell_list.cells(xy, present, distance, grid)
    link, _ = platform.sort(cell, jnp.int32(grid[0] * grid[1]))
    xy, token, cell = (platform.take(array, link) for array in (xy, token, cell))
    xy = jnp.where(present[..., None], xy, 0)

    def keep(other: Array) -> Array:
        """A coin for each pair, from a hash of their tokens that both ends compute alike."""
        ours, theirs = token[:, None], platform.take(token, other)
        coin = mix(mix(jnp.minimum(ours, theirs)) + jnp.maximum(ours, theirs))
        chance = edge[:, None, None] * (1 << _COIN_BITS)
        return (coin & (1 << _COIN_BITS) - 1).astype(jnp.float32) < chance

    return xy, count, *cell_list.within(platform, xy, cell, grid, distance, degree, keep)


def _random_numbers(
    bits: Array, vertex: Array, size: tuple[int, int], links: int, real: jnp.dtype
) -> tuple[Array, Array, Array]:
    """How many links there are, and for each place a position and a token."""
    key = jax.random.wrap_key_data(bits, impl="threefry2x32")  # `poisson` takes no other kind
    for_count, for_places, for_coins = jax.random.split(key, 3)
    # In float32 the sampler is inexact for large means, so the count is a sum of smaller ones.
    with jax.numpy_dtype_promotion("standard"):
        parts = jax.random.poisson(for_count, vertex * min(size), (max(size),), jnp.int32)
    xy = jax.random.uniform(for_places, (links, 2), real) * jnp.array([size[::-1]], real)
    token = jax.random.bits(for_coins, (links,), jnp.uint32).astype(jnp.int32)
    return jnp.maximum(parts, 0).sum(dtype=jnp.int32), xy, token
