"""Small parts that the kernels share."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:  # it is experimental, and only `tight_scan`'s speed depends on it
    set_xla_metadata = None  # type: ignore[assignment]


def on_cpu() -> bool:
    """Whether tensors are laid out, and kernels written, for a CPU."""
    return jax.default_backend() == "cpu"


def rows(table: Array, *index: Array) -> Array:
    """`table[index]` for indices known to be in range, which spares the checks."""
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def stored(array: Array) -> Array:
    """`array`, written to memory once on a CPU.

    XLA would rather fuse its arithmetic into a gather that reads it, and so redo it for every
    read, unvectorised. It drops an `optimization_barrier` before it fuses, but never fuses through
    a loop, even one of no rounds.
    """
    if not on_cpu():
        return array
    rounds = lax.optimization_barrier(jnp.int32(0))
    return lax.fori_loop(jnp.int32(0), rounds, lambda _, array: jnp.zeros_like(array), array)


def inverse(order: Int[Array, " count"]) -> Int[Array, " count"]:
    """Where each index stands in the permutation `order`."""
    slots = jnp.zeros_like(order).at[order]
    place = lax.iota(order.dtype, len(order))
    return slots.set(place, unique_indices=True, mode="promise_in_bounds")


def scramble(count: int) -> Int[Array, " count"]:
    """A fixed pseudo-random number for each index, the same however long the array is padded."""
    return mix(jnp.arange(1, count + 1, dtype=jnp.int32))


def noise(links: int, seed: Array) -> Int[Array, " links"]:
    """Pseudo-random bits for each link. Bands share them, so equal bands get equal plans."""
    return mix(scramble(links) ^ mix(seed))


def mix(bits: Int[Array, " *shape"]) -> Int[Array, " *shape"]:
    """A hash of 32-bit numbers."""
    for factor in (0x2C1B3C6D, 0x297A2D39):
        bits *= factor
        bits ^= lax.shift_right_logical(bits, jnp.int32(15))
    return bits


def tight_scan(step: Callable, carry: Any, xs: Any = None, length: int | None = None) -> Array:
    """The stacked outputs of `lax.scan`, with a hint that a CPU run the loop as one kernel.

    Unhinted, XLA's CPU runtime launches every operation of every step apart and hands some to
    other threads, which costs several times the arithmetic. The hint is the one that XLA itself
    puts on small loops. It changes no result, and other backends do not get it. It made a `Solver`
    2.5 times as quick under JAX 0.10, and 1.4 times under 0.12.
    """
    if not on_cpu() or set_xla_metadata is None:
        return lax.scan(step, carry, xs, length)[1]
    outputs = jax.jit(lambda carry, xs: lax.scan(step, carry, xs, length))(carry, xs)[1]
    return set_xla_metadata(outputs, xla_cpu_small_call="true", inlineable="false")
