"""Maximum-weight independent sets, one for each band: Viterbi sweeps, then swaps, and a bound."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from mgc_jax.device import decomposition, sweeps
from mgc_jax.device.conflicts import Chosen, Weight
from mgc_jax.device.gains import Gains, sum_or_more
from mgc_jax.device.instance import Instance
from mgc_jax.kernels import swapping

_SWAPS_A_SWEEP = 32  # steps of annealing, which take about as long as ten sweeps


def search(
    instance: Instance, count: int | None, tight: bool
) -> tuple[Chosen, Float[Array, " networks"]]:
    """A plan from `count` sweeps, and a value that no plan passes."""
    conflicts, plane, real = instance.conflicts, instance.plane, instance.utility.dtype
    gains = Gains.of(instance.weights, instance.utility)
    weight, seed = instance.usable(gains), instance.seed

    if plane is None:
        line, _ = instance.covering_order(jnp.int32(0)).line(conflicts)
        relaxed = line.heaviest(instance.platform, weight)[1]
        steps = jnp.full_like(seed, (count or sweeps.MOST) * _SWAPS_A_SWEEP)[..., None]
        chosen = swapping.anneal(conflicts, weight, weight < 0, steps, seed[..., None])
        chosen = swapping.completed(conflicts, weight, chosen, seed[..., None])
    else:
        counts = sweeps.usual_count(plane) if count is None else jnp.full_like(seed, count)
        least = count or sweeps.fewest(weight.shape[1])
        swept = sweeps.sweep(conflicts, plane, weight, counts, least, seed)
        steps = jnp.where(sweeps.sees_little(conflicts, swept.seen), counts * _SWAPS_A_SWEEP, 0)
        chosen = _finished(instance, weight, swept.chosen > 0, steps[..., None])
        relaxed = swept.relaxed

    sums = sum_or_more(relaxed.astype(real))
    if tight:
        sums = jnp.minimum(sums, decomposition.bound(instance, weight))
    return chosen, instance.upper_bound(gains, sums) + instance.worth_of_dropped()


def _finished(
    instance: Instance, weight: Weight, chosen: Chosen, steps: Int[Array, "networks 1 1"]
) -> Chosen:
    """Complete the plan. Networks with `steps` are then annealed from it, and completed again.

    As a loop of one or two stages, the completion is compiled only once.
    """
    conflicts, seed = instance.conflicts, instance.seed[..., None]

    def stage(turn: Array, before: Chosen) -> Chosen:
        def annealed() -> Chosen:
            return swapping.anneal(conflicts, weight, before, steps, seed)

        start = lax.cond(turn == 0, lambda: before, annealed)
        after = swapping.completed(conflicts, weight, start, seed)
        return jnp.where((turn == 0) | (steps > 0), after, before)

    stages = 1 + (steps.max() > 0).astype(jnp.int32)
    return instance.platform.repeat(stage, chosen, 1, lambda turn, _: turn < stages)
