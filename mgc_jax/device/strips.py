"""Put links in a line, strip after strip, so that the Viterbi scan sees most of their conflicts."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mgc_jax.device import viterbi
from mgc_jax.device.conflicts import Conflicts, Weight
from mgc_jax.device.platforms import PerLink, Platform
from mgc_jax.device.viterbi import BLOCK, LANE, STRIDE
from mgc_jax.kernels.primitives import noise

Active = Bool[Array, "networks links"]
PerNetwork = Float[Array, "networks 1"]

_MEAN_OFFSET = 4 / (3 * math.pi)  # of |x| over a disc of radius 1
_MOST_SKEW = 8  # of one axis's unit against the other's, as for links along a road
_FINEST = 2.0**-19  # unit, as a share of the extent; float32 tells little more apart
_TICKS = 8  # places along a strip that are told apart, in the length of a conflict
_HEIGHT = 2.66  # of a strip at an excess degree of 6, in the length of a conflict
_THINNING = 0.65  # the power of the excess degree by which that falls
_HEIGHTS = 1.1, 3.0  # the least and the most
_COVERING_SHARE, _LEAST_COVERING = 0.72, 1.35  # of that height, and in the length of a conflict
_SEEN = 3 * STRIDE  # bits of a mask
_FAR = 1 << 30  # from every place in a line, and above every sort key


class Order(NamedTuple):
    """The links in a line, the inactive ones last."""

    link: PerLink  # at each place
    place: PerLink
    address: PerLink  # STRIDE × its block + its place in that. Lanes are a block apart

    @classmethod
    def by(cls, platform: Platform, key: PerLink, active: Active, limit: Array) -> "Order":
        """In the order of keys from 0 to under `limit`."""
        link, place = platform.sort(jnp.where(active, jnp.clip(key, 0, limit - 1), limit), limit)
        block, lane = (lax.div(place, jnp.int32(size)) for size in (BLOCK, LANE))
        address = place + block * (STRIDE - BLOCK) + lane * STRIDE
        return cls(link, place, jnp.where(active, address, -_FAR))

    def line(self, conflicts: Conflicts, price: Weight | None = None) -> tuple["Line", Any]:
        """The line, and each link's sum of `price` over the neighbours that a scan does not see.

        It sees those in the block before a link's own, in that block, and in the next.
        """

        def message(own: Callable, other: Callable, address: Array, *price: Array) -> list[Array]:
            offset = (other(address) - (own(address) & -STRIDE) + STRIDE).astype(jnp.uint32)
            bit = 1 << jnp.minimum(offset, _SEEN).astype(jnp.int32) & (1 << _SEEN) - 1
            return [bit, *(other(table, unless=offset < _SEEN) for table in price)]

        tables = [] if price is None else [conflicts.summable(price)]
        mask, *missed = conflicts.lists.combined("add", message, self.address, *tables)
        mask = conflicts.platform.take(jnp.where(self.address < 0, 0, mask), self.link)
        return Line(self.link, self.place, mask), conflicts.restored(*missed) if missed else None


class Line(NamedTuple):
    """An order of the links, and the conflicts that the scan sees in it."""

    link: PerLink
    place: PerLink
    mask: PerLink  # by place

    def heaviest(
        self, platform: Platform, weight: Weight, *, exact: bool = False
    ) -> tuple[Weight, Int[Array, "networks lanes bands"]]:
        """The best plan, as 1 or 0, under the masks' conflicts alone; see `viterbi.heaviest`."""
        in_line = platform.take(weight, self.link)
        sets, total = viterbi.heaviest(platform, self.mask, in_line, exact=exact)
        block = lax.div(self.place, jnp.int32(BLOCK))
        bit = platform.stored(self.place - block * BLOCK)
        return platform.take(sets, block) >> bit[..., None] & 1, total

    def seen(self) -> Int[Array, "networks 1"]:
        """How many ends of conflicts are in the masks."""
        return lax.population_count(self.mask).sum(axis=1, keepdims=True, dtype=jnp.int32)


