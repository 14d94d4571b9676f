"""The conflict graphs of a batch, and what a link can learn from its neighbours."""

from collections.abc import Callable
from dataclasses import dataclass

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from mgc_jax.device.platforms import Lists, PerLink, Platform
from mgc_jax.kernels.swapping import WEIGHT_BITS

Weight = Int[Array, "networks links bands"]
Chosen = Bool[Array, "networks links bands"]


@dataclass(frozen=True)
class Conflicts:
    """A `swapping.Graph`. It has more links than the network, and the others have no weight.

    The empty places of a list name the first of those, so that every place can be read.
    """

    platform: Platform
    lists: Lists
    degree: PerLink
    most_degree: int

    @classmethod
    def of(
        cls, platform: Platform, neighbours: Int[Array, "networks own degree"], links: int
    ) -> "Conflicts":
        _, own, most = neighbours.shape
        count = lax.broadcasted_iota(jnp.int32, neighbours.shape, 2) + 1
        degree = jnp.pad(
            jnp.where(neighbours < own, count, 0).max(axis=2), ((0, 0), (0, links - own))
        )
        return cls(platform, platform.lists(neighbours, degree), degree, most)

    def highest(self, values: Array) -> Array:
        return self.lists.combined("max", _read, values)

    def load(self, held: Weight) -> Weight:
        return self.restored(self.lists.combined("add", _read, self.summable(held)))

    def summable(self, weight: Weight) -> Weight:
        """Weights under 2^(WEIGHT_BITS + 2), so coarse that a link's neighbours sum in an int32."""
        return -(-weight >> self._coarser) if self._coarser else weight

    def restored(self, total: Weight) -> Weight:
        """A sum of `summable` weights in the usual unit, or 2^30 if it is more."""
        return jnp.minimum(total, 1 << 30 - self._coarser) << self._coarser

    @property
    def _coarser(self) -> int:
        return max(self.most_degree.bit_length() + WEIGHT_BITS + 2 - 31, 0)


def _read(_: Callable, other: Callable, table: Array) -> Array:
    return other(table)
