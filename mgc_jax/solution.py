"""`solve`: a plan and a bound for a `PaddedNetwork`, with no work on the host."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float

from mgc_jax.kernels.mapping import by_shard, one_by_one
from mgc_jax.kernels.padded.gains import Gains, total
from mgc_jax.kernels.padded.search import search
from mgc_jax.model import checks, device_checks
from mgc_jax.padded import PaddedNetwork


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` returns: a pytree of fixed shapes.

    Attributes:
        assignment: which link holds which band. It never holds a conflict.
        value: Σ w·μ over the assignment. It has a gradient in the weights and the utility.
        reuse_ratio: the paper's f̄, the value over the bands and the weight of all links.
        upper_bound: no plan has a higher value.
    """

    assignment: Bool[Array, "links bands"]
    value: Float[Array, ""]
    reuse_ratio: Float[Array, ""]
    upper_bound: Float[Array, ""]

    @property
    def gap(self) -> Float[Array, ""]:
        """(upper_bound − value) / upper_bound, and 0 where both are 0."""
        return 1 - jnp.where(self.upper_bound > 0, self.value / self.upper_bound, 1)


def solve(
    network: PaddedNetwork,
    utility: Float[ArrayLike, "links bands"] | None = None,
    *,
    bound: bool = False,
    sweeps: int | None = None,
    key: Array | None = None,
) -> Solution:
    """Give out the bands of `utility`, wholly on the device, in O(links × bands × sweeps).

    It works under `jit`, `vmap`, `scan` and `shard_map`, and the same arguments give the same plan.

    Args:
        utility: μ for each link and band; by default one band of 1. A link gets no band of utility
            0 or less. Under a transformation, one that is not finite counts as 0.
        bound: whether to make `upper_bound` tight, for many times the work.
        sweeps: more give a better plan. By default from 8 to 32, as the network is crowded.
        key: moves the strips and breaks ties, for another plan of like quality.
    """
    if not isinstance(network, PaddedNetwork):
        raise ValueError(
            f"solve takes a PaddedNetwork, not {type(network).__name__}; convert a Network with "
            "PaddedNetwork.from_network, or give it to allocate"
        )
    for name, value in {"bound": bound, "sweeps": sweeps}.items():
        if checks.traced(value):
            raise ValueError(f"{name} is traced; make it a static argument of jit")
    network._single()._fitting()
    utility = device_checks.utility(utility, network.present)
    sweeps = None if sweeps is None else checks.whole("sweeps", sweeps, 1)
    key = None if key is None else device_checks.key(key)
    return _solve(network, utility, key, bool(bound), sweeps)


@partial(jax.jit, static_argnames=("tight", "sweeps"))
def _solve(
    network: PaddedNetwork, utility: Array, key: Array | None, tight: bool, sweeps: int | None
) -> Solution:
    real = jnp.result_type(float)
    weights, utility = network.weights.astype(real), utility.astype(real)
    is_open = network.present[:, None] & (utility > 0) & jnp.isfinite(utility)
    utility = jnp.where(is_open, utility, 0)
    if not network.links:
        return Solution(is_open, *jnp.zeros(3, real))

    gains = Gains.of(*lax.stop_gradient((weights, utility)), is_open)
    seed = jnp.int32(0) if key is None else jax.random.bits(key, (), jnp.uint32).astype(jnp.int32)
    # A link with conflicts that are not listed stays out of the plan, and counts in the bound. A
    # dropped link has no utility, and counts as much as the best link.
    active = network.present & ~network._cramped
    weight = jnp.where(active[:, None], gains.whole, 0)
    spare = total(gains.whole - weight, real)
    spare += network._dropped.astype(real) * gains.whole.max(axis=0).astype(real)
    positions = lax.stop_gradient(network.positions)
    run = by_shard(one_by_one(partial(search, sweeps=sweeps, tight=tight, real=real)))
    chosen, ceiling = run(network.neighbours, positions, active, weight, seed)

    held = jnp.where(chosen, utility, 0).sum(axis=1)
    top = lax.stop_gradient(jnp.maximum(weights.max(), jnp.finfo(real).tiny))
    share = weights / top
    ratio = (share * held).sum() / jnp.maximum(share.sum(), 1) / utility.shape[1]
    value = (weights * held).sum()
    bound = jnp.maximum(gains.at_least(ceiling + spare), lax.stop_gradient(value))
    return Solution(chosen, value, ratio, bound)
