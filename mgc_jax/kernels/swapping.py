"""Swaps: a link comes in and evicts its chosen neighbours. Many links swap in each step."""

from typing import Protocol

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from mgc_jax.kernels.conflicts import Chosen, Weight
from mgc_jax.kernels.primitives import noise

WEIGHT_BITS = 18  # weights run up to 2 to this power

# Tuned on random graphs with 10 to 60 neighbours a link, and on crowded beds.
_HOT, _COLD = 0.3, 0.05  # temperatures, as shares of a link's own weight
_RELUCTANCE = 0.5  # a swap that changes nothing is asked for with probability e^-this
_DRAW_BITS = 16
_TIE_BITS = 12  # beside a weight in an int32
_GREEDY_ROUNDS = 3  # more gain next to nothing


class Graph(Protocol):
    """What a link can learn from its neighbours, on each band."""

    def highest(self, values: Weight) -> Weight:
        """The largest of 0 and their values."""

    def load(self, held: Weight) -> Weight:
        """The weight that they hold; where that is far more than one link's, maybe less."""


def anneal(
    graph: Graph, weight: Weight, chosen: Chosen, steps: Array, seed: Array, hot: float = _HOT
) -> Chosen:
    """The heaviest plan of each band that `steps` steps from the plan `chosen` pass through.

    It serves graphs whose conflicts no order of the links brings together. Links that ask to come
    in hold a lottery with their neighbours, so every step ends with no conflict.
    """
    real = weight.astype(jnp.float32)

    def step(carry: tuple[Array, Chosen, Chosen, Float[Array, " bands"]]) -> tuple:
        turn, chosen, best, record = carry
        progress = turn.astype(jnp.float32) / steps.astype(jnp.float32)
        heat = hot * (_COLD / hot) ** progress
        bits, low = noise(len(weight), seed + turn)[:, None], (1 << _DRAW_BITS) - 1
        draw, ticket = bits & low, bits >> _DRAW_BITS & low
        luck = jnp.log((draw.astype(jnp.float32) + 0.5) / (1 << _DRAW_BITS)) + _RELUCTANCE
        evicted = graph.load(jnp.where(chosen, weight, 0))
        gain = (weight - evicted).astype(jnp.float32)
        asks = (weight > 0) & ~chosen & (gain > heat * real * luck)
        priority = 1 + ticket + jnp.where(evicted == 0, 1 << _DRAW_BITS, 0)
        chosen = _swapped(graph, chosen, jnp.where(asks, priority, 0))
        value = jnp.where(chosen, real, 0).sum(axis=0)
        best = jnp.where((value > record)[None, :], chosen, best)
        return turn + 1, chosen, best, jnp.maximum(value, record)

    start = jnp.int32(0), chosen, chosen, jnp.where(chosen, real, 0).sum(axis=0)
    return lax.while_loop(lambda carry: carry[0] < steps, step, start)[2]


def completed(graph: Graph, weight: Weight, chosen: Chosen, seed: Array) -> Chosen:
    """A plan with no conflict, to which no link of positive weight can be added.

    Of two chosen links in conflict the lighter goes. Then the swaps that gain most are made, for a
    few rounds. After those only free links come in, and by lot, which keeps the rounds few.
    """

    def one_round(carry: tuple[Chosen, Weight, Array]) -> tuple[Chosen, Weight, Array]:
        chosen, merit, turn = carry
        tie_break = noise(len(weight), seed + turn)[:, None] & (1 << _TIE_BITS) - 1
        priority = jnp.where(merit > 0, merit << _TIE_BITS | tie_break, 0)
        chosen = _swapped(graph, chosen, priority)
        evicted = graph.load(jnp.where(chosen, weight, 0))
        free = ((weight > 0) & (evicted == 0)).astype(jnp.int32)
        merit = jnp.where(turn < _GREEDY_ROUNDS, weight - evicted, free)
        return chosen, jnp.where(chosen, 0, merit), turn + 1

    start = jnp.zeros_like(chosen), jnp.where(chosen, weight, 0), jnp.zeros_like(weight, shape=())
    return lax.while_loop(lambda c: (c[2] == 0) | (c[1] > 0).any(), one_round, start)[0]


def _swapped(graph: Graph, chosen: Chosen, priority: Weight) -> Chosen:
    """Links of a priority above 0 ask to come in. Those that outrank all their neighbours do."""
    new = priority > graph.highest(priority)
    return new | chosen & (graph.highest(new.astype(jnp.int32)) == 0)
