"""The moves from a plan: what each would earn, and which can be made at the same time.

A move is one link taking a band, leaving one, or both. Plans are `[bands, links]` here, and all
numbers are float32.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from mgc_jax.radio.sinr import Gain, interference_plus_noise

Held = Bool[Array, "bands links"]
PerBand = Float[Array, "bands links"]
PerLink = Float[Array, " links"]
Marked = Bool[Array, " links"]

# Two links do not move in one step if one would be this share of all that the other hears. On
# layouts of 50 and 500 links, 0.15 to 0.5 gave much the same plans; more lets more links move.
_NEAR = 0.5

# log2(1 + m) ≈ m + m(1 − m)·p(m) on [0, 1], within 0.05%: the fit with the least such error.
_LOG_CORRECTION = (0.44206, -0.25805, 0.10313)


class Problem(NamedTuple):
    """`direct` and `cross` are the two parts of the gains; `least` and `most` count bands."""

    direct: PerBand
    cross: Gain
    weight: PerLink
    least: PerLink
    most: PerLink


class Evaluation(NamedTuple):
    """A plan, and what each link hears and earns under it.

    Attributes:
        noise: at each receiver, interference included.
        weighted_rate: what a link has on each band, or would have if it joined.
    """

    held: Held
    noise: PerBand
    weighted_rate: PerBand

    @property
    def earned(self) -> PerBand:
        """What each link adds to the plan's value on each band."""
        return jnp.where(self.held, self.weighted_rate, 0)


class Moves(NamedTuple):
    """One move for each link: the bands that it flips, and its profit, or −∞ if it has none."""

    flips: Held
    profit: PerLink

    def of(self, links: Marked) -> Held:
        """The flips of some links alone."""
        return self.flips & links[None, :]


def evaluate(problem: Problem, held: Held) -> Evaluation:
    """What each link hears and earns, summed afresh so that rounding errors never pile up."""
    noise = interference_plus_noise(problem.cross, held.astype(jnp.float32))
    rate = jnp.log1p(problem.direct / noise) / math.log(2)
    return Evaluation(held, noise, problem.weight[None, :] * rate)


def best_moves(problem: Problem, evaluation: Evaluation, free: Held) -> Moves:
    """Each link's most profitable move that keeps its limits and flips only `free` bands."""
    held = evaluation.held
    worth = evaluation.weighted_rate - _loss_to_others(problem, evaluation)
    take, taken = _best_band(jnp.where(free & ~held, worth, -jnp.inf))
    leave, left = _best_band(jnp.where(free & held, -worth, -jnp.inf))
    count = held.sum(axis=0).astype(jnp.float32)
    useful = (taken & (evaluation.weighted_rate > 0)).any(axis=0)
    only_take = jnp.where((count < problem.most) & useful, take, -jnp.inf)
    only_leave = jnp.where(count > problem.least, leave, -jnp.inf)
    profit = jnp.maximum(jnp.maximum(only_take, only_leave), take + leave)  # bands do not interact
    leaves = profit > only_take
    takes = ~leaves | (profit > only_leave)
    return Moves((taken & takes[None, :]) | (left & leaves[None, :]), profit)


def far_apart(problem: Problem, evaluation: Evaluation, moves: Moves, wanted: Marked) -> Marked:
    """The `wanted` links whose moves beat all wanted moves nearby, on each band that they flip.

    Their profits then nearly add up, so a large network needs hardly more steps than a small one.
    """
    bid = jnp.where(moves.of(wanted), moves.profit[None, :], -jnp.inf)
    cross, audible = _by_band(problem.cross), _NEAR * evaluation.noise
    near = (cross > audible[:, :, None]) | (cross.mT > audible[:, None, :])
    rival = jnp.where(near, bid[:, :, None], -jnp.inf).max(axis=1)
    return wanted & (~moves.flips | (bid > rival)).all(axis=0)


def _loss_to_others(problem: Problem, evaluation: Evaluation) -> PerBand:
    """What the other links of a band lose to each link that is on it, or would if it joined.

    Let a victim have the signal S, and hear noise and interference F without the link. If the link
    adds the interference g, the victim loses
    log2(1 + S / F) − log2(1 + S / (F + g)) = log2(1 + g·S / (F·(F + g + S))).
    """
    cross, signal = _by_band(problem.cross), problem.direct[:, :, None]
    sending = evaluation.held.astype(jnp.float32)
    without = evaluation.noise[:, :, None] - sending[:, None, :] * cross
    without = jnp.maximum(without, 1)  # rounding may have taken the noise too
    loss = _log2_1p(cross * signal / (without * (without + cross + signal)))
    victims = sending * problem.weight[None, :]
    return jnp.einsum("bi,bij->bj", victims, loss, precision=lax.Precision.HIGHEST)


def _best_band(profit: PerBand) -> tuple[PerLink, Held]:
    band = jnp.arange(len(profit))[:, None]
    return profit.max(axis=0), band == profit.argmax(axis=0)[None, :]


def _by_band(cross: Gain) -> Array:
    return cross if cross.ndim == 3 else cross[None]


def _log2_1p(x: Array) -> Array:
    """log2(1 + x) for x ≥ 0, at less than half the cost of XLA's logarithm on a CPU.

    A float is 2^e · (1 + m), and its bits read as a number are e + m, which is its logarithm to
    within 0.09. A polynomial in m makes up the rest. Under 1, x is itself that m, and keeps the
    digits that 1 + x would round away.
    """
    bits = lax.bitcast_convert_type(1 + x, jnp.int32) - (127 << 23)
    unit = 2.0**-23
    m = jnp.where(x < 1, x, (bits & ((1 << 23) - 1)).astype(jnp.float32) * unit)
    linear = jnp.where(x < 1, x, bits.astype(jnp.float32) * unit)
    a, b, c = _LOG_CORRECTION
    return linear + (m - m * m) * (a + m * (b + m * c))
