"""Conflicts as padded neighbour lists, and what a link can learn from its neighbours."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from mgc_jax.kernels.conflicts import Weight
from mgc_jax.kernels.primitives import on_cpu, rows, stored
from mgc_jax.kernels.swapping import WEIGHT_BITS

# Each link's neighbours, in any order. In a `PaddedNetwork` an empty place holds the number of
# links. In the search it names the last link, a dummy of weight 0 that `with_dummies` adds.
Neighbours = Int[Array, "links degree"]

_BLOCK = 32  # XLA's CPU compiler reduces a longer axis in a tree, 20 times as slowly


@partial(jax.jit, static_argnames="degree")
def from_matrix(
    marked: Bool[Array, "links links"], present: Bool[Array, " links"], degree: int
) -> tuple[Neighbours, Bool[Array, " links"]]:
    """The conflicts that a matrix marks either way round, and which links have over `degree`."""
    links = len(marked)
    link, other = (lax.broadcasted_iota(jnp.int32, marked.shape, axis) for axis in (0, 1))
    marked = (marked | marked.T) & (link != other) & present[:, None] & present[None, :]
    first = lax.sort(jnp.where(marked, other, links), dimension=1, is_stable=False)[:, :degree]
    spare = degree - first.shape[1]
    return jnp.pad(first, ((0, 0), (0, spare)), constant_values=links), marked.sum(axis=1) > degree


def with_dummies(neighbours: Neighbours, size: int) -> Neighbours:
    """A `PaddedNetwork`'s lists, grown to `size` links so that every index can be read."""
    links, degree = neighbours.shape
    spare = -degree % _BLOCK if degree > _BLOCK and on_cpu() else 0
    grown = jnp.pad(neighbours, ((0, size - links), (0, spare)), constant_values=links)
    return jnp.where(grown < links, grown, size - 1)


def listed(neighbours: Neighbours) -> Bool[Array, "links degree"]:
    """The places that hold a neighbour."""
    return neighbours < len(neighbours) - 1


class Lists(NamedTuple):
    """Neighbour lists as a `swapping.Graph`."""

    neighbours: Neighbours

    def highest(self, values: Array) -> Array:
        return _combined(lax.max, values, self.neighbours)

    def load(self, held: Weight) -> Weight:
        coarser = max(self.neighbours.shape[1].bit_length() + WEIGHT_BITS - 30, 0)  # so sums fit
        total = _combined(lax.add, -(-held >> coarser), self.neighbours)
        return jnp.minimum(total, 1 << 30 - coarser) << coarser


def _combined(combine: Callable, values: Array, neighbours: Neighbours) -> Array:
    values = stored(values)

    def over(places: Neighbours) -> Array:
        return lax.reduce(rows(values, places), values.dtype.type(0), combine, (1,))

    def add_block(so_far: Array, places: Neighbours) -> tuple[Array, None]:
        return combine(so_far, stored(over(places))), None

    links, degree = neighbours.shape
    if degree <= _BLOCK or not on_cpu():
        return stored(over(neighbours))
    blocks = neighbours.reshape(links, -1, _BLOCK).swapaxes(0, 1)
    return lax.scan(add_block, jnp.zeros_like(values), blocks)[0]
