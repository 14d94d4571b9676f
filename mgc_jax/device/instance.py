"""A batch of networks as the search sees them: conflicts, positions, and what did not fit."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mgc_jax.device import strips, viterbi
from mgc_jax.device.conflicts import Conflicts, Weight
from mgc_jax.device.gains import Gains, sum_or_more
from mgc_jax.device.network import PaddedNetwork
from mgc_jax.device.platforms import Platform
from mgc_jax.device.strips import Active, Order, Plane


@dataclass(frozen=True)
class Instance:
    """The links are filled up to whole lanes, with at least one dummy."""

    conflicts: Conflicts
    plane: Plane | None
    active: Active  # present, with all its conflicts listed. No other link gets a band
    weights: Float[Array, "networks links"]
    utility: Float[Array, "networks links bands"]  # 0 where a band is closed to a link
    dropped: Int[Array, " networks"]
    seed: Int[Array, "networks 1"]

    @classmethod
    def of(
        cls, platform: Platform, network: PaddedNetwork, utility: Array, seed: Array
    ) -> "Instance":
        """`utility` is finite, and 0 or more."""
        size, neighbours = viterbi.places(network.links + 1), network.neighbours
        conflicts = Conflicts.of(platform, neighbours, size)
        active, plane = grown(network.present & ~network._cramped, size), None
        if network.positions is not None:
            plane = Plane.of(conflicts, neighbours, grown(network.positions, size), active)
        weights, utility = grown(network.weights.astype(utility.dtype), size), grown(utility, size)
        return cls(conflicts, plane, active, weights, utility, network._dropped, seed[:, None])

    @property
    def platform(self) -> Platform:
        return self.conflicts.platform

    def usable(self, gains: Gains) -> Weight:
        """The gains of the links that can get a band."""
        return gains.whole * self.active.astype(jnp.int32)[..., None]

    def covering_order(self, number: Array) -> Order:
        """Orders 0 to 3 see nearly every conflict between them: two ways across, two shifts."""
        if self.plane is None:
            return strips.by_neighbourhood(self.conflicts, self.active, self.seed + number)
        way, shift = (n.astype(jnp.float32) for n in divmod(number, 2))
        return self.plane.along_strips(self.platform, way * (math.pi / 2), shift / 2, covering=True)

    def upper_bound(
        self, gains: Gains, sums: Float[Array, "networks bands"]
    ) -> Float[Array, " networks"]:
        """No plan's gains pass this, if on each band its `usable` gains do not pass `sums`.

        A link with conflicts that are not listed counts in full.
        """
        unlisted = (gains.whole - self.usable(gains)).astype(sums.dtype)
        return gains.at_least(sums + sum_or_more(unlisted))

    def worth_of_dropped(self) -> Float[Array, " networks"]:
        """A link that found no place has no utility, and counts as much as the best could."""
        best = sum_or_more(self.utility.max(axis=1)) * self.weights.max(axis=1)
        return jnp.where(self.dropped > 0, self.dropped.astype(best.dtype) * best, 0)


def grown(array: Array, links: int) -> Array:
    """With zeros for the links that `array` lacks."""
    return jnp.pad(array, [(0, 0), (0, links - array.shape[1])] + [(0, 0)] * (array.ndim - 2))
