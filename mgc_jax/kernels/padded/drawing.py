"""Draw the paper's random network on the device."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mgc_jax.kernels.mapping import one_by_one, varying_with
from mgc_jax.kernels.padded import near
from mgc_jax.kernels.padded.neighbours import Neighbours
from mgc_jax.kernels.primitives import mix, rows

_COIN_BITS = 24  # as many as a float32 holds


def draw(
    key: Array, vertex: Array, edge: Array, height: int, width: int, links: int, degree: int
) -> tuple[Float[Array, "links 2"], Bool[Array, " links"], Neighbours, Array, Int[Array, ""]]:
    """Positions, which are present, neighbours, which have too many, and how many were dropped.

    The links come sorted by their cell, so neighbours are near in memory too.
    """
    real = jnp.result_type(float)
    # `poisson` takes one kind of key only.
    bits = jax.random.bits(key, (2,), jnp.uint32)
    key = jax.random.wrap_key_data(bits, impl="threefry2x32")
    for_count, for_places, for_coins = jax.random.split(key, 3)
    # In float32 the sampler is inexact for large means, so the count is a sum of smaller ones.
    parts = max(height, width)
    mean = varying_with(jnp.asarray(vertex, jnp.float32) * min(height, width), bits)
    count = jnp.maximum(jax.random.poisson(for_count, mean, (parts,), jnp.int32), 0).sum()

    present = lax.iota(jnp.int32, links) < count
    xy = jax.random.uniform(for_places, (links, 2), real) * jnp.array([[width, height]], real)
    token = jax.random.bits(for_coins, (links,), jnp.uint32).astype(jnp.int32)
    connect = one_by_one(partial(_connected, degree=degree))
    xy, neighbours, cramped = connect(xy, present, token, jnp.asarray(edge, jnp.float32))
    return xy, present, neighbours, cramped, jnp.maximum(count - links, 0)


def _connected(
    xy: Float[Array, "links 2"],
    present: Bool[Array, " links"],
    token: Int[Array, " links"],
    edge: Array,
    degree: int,
) -> tuple[Float[Array, "links 2"], Neighbours, Bool[Array, " links"]]:
    distance = jnp.ones((), xy.dtype)
    cell, order = near.by_cell(xy, present, distance)
    xy, token = jnp.where(present[:, None], rows(xy, order), 0), rows(token, order)

    def keep(other: Array) -> Array:
        """A coin for each pair, from a hash of their tokens that both ends compute alike."""
        theirs = rows(token, other)
        coin = mix(mix(jnp.minimum(token, theirs)) + jnp.maximum(token, theirs))
        return (coin & (1 << _COIN_BITS) - 1).astype(jnp.float32) < edge * (1 << _COIN_BITS)

    return xy, *near.within(xy, varying_with(cell, edge), distance, degree, keep)
