"""Small parts that the kernels share."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

try:
    from jax.experimental.xla_metadata import set_xla_metadata
except ImportError:  # it is experimental, and only speed depends on it
    set_xla_metadata = None  # type: ignore[assignment]


def on_cpu() -> bool:
    """Whether tensors are laid out, and kernels written, for a CPU."""
    return jax.default_backend() == "cpu"


def rows(table: Array, *index: Array) -> Array:
    """`table[index]` for indices known to be in range, which spares the checks."""
    return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def written(table: Array, index: Array, values: Array, unique: bool = False) -> Array:
    """`table` with `values` at indices known to be in range."""
    return table.at[index].set(
        values, unique_indices=unique, mode="promise_in_bounds", wrap_negative_indices=False
    )


def inverse(order: Int[Array, " count"]) -> Int[Array, " count"]:
    """Where each index stands in the permutation `order`."""
    return written(jnp.zeros_like(order), order, lax.iota(order.dtype, len(order)), unique=True)


def scramble(count: int) -> Int[Array, " count"]:
    """A fixed pseudo-random number for each index, the same however long the array is padded."""
    return mix(jnp.arange(1, count + 1, dtype=jnp.int32))


def noise(link: Array, seed: Array) -> Array:
    """Pseudo-random bits for each link. Bands share them, so equal bands get equal plans."""
    return mix(mix(link + 1) ^ mix(seed))


def mix(bits: Int[Array, " *shape"]) -> Int[Array, " *shape"]:
    """A hash of 32-bit numbers."""
    for factor in (0x2C1B3C6D, 0x297A2D39):
        bits *= factor
        bits ^= lax.shift_right_logical(bits, jnp.int32(15))
    return bits


def hinted(function: Callable, one_kernel: bool = False) -> Callable:
    """`function`, with a hint that XLA's CPU compiler fuse nothing into it or out of it.

    With `one_kernel` it is also compiled as a whole. XLA's CPU runtime otherwise launches every
    operation of every step of a loop apart, which costs several times the arithmetic of a small
    one. These are the hints that XLA itself puts on small loops, and they change no result.
    """
    if set_xla_metadata is None:
        return function
    hints = {"inlineable": "false"} | ({"xla_cpu_small_call": "true"} if one_kernel else {})
    return lambda *arguments: set_xla_metadata(jax.jit(function)(*arguments), **hints)


def tight_scan(step: Callable, carry: Any, xs: Any = None, length: int | None = None) -> Array:
    """The stacked outputs of `lax.scan`, as one kernel where it is lowered for a CPU.

    That made a `Solver` 2.5 times as quick under JAX 0.10, and 1.4 times under 0.12.
    """

    @jax.jit
    def scan(carry: Any, xs: Any) -> Array:
        return lax.scan(step, carry, xs, length)[1]

    return lax.platform_dependent(carry, xs, cpu=hinted(scan, one_kernel=True), default=scan)
