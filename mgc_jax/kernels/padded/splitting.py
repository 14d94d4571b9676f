"""A tight bound: split each weight among several lines, and let each line choose alone.

A line that sees only some of the conflicts allows every real plan. So however the weights are
split, the lines' optima sum to a bound. Adam moves weight away from the lines that choose a link
to those that do not.
"""

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Float

from mgc_jax.kernels.conflicts import Weight
from mgc_jax.kernels.padded.gains import total
from mgc_jax.kernels.padded.strips import Line

_STEPS = 40  # they leave the bound 0.1% over the optimum on the paper's densest bed
_ADAM = optax.adam(optax.cosine_decay_schedule(0.12, _STEPS, 0.03), b1=0.6, b2=0.9, eps=0.2)


def lowest_sum(lines: Line, weight: Weight, real: jnp.dtype) -> Float[Array, " bands"]:
    """For each band, a number that no plan's weight passes. `lines` are stacked on a first axis."""
    count = len(lines.link)

    def step(carry: tuple, _: None) -> tuple[tuple, Array]:
        share, moments = carry
        pieces = (share[1:] * weight.astype(jnp.float32)[None]).astype(jnp.int32)
        rest = weight - pieces.sum(axis=0, dtype=jnp.int32)  # so that no rounding loses weight
        pieces = jnp.concatenate([rest[None], pieces])
        held = jax.vmap(Line.heaviest)(lines, jnp.maximum(pieces, 0))
        bound = total(held.sum(axis=0, dtype=jnp.int32), real)
        slope = (held > 0).astype(jnp.float32)
        with jax.numpy_dtype_promotion("standard"):  # optax raises a float to a whole power
            change, moments = _ADAM.update(slope - slope.mean(axis=0, keepdims=True), moments)
        change = change.astype(jnp.float32)
        share = jnp.maximum(share + change - change.mean(axis=0, keepdims=True), 0)
        return (share / share.sum(axis=0, keepdims=True), moments), bound

    share = jnp.full_like(weight, 1 / count, jnp.float32, (count, *weight.shape))
    return lax.scan(step, (share, _ADAM.init(share)), length=_STEPS)[1].min(axis=0)