class Plane(NamedTuple):
    """Positions from 0 up, in ticks. The longest conflicts are about `_TICKS` long."""

    x: Float[Array, "networks links"]
    y: Float[Array, "networks links"]
    extent: tuple[PerNetwork, PerNetwork]  # the highest x and y
    active: Active
    excess_degree: PerNetwork  # a conflict's end has so many others; 6 on the paper's densest bed

    @classmethod
    def of(
        cls,
        conflicts: Conflicts,
        neighbours: Int[Array, "networks own degree"],
        positions: Float[Array, "networks links 2"],
        active: Active,
    ) -> "Plane":
        """Each axis gets a unit of its own, so longitude and latitude serve as they are.

        The length of a conflict is estimated from one neighbour of each link.
        """
        platform, degree = conflicts.platform, conflicts.degree
        xy = positions.swapaxes(1, 2)
        usable = active[:, None] & jnp.isfinite(xy)
        corner = jnp.where(usable, xy, jnp.inf).min(axis=2, keepdims=True)
        xy = jnp.where(usable, xy / 2 - corner / 2, 0)
        extent = jnp.maximum(xy.max(axis=(1, 2), keepdims=True), jnp.finfo(xy.dtype).tiny)
        xy = jnp.where(active[:, None], xy / extent, -1).astype(jnp.float32)

        link = lax.broadcasted_iota(jnp.int32, degree.shape, 1)
        slot = (noise(link, jnp.int32(0)) & 0xFF) * degree >> 8
        sampled = active & (degree > 0)
        address = jnp.where(sampled, link * conflicts.most_degree + slot, 0)
        other = platform.take(neighbours.reshape(len(link), -1), address)
        theirs = platform.take(xy.swapaxes(1, 2), other).swapaxes(1, 2)
        offset = jnp.where(sampled[:, None] & (theirs >= 0), jnp.abs(theirs - xy), 0)
        apart = (offset[:, 0] + offset[:, 1] > 0).astype(jnp.float32)
        degree = degree.astype(jnp.float32)
        terms = jnp.stack([offset[:, 0], offset[:, 1], apart, degree, degree * (degree - 1)])
        dx, dy, apart, ends, pairs = _settled(terms.sum(axis=2, keepdims=True))

        least = jnp.maximum(dx, dy) / _MOST_SKEW

        def in_ticks(axis: Array, total: Array) -> Array:
            """Rounded to quarters, so that products with a short cosine are exact."""
            length = jnp.maximum(total, least) / (jnp.maximum(apart, 1) * _MEAN_OFFSET)
            scale = _settled(4 * _TICKS / jnp.maximum(length, _FINEST))
            return jnp.round(jnp.maximum(axis, 0) * scale) / 4

        x, y = in_ticks(xy[:, 0], dx), in_ticks(xy[:, 1], dy)
        width, depth = (axis.max(axis=1, keepdims=True) for axis in (x, y))
        return cls(x, y, (width, depth), active, pairs / jnp.maximum(ends, 1))

    def along_strips(
        self, platform: Platform, angle: Array, shift: Array, covering: bool = False
    ) -> Order:
        """Strips at `angle` to the x axis, moved by `shift` times their height.

        They are as high as lets the scan see most conflicts along them. Strips that are `covering`
        for a bound are thinner, but must overlap those of another shift.
        """
        height = jnp.clip(_HEIGHT * (6 / self.excess_degree) ** _THINNING, *_HEIGHTS)
        if covering:
            height = jnp.maximum(_COVERING_SHARE * height, _LEAST_COVERING)
        cos, sin = (jnp.round(64 * f(angle)) / 64 for f in (jnp.cos, jnp.sin))
        along, across = self.x * cos + self.y * sin, self.y * cos - self.x * sin
        width, depth = self.extent
        along -= jnp.minimum(width * cos, 0) + jnp.minimum(depth * sin, 0)
        across -= jnp.minimum(depth * cos, 0) - jnp.maximum(width * sin, 0)
        ticks = (width * jnp.abs(cos) + depth * jnp.abs(sin)).astype(jnp.int32) + 2
        height = _settled(height * _TICKS)
        strip = ((across + jnp.round(shift * height)) / height).astype(jnp.int32)
        count = ((width * jnp.abs(sin) + depth * jnp.abs(cos)) / height).astype(jnp.int32) + 2
        limit = jnp.minimum(count, _FAR // ticks) * ticks
        return Order.by(platform, strip * ticks + along.astype(jnp.int32), self.active, limit)


def by_neighbourhood(conflicts: Conflicts, active: Active, seed: Array) -> Order:
    """With no positions: links stand together if they draw the same one among their neighbours."""
    link = lax.broadcasted_iota(jnp.int32, active.shape, 1)
    lot = jnp.where(active, noise(link, seed) & _FAR - 1, 0)
    return Order.by(
        conflicts.platform, jnp.maximum(lot, conflicts.highest(lot)), active, jnp.int32(_FAR)
    )


def _settled(value: Array) -> Array:
    """Cut to 8 bits, so that the order in which a platform adds floats changes no plan."""
    return lax.reduce_precision(value, exponent_bits=8, mantissa_bits=7)
