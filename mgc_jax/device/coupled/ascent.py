"""Block coordinate ascent: solve one band at a time, for what each link gains given its others.

A visit to a band is one Viterbi sweep from that band's last plan. Early rounds smooth the fair
objective and let a link that is at its maximum change bands cheaply. A little noise crosses
plateaus. The constants were tuned on the paper's bed.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from mgc_jax.device import sweeps, viterbi
from mgc_jax.device.conflicts import Chosen
from mgc_jax.device.instance import Instance
from mgc_jax.device.platforms import PerLink, Platform
from mgc_jax.kernels import swapping
from mgc_jax.kernels.primitives import noise
from mgc_jax.model.objective import FAIR_FLOOR

ROUNDS = 40
_FIRST_FLOOR = 0.15  # in place of FAIR_FLOOR, as a share of the mean utility
# These run from the first round to the last.
_LOSS = 0.3, 0.97  # how much of the band that a link would give up counts against a new one
_NOISE = 0.2, 0.02  # on each gain, as a share of it
_PRICE = 0.45, 0.93  # of a chosen link to its neighbours in other strips, as a share of its gain
_SWAPS = 12  # steps of annealing in a visit, where sweeps do badly

Held = Int[Array, "bands networks links"]  # 1 or 0
Visit = Callable[[Array, PerLink, PerLink], PerLink]  # a band, its gains and plan: a better plan


class Stage(NamedTuple):
    """The settings of one round."""

    turn: Int[Array, ""]
    loss: Float[Array, ""]
    noise: Float[Array, ""]
    price: Float[Array, ""]
    floor: Float[Array, "networks 1"] | None
    unit: Float[Array, "bands networks 1"]  # no gain is more

    @classmethod
    def at(cls, turn: Array, rounds: int, links: "Links") -> "Stage":
        progress, floor = (turn.astype(links.share.dtype) + 1) / rounds, links.floor
        loss, noise, price = (a + (b - a) * progress for a, b in (_LOSS, _NOISE, _PRICE))
        floor = None if floor is None else floor * (FAIR_FLOOR / floor) ** progress
        unit = _positive(links.worth(links.share, 0, floor).max(axis=2, keepdims=True))
        return cls(turn, loss, noise, price, floor, unit)


class Links(NamedTuple):
    """What the links want. Bands come first, so that one band lies together in memory."""

    platform: Platform
    weights: Float[Array, "networks links"]  # at most 1
    share: Float[Array, "bands networks links"]  # what each band adds to f_v
    most: PerLink | None
    floor: Float[Array, "networks 1"] | None  # of the first round, if the objective is fair

    @classmethod
    def of(cls, instance: Instance, fair: bool, most: PerLink | None) -> "Links":
        usable = instance.active if most is None else instance.active & (most > 0)
        utility = _bands_first(jnp.where(usable[..., None], instance.utility, 0))
        share = jnp.where(utility > 0, _positive(utility / len(utility)), 0)
        weights = instance.weights / _positive(instance.weights.max(axis=1, keepdims=True))
        pairs = (share > 0).sum(axis=(0, 2), dtype=share.dtype)[:, None]
        mean = (share / jnp.maximum(pairs, 1)[None]).sum(axis=(0, 2))[:, None] * len(share)
        floor = jnp.clip(_FIRST_FLOOR * mean, FAIR_FLOOR, 1e30) if fair else None
        return cls(instance.platform, weights, share, most, floor)

    def at(self, link: PerLink) -> "Links":
        """The links in another order."""
        take = self.platform.take
        most = None if self.most is None else take(self.most, link)
        share = _bands_first(take(_bands_last(self.share), link))
        return self._replace(weights=take(self.weights, link), share=share, most=most)

    def gain(self, others: Held, own: Array, stage: Stage) -> tuple[Array, Array]:
        """What each link gains by a band of share `own`, and whether it must give up another."""
        full = jnp.zeros(own.shape, bool)
        if self.most is not None:
            full = self.platform.over_bands("add", others) >= self.most
            least = self.platform.over_bands("min", self._held_shares(others))
            own = jnp.maximum(own - jnp.where(full, stage.loss * least, 0), 0)
        return self.worth(own[None], self._total(others), stage.floor)[0], full

    def worth_of_held(self, held: Held, stage: Stage) -> Float[Array, "bands networks links"]:
        """What each link would lose with each band that it holds."""
        own = held.astype(self.share.dtype) * self.share
        return self.worth(own, jnp.maximum(self._total(held) - own, 0), stage.floor)

    def without_least(self, held: Held, where: Array) -> Held:
        """The links `where` give up their band of least utility."""
        if self.most is None:
            return held
        shares, band = self._held_shares(held), lax.broadcasted_iota(jnp.int32, held.shape, 0)
        least = shares == self.platform.over_bands("min", shares)[None]
        first = self.platform.over_bands("min", jnp.where(least, band, len(held)))
        return jnp.where((band == first[None]) & where[None], 0, held)

    def worth(self, more: Array, total: Array | int, floor: Array | None) -> Array:
        """Of `more` shares to links that hold `total`."""
        rise = more if floor is None else _log1p(more / (floor[None] + total))
        return self.weights[None] * jnp.minimum(rise, jnp.finfo(more.dtype).max)

    def _total(self, held: Held) -> Float[Array, "1 networks links"]:
        return self.platform.over_bands("add", held.astype(self.share.dtype) * self.share)[None]

    def _held_shares(self, held: Held) -> Array:
        return jnp.where(held > 0, self.share, jnp.inf)


def search(instance: Instance, fair: bool, most: PerLink | None, rounds: int) -> Chosen:
    """A plan within `most`, to which no link with room can add a band."""
    links = Links.of(instance, fair, most)

    def ascent(one_round: Callable) -> Held:
        """It may leave a few conflicts, and never passes a maximum."""

        def step(turn: Array, held: Held) -> Held:
            stage = Stage.at(turn, rounds, links)
            return one_round(instance, links, instance.platform.stored(stage), held)

        nothing = jnp.zeros(links.share.shape, jnp.int32)
        return lax.fori_loop(jnp.int32(0), jnp.int32(rounds), step, nothing)

    if instance.plane is None:
        return _completed(instance, links, ascent(_by_swaps))
    held = ascent(_by_sweeps)
    line, _ = instance.covering_order(jnp.int32(0)).line(instance.conflicts)
    unseen = sweeps.sees_little(instance.conflicts, line.seen())[None]
    held = lax.cond(~unseen.any(), lambda: held, lambda: jnp.where(unseen, ascent(_by_swaps), held))
    return _completed(instance, links, held)


def _by_sweeps(instance: Instance, links: Links, stage: Stage, held: Held) -> Held:
    """A round of Viterbi scans. All bands share one line, and one pass over the conflicts."""
    platform, plane = instance.platform, instance.plane
    assert plane is not None
    price = _whole(stage.price * links.worth_of_held(held, stage), stage.unit)
    order = sweeps.order_of(platform, plane, stage.turn, instance.seed)
    line, missed = order.line(instance.conflicts, _bands_last(platform.stored(price)))
    missed, held = (_bands_first(platform.take(a, line.link)) for a in (missed, _bands_last(held)))

    def visit(band: Array, gain: PerLink, _: PerLink) -> PerLink:
        left = jnp.maximum(gain - platform.stored(missed[band]), 0)
        sets, _ = viterbi.heaviest(platform, line.mask, left[..., None])
        link = lax.broadcasted_iota(jnp.int32, (1, 1, viterbi.BLOCK), 2)
        return platform.stored(sets >> link & 1).reshape(gain.shape)

    held = _band_by_band(links.at(line.link), stage, held, instance.seed, visit)
    return _bands_first(platform.take(_bands_last(held), line.place))


def _by_swaps(instance: Instance, links: Links, stage: Stage, held: Held) -> Held:
    """A round of annealing, for networks whose conflicts no line brings together."""

    def visit(band: Array, gain: PerLink, before: PerLink) -> PerLink:
        seed = instance.seed[..., None] + _SWAPS * (stage.turn * len(held) + band)
        start, steps = (before * gain)[..., None] > 0, jnp.full_like(seed, _SWAPS)
        chosen = swapping.anneal(instance.conflicts, gain[..., None], start, steps, seed)
        return chosen[..., 0].astype(jnp.int32)

    return _band_by_band(links, stage, held, instance.seed, visit)


def _band_by_band(links: Links, stage: Stage, held: Held, seed: Array, visit: Visit) -> Held:
    stored, link = links.platform.stored, lax.broadcasted_iota(jnp.int32, held.shape[1:], 1)

    def one_band(band: Array, held: Held) -> Held:
        before, share, unit = stored((held[band], links.share[band], stage.unit[band]))
        others = held.at[band].set(0)
        gain, full = links.gain(others, share, stage)
        bits = noise(link, ~(seed + stage.turn * len(held) + band)) & 0xFFFF
        gain = stored(_whole(gain * (1 - stage.noise * bits.astype(gain.dtype) / 0x10000), unit))
        chosen = visit(band, gain, before)
        return links.without_least(others, full & (chosen > 0)).at[band].set(chosen)

    return lax.fori_loop(jnp.int32(0), jnp.int32(len(held)), one_band, held)


def _completed(instance: Instance, links: Links, held: Held) -> Chosen:
    """One pass over the bands ends their conflicts. That gives links room, which a second fills."""
    bands, last = len(held), Stage.at(jnp.int32(0), 1, links)

    def one_band(turn: Array, held: Held) -> Held:
        band = turn % bands
        gain, full = links.gain(held.at[band].set(0), links.share[band], last)
        gain = jnp.maximum(_whole(gain, last.unit[band]), 1)
        weight = jnp.where((links.share[band] > 0) & ~full, gain, 0)
        chosen = swapping.completed(
            instance.conflicts,
            weight[..., None],
            held[band][..., None] > 0,
            instance.seed[..., None],
            evicting=turn < bands,
        )
        return held.at[band].set(chosen[..., 0].astype(jnp.int32))

    return _bands_last(lax.fori_loop(jnp.int32(0), jnp.int32(2 * bands), one_band, held)) > 0


def _log1p(x: Array) -> Array:
    """To four digits. XLA vectorises `log` on a CPU, but not `log1p`."""
    return jnp.where(x < 1e-3, x, jnp.log(1 + x))


def _bands_first(array: Array) -> Array:
    return jnp.moveaxis(array, 2, 0)


def _bands_last(array: Array) -> Array:
    return jnp.moveaxis(array, 0, 2)


def _whole(gain: Array, unit: Array) -> Array:
    part = jnp.minimum(gain / unit, 1)
    return jnp.ceil(part * (1 << swapping.WEIGHT_BITS)).astype(jnp.int32)


def _positive(values: Array) -> Array:
    return jnp.maximum(values, jnp.finfo(values.dtype).tiny)
