"""Choose among the kernels, and put a plan and a bound together."""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from mgc_jax.kernels import swapping
from mgc_jax.kernels.conflicts import Chosen, Weight
from mgc_jax.kernels.mapping import varying_with
from mgc_jax.kernels.padded import splitting, strips, sweeping, window
from mgc_jax.kernels.padded.gains import total
from mgc_jax.kernels.padded.neighbours import Lists, Neighbours, with_dummies

_SWAPS_A_SWEEP = 32  # steps of annealing, which take about as long as three sweeps
_TANGLED = 0.5  # where a window sees under this share of the conflicts, annealing does better


def search(
    neighbours: Neighbours,
    positions: Float[Array, "links 2"] | None,
    active: Bool[Array, " links"],
    weight: Weight,
    seed: Array,
    *,
    sweeps: int | None,
    tight: bool,
    real: jnp.dtype,
) -> tuple[Chosen, Float[Array, " bands"]]:
    """A plan, and for each band a number, of type `real`, that no plan's weight passes."""
    links, size = len(weight), window.places(len(weight) + 1)

    def grown(array: Array) -> Array:
        return jnp.pad(array, [(0, size - links)] + [(0, 0)] * (array.ndim - 1))

    neighbours, active, weight = with_dummies(neighbours, size), grown(active), grown(weight)
    weight = varying_with(weight, neighbours, positions, seed)  # every loop starts from it
    if positions is None:
        line = partial(strips.by_neighbourhood, active, neighbours)
        relaxed = line(seed).heaviest(weight)
        count = jnp.int32(sweeps or sweeping.MOST)
        chosen = _annealed(neighbours, weight, jnp.zeros_like(weight, bool), count, seed)
        lines = partial(jax.vmap(line), seed + jnp.arange(4, dtype=jnp.int32))
    else:
        plane = strips.Plane.of(grown(positions), active, neighbours)
        count = sweeping.usual_count(plane) if sweeps is None else jnp.int32(sweeps)
        chosen, relaxed, seen = sweeping.sweep(plane, weight, count, seed)
        swept = swapping.completed(Lists(neighbours), weight, chosen, seed)
        # Where `vmap` runs both branches, a count of 0 still spares the work.
        count = jnp.where(seen < _TANGLED, count, 0)
        anneal = partial(_annealed, neighbours, weight, swept, count, seed)
        chosen = lax.cond(count > 0, anneal, lambda: swept)
        angles, shifts = jnp.float32([[0, 0, math.pi / 2, math.pi / 2], [0, 0.5, 0, 0.5]])
        lines = partial(jax.vmap(partial(plane.along_strips, thinner=0.9)), angles, shifts)

    bound = total(relaxed, real)
    if tight:
        bound = jnp.minimum(bound, splitting.lowest_sum(lines(), weight, real))
    return chosen[:links], bound


def _annealed(
    neighbours: Neighbours, weight: Weight, chosen: Chosen, sweeps: Array, seed: Array
) -> Chosen:
    chosen = swapping.anneal(Lists(neighbours), weight, chosen, sweeps * _SWAPS_A_SWEEP, seed)
    return swapping.completed(Lists(neighbours), weight, chosen, seed)
