"""Put links in a line, strip after strip, so that most conflicts fall inside the scan's window."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mgc_jax.kernels.conflicts import Weight
from mgc_jax.kernels.padded import window
from mgc_jax.kernels.padded.neighbours import Lists, Neighbours, listed
from mgc_jax.kernels.primitives import inverse, noise, rows, stored

_MEAN_OFFSET = 4 / (3 * math.pi)  # of |x| over a disc of radius 1
_MOST_SKEW = 8  # of one axis's unit against the other's, as for links along a road
_FINEST = 2.0**-19  # unit, as a share of the extent; float32 tells little more apart
_TICKS = 32  # places along a strip that are told apart, in the length of a conflict
_SPARE_BITS = 7  # of a sort key over those of a link's number; see `_sorted`


class Line(NamedTuple):
    """An order of the links, and the conflicts that the window scan sees in it."""

    link: Int[Array, " links"]  # at each place
    place: Int[Array, " links"]
    mask: Int[Array, " links"]
    missed: Neighbours  # only the conflicts that are in no mask

    def heaviest(self, weight: Weight, *, coarse: bool = False) -> Weight:
        """The best plan if only the conflicts in the masks counted; see `window.heaviest`."""
        ranked = rows(stored(weight), self.link)
        return rows(window.heaviest(self.mask, ranked, coarse=coarse), self.place)

    def seen(self) -> Int[Array, ""]:
        """How many conflicts are in the masks."""
        return lax.population_count(self.mask).sum(dtype=jnp.int32)


class Plane(NamedTuple):
    """Links with positions from 0 up, in units of about the longest conflict."""

    xy: Float[Array, "links 2"]
    active: Bool[Array, " links"]
    neighbours: Neighbours
    crowding: Float[Array, ""]  # a conflict's end has so many others; 6 on the paper's densest bed

    @classmethod
    def of(
        cls,
        positions: Float[Array, "links 2"],
        active: Bool[Array, " links"],
        neighbours: Neighbours,
    ) -> "Plane":
        """Each axis gets a unit of its own, so longitude and latitude serve as they are."""
        usable = active[:, None] & jnp.isfinite(positions)
        corner = jnp.where(usable, positions, jnp.inf).min(axis=0, keepdims=True)
        xy = jnp.where(usable, positions / 2 - corner / 2, 0)
        xy = (xy / jnp.maximum(xy.max(), jnp.finfo(xy.dtype).tiny)).astype(jnp.float32)

        real = listed(neighbours)
        counted = real & rows(active, neighbours) & active[:, None]
        other = stored(jnp.where(counted, neighbours, lax.iota(jnp.int32, len(xy))[:, None]))
        dx, dy = (jnp.abs(rows(stored(axis), other) - axis[:, None]) for axis in xy.T)
        apart = stored((dx + dy > 0).sum(axis=1, dtype=jnp.int32)).sum().astype(jnp.float32)
        reach = jnp.stack([dx.sum(), dy.sum()]) / jnp.maximum(apart, 1) / _MEAN_OFFSET
        reach = jnp.maximum(reach, jnp.maximum(reach.max() / _MOST_SKEW, _FINEST))

        degree = stored(real.sum(axis=1, dtype=jnp.int32)).astype(jnp.float32)
        crowding = (degree * (degree - 1)).sum() / jnp.maximum(degree.sum(), 1)
        return cls(xy / reach[None, :], active, neighbours, crowding)

    def along_strips(self, angle: Array, shift: Array, thinner: float = 1.0) -> Line:
        """Strips at `angle` to the x axis, moved by `shift` times their height.

        They are as high as lets the window see most conflicts along them, as measured on the
        paper's bed: 2.2 at a crowding of 6.
        """
        height = thinner * jnp.clip(2.2 * (6 / self.crowding) ** 0.65, 1.1, 2.5)
        (x, y), cos, sin = self.xy.T, jnp.cos(angle), jnp.sin(angle)
        along, across = x * cos + y * sin, y * cos - x * sin
        tick = ((along - along.min()) * _TICKS).astype(jnp.uint32)
        strip = ((across - across.min()) / height + shift).astype(jnp.uint32)
        return _line(strip * (tick.max() + 1) + tick, self.active, self.neighbours)


def by_neighbourhood(active: Bool[Array, " links"], neighbours: Neighbours, seed: Array) -> Line:
    """With no positions: links stand together if they draw the same one among their neighbours."""
    lot = jnp.where(active, noise(len(active), seed), 0).astype(jnp.uint32)
    return _line(jnp.maximum(lot, Lists(neighbours).highest(lot)), active, neighbours)


def _line(key: Int[Array, " links"], active: Bool[Array, " links"], neighbours: Neighbours) -> Line:
    link = _sorted(key, active)
    place = inverse(link)
    own, other = place[:, None], stored(rows(stored(place), neighbours))
    seen = (jnp.abs(own - other) <= window.WIDTH) & (own ^ other < window.LANE) & listed(neighbours)
    bits = jnp.where(seen & (other < own), 1 << own - other - 1, 0)
    mask = rows(stored(bits.sum(axis=1, dtype=jnp.int32)), link)
    return Line(link, place, mask, stored(jnp.where(seen, len(link) - 1, neighbours)))


def _sorted(key: Int[Array, " links"], active: Bool[Array, " links"]) -> Int[Array, " links"]:
    """The active links by the low bits of `key`, then the others.

    XLA sorts one array several times as fast as two, so each pass sorts a digit of the key with the
    index packed below it. Where strips are so long and empty that keys pass the bits that are
    read, distant strips interleave. They are sparse, so they hardly crowd each other's windows.
    """
    index_bits = max((len(key) - 1).bit_length(), 1)
    digit_bits = 32 - index_bits
    passes = -(-min(index_bits + _SPARE_BITS, 32) // digit_bits)
    last = jnp.uint32((1 << min(passes * digit_bits, 32)) - 1)
    key = jnp.where(active, key & last, last)
    index = link = lax.iota(jnp.uint32, len(key))
    for digit in range(passes):
        packed = rows(key, link) >> digit * digit_bits << index_bits | index
        link = rows(link, lax.sort(packed, is_stable=False) & (1 << index_bits) - 1)
    return link.astype(jnp.int32)
