"""Weight × utility as small whole numbers, and sums of those as true bounds."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mgc_jax.kernels.conflicts import Weight
from mgc_jax.kernels.swapping import WEIGHT_BITS

_BLOCK = 1 << 11  # so many numbers under 2^20 sum in an int32
_SPARE_ROUNDINGS = 4  # for those of a weight, a utility, their product, and the margin itself


class Gains(NamedTuple):
    """`whole` × 2^`power` is each gain, rounded up. It is 0 only where a band is closed."""

    whole: Weight
    power: Int[Array, " bands"]
    worth: Bool[Array, " bands"]  # whether any gain is above 0

    @classmethod
    def of(
        cls,
        weights: Float[Array, " links"],
        utility: Float[Array, "links bands"],
        is_open: Bool[Array, "links bands"],
    ) -> "Gains":
        """Fractions and exponents are multiplied apart, so no product leaves the float's range."""
        counts = is_open & (weights > 0)[:, None]
        w, w_power = jnp.frexp(weights[:, None])
        u, u_power = jnp.frexp(utility)
        lowest = 4 * jnp.finfo(utility.dtype).minexp
        exponent = jnp.where(counts, w_power + u_power, lowest)
        power = exponent.max(axis=0) - WEIGHT_BITS
        shift = jnp.maximum(exponent - power[None, :], 0)
        scaled = jnp.where(counts, w * u, 0) * (1 << shift).astype(utility.dtype)
        whole = jnp.where(is_open, jnp.maximum(jnp.ceil(scaled).astype(jnp.int32), 1), 0)
        return cls(whole, power, counts.any(axis=0))

    def at_least(self, sums: Float[Array, " bands"]) -> Float[Array, ""]:
        """No less than the gains that these sums of whole numbers stand for, over all bands."""
        real = jnp.maximum(jnp.ldexp(sums, self.power), jnp.finfo(sums.dtype).tiny)
        return _sum_or_more(jnp.where(self.worth, real, 0))


def total(whole: Weight, real: jnp.dtype) -> Float[Array, " bands"]:
    """Each band's sum or a hair more, for numbers under 2^20."""
    blocks = jnp.pad(whole, ((0, -len(whole) % _BLOCK), (0, 0))).reshape(-1, _BLOCK, whole.shape[1])
    return _sum_or_more(blocks.sum(axis=1, dtype=jnp.int32).astype(real))


def _sum_or_more(terms: Float[Array, "terms ..."]) -> Float[Array, " ..."]:
    """In whatever order XLA adds, each term brings at most one rounding."""
    margin = (len(terms) + _SPARE_ROUNDINGS) * float(jnp.finfo(terms.dtype).eps)
    return terms.sum(axis=0) * (1 + margin)
