"""Sweeps for objectives that tie the bands together.

With the other bands fixed, the best use of one band is again a heaviest independent set: a
link's weight is what that band adds to its term of the objective. So bands take turns.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mgc_jax.kernels.primitives import mix, scramble
from mgc_jax.kernels.sweeps import Fast, Sweep

_UNIT = 2.0**32  # the whole weight of a gain of 1
_URGENT = 2.0**10  # the gain of a band that a link is short of; others stay far below


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Wants:
    """A link's term is weight × log(floor + Σ utility), or without a floor weight × Σ utility.

    Attributes:
        utility: 0 on the pairs that are not open.
        scale: the size of the link's gains, for its noise and its prices.
        capped: whether any link has a maximum that could bind.
    """

    weight: Float[Array, " links"]
    utility: Float[Array, "bands links"]
    floor: Float[Array, " links"] | None
    least: Int[Array, " links"]
    most: Int[Array, " links"]
    scale: Float[Array, " links"]
    capped: bool = field(metadata={"static": True})

    def gain(self, before: Array, added: Array) -> Array:
        """How a link's term changes when its utilities, which sum to `before`, rise by `added`."""
        if self.floor is None:
            return self.weight * added
        return self.weight * jnp.log1p(jnp.maximum(added / (self.floor + before), -0.999999))


class _Holdings(NamedTuple):
    chosen: Bool[Array, "bands links"]
    size: Int[Array, " links"]
    total: Float[Array, " links"]


@jax.jit
def anneal(
    program: Fast,
    wants: Wants,
    chosen: Bool[Array, "bands links"],
    noise: Float[Array, ""],
    seed: Int[Array, ""],
) -> Bool[Array, "bands links"]:
    """Every sweep of `program` on every band, with `noise` on the gains. Needs 64-bit types."""

    def one_sweep(sweep: Sweep, chosen: Array, tick: Array) -> Array:
        def one_band(band: Array, held: _Holdings) -> _Holdings:
            draw = _draws(len(held.size), tick * len(chosen) + band.astype(tick.dtype))
            return _reassign(sweep, wants, held, band, noise * wants.scale * draw)

        total = jnp.where(chosen, wants.utility, 0).sum(axis=0)
        held = _Holdings(chosen, chosen.sum(axis=0, dtype=jnp.int32), total)
        return lax.fori_loop(0, len(chosen), one_band, held).chosen

    def one_round(carry: tuple[Array, Array], sweeps: tuple[Sweep, Sweep]) -> tuple:
        chosen, tick = carry
        for i, sweep in enumerate(sweeps):
            chosen = one_sweep(sweep, chosen, tick + i)
        return (chosen, tick + 2), None

    return lax.scan(one_round, (chosen, seed), (program.along_x, program.along_y))[0][0]


def _reassign(sweep: Sweep, wants: Wants, held: _Holdings, band: Array, noise: Array) -> _Holdings:
    """Solve one band again. A link at its maximum may trade its poorest band for this one."""
    utility, had = wants.utility[band], held.chosen[band]
    count = held.size - had.astype(jnp.int32)
    total = jnp.maximum(held.total - jnp.where(had, utility, 0), 0)
    full = count >= wants.most
    lost = jnp.zeros_like(utility)
    if wants.capped:
        own = jnp.where(held.chosen, wants.utility, jnp.inf)
        poorest, lost = own.argmin(axis=0), jnp.where(full, own.min(axis=0), 0)
    gain = wants.gain(total, utility - lost)
    # A band that costs nothing is always worth having, whatever the noise.
    gain = jnp.where(full, gain + noise, jnp.maximum(gain + noise, gain / 16))
    urgency = jnp.where(count < wants.least, jnp.where(count + 1 == wants.least, 4, 1), 0)
    weight = (gain * _UNIT).astype(jnp.int64) + urgency.astype(jnp.int64) * int(_URGENT * _UNIT)
    weight = jnp.where(utility > 0, jnp.where(full, weight, jnp.maximum(weight, 1)), 0)

    has = sweep.improve(weight[:, None], had[:, None])[:, 0]
    chosen, traded = held.chosen.at[band].set(has), has & full
    if wants.capped:
        chosen &= ~(traded[None, :] & (jnp.arange(len(chosen))[:, None] == poorest[None, :]))
    count += (has & ~traded).astype(jnp.int32)
    return _Holdings(chosen, count, total + jnp.where(has, utility - lost, 0))


def _draws(links: int, tick: Array) -> Float[Array, " links"]:
    """Uniform on (−1, 1): cheaper than `jax.random`, and the same however links are padded."""
    bits = mix(scramble(links) + mix(tick.astype(jnp.int32)))
    return (bits & 0xFFFF).astype(jnp.float32) / 2**15 - 1
