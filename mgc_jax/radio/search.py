"""A tabu search in which distant links move at once, then hill climbing to a local optimum.

A step costs bands × links² operations, with no gather, sort or inner loop.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from mgc_jax.kernels.primitives import mix
from mgc_jax.radio.moves import Evaluation, Held, PerLink, Problem, best_moves, evaluate, far_apart

Seeds = Int[Array, " links"]

# Chosen on layouts of 16 to 500 links, sparse and crowded. Values nearby do about as well.
_TABU_STEPS = (2.0, 4.5)  # a flip cannot be undone for a random number of steps in this range
_FIRST_SLACK = 0.2  # the most that a move may lose at first, as a share of a link's mean earnings
_COLD_STEPS = 2  # the last steps, in which no move may lose
_PERTURB_EVERY = 4  # steps; without it, 50 links on 3 bands lost 3%


class _Walk(NamedTuple):
    held: Held
    tabu_until: Float[Array, "bands links"]
    best: Held
    best_value: Float[Array, ""]


class _Climb(NamedTuple):
    evaluation: Evaluation
    share: Float[Array, ""]  # of the profitable moves that are tried in one step
    step: Int[Array, ""]
    going: Bool[Array, ""]


def search(problem: Problem, walks: int, steps: int, key: PRNGKeyArray) -> Held:
    """A plan within the limits, from which no single move profits. The walks run side by side."""
    seeds = jax.random.bits(key, (walks, len(problem.weight)), jnp.uint32).view(jnp.int32)

    def walk(number: Array, seeds: Seeds) -> _Walk:
        return _walk(problem, _packed_start(problem, number), steps, seeds)

    ends = jax.vmap(walk)(jnp.arange(walks), seeds)
    winner = jnp.arange(walks) == ends.best_value.argmax()
    best = (ends.best & winner[:, None, None]).any(axis=0)
    return _climb(problem, best, seeds[0])


def _packed_start(problem: Problem, first: Array) -> Held:
    """The plan in which each link holds its least number of bands, all counted from band `first`.

    Good plans often keep some bands nearly empty, for a few links with very high rates. A search
    soon fills an empty band, but hardly ever clears a full one, so it starts with all it can.
    """
    bands = len(problem.direct)
    place = (jnp.arange(bands) - first) % bands
    return place.astype(jnp.float32)[:, None] < problem.least[None, :]


def _walk(problem: Problem, start: Held, steps: int, seeds: Seeds) -> _Walk:
    """Make the best moves that are not tabu, and some that lose a little, ever fewer of them.

    One move, the leader's, is made whatever it loses. That is the way out of deep optima, such as
    one short link alone on a band, whose rate any company would halve. The leader has the best move
    of all. With several bands, a walk that is stuck in its first half is now and then perturbed
    instead: a high earner leads, and so frees its place for another link.
    """
    warm_steps = max(steps - _COLD_STEPS, 1)

    def step(walk: _Walk, number: Array) -> tuple[_Walk, None]:
        time, draw = number.astype(jnp.float32), _uniform(seeds, number)
        temperature = jnp.maximum(1 - time / warm_steps, 0)
        evaluation = evaluate(problem, walk.held)
        value = evaluation.earned.sum()
        moves = best_moves(problem, evaluation, free=walk.tabu_until <= time)

        mean = value / jnp.maximum(walk.held.sum(), 1).astype(jnp.float32)
        wanted = moves.profit > -_FIRST_SLACK * temperature * mean * draw
        rank = moves.profit
        if len(start) > 1:
            perturb = (rank.max() <= 0) & (temperature > 0.5) & (number % _PERTURB_EVERY == 0)
            rank = jnp.where(
                perturb & (rank > -jnp.inf), evaluation.earned.sum(axis=0) * draw, rank
            )
        leader = _leader(rank) & (wanted | (temperature > 0))
        flips = moves.of(leader | far_apart(problem, evaluation, moves, wanted))

        shortest, longest = _TABU_STEPS
        until = jnp.minimum(time + shortest + (longest - shortest) * draw, warm_steps)
        return _Walk(
            held=walk.held ^ flips,
            tabu_until=jnp.where(flips, until[None, :], walk.tabu_until),
            best=jnp.where(value > walk.best_value, walk.held, walk.best),
            best_value=jnp.maximum(value, walk.best_value),
        ), None

    # Under shard_map, a loop's state must vary among devices from the start if any input does.
    by_link = problem.weight + problem.least + problem.most + seeds.astype(jnp.float32)
    zeros = jnp.zeros_like(problem.direct + by_link[None, :])
    start |= zeros.astype(bool)
    return lax.scan(step, _Walk(start, zeros, start, zeros.sum()), jnp.arange(steps))[0]


def _climb(problem: Problem, start: Held, seeds: Seeds) -> Held:
    """Make profitable moves until there is none.

    Many faint interferers can together undo what each would gain alone. Such a step is taken
    back, and the next tries fewer moves, down to the best one alone.
    """

    def step(climb: _Climb) -> _Climb:
        now = climb.evaluation
        moves = best_moves(problem, now, free=jnp.ones_like(start))
        profitable = moves.profit > 0
        leader = _leader(moves.profit) & profitable
        wanted = leader | (profitable & (_uniform(seeds, climb.step) < climb.share))
        flips = moves.of(leader | far_apart(problem, now, moves, wanted))
        tried = evaluate(problem, now.held ^ flips)
        better = (tried.earned - now.earned).sum() > 0
        return _Climb(
            evaluation=jax.tree.map(lambda new, old: jnp.where(better, new, old), tried, now),
            share=jnp.where(better, jnp.minimum(1.5 * climb.share, 1), climb.share / 4),
            step=climb.step + 1,
            going=better | (wanted.sum() > 1),
        )

    def unfinished(climb: _Climb) -> Array:
        # The cap is far from what any plan needs. It is there lest rounding lead in a circle.
        return climb.going & (climb.step < 100 + 4 * start.size)

    true = jnp.ones_like(start).all()  # unlike a constant, it is sharded as the plan is
    first = _Climb(evaluate(problem, start), true.astype(jnp.float32), true.astype(jnp.int32), true)
    return lax.while_loop(unfinished, step, first).evaluation.held


def _leader(rank: PerLink) -> Bool[Array, " links"]:
    """A mask of the one link of highest rank, or of none if all ranks are −∞."""
    index = jnp.arange(len(rank))
    highest = (rank == rank.max()) & (rank > -jnp.inf)
    return index == jnp.where(highest, index, -1).max()


def _uniform(seeds: Seeds, step: Array) -> PerLink:
    """A number in [0, 1) for each link, new in each step. A hash costs less than a key's draw."""
    bits = mix(seeds + mix(step.astype(jnp.int32)))
    return (bits & 0xFFFF).astype(jnp.float32) / 0x10000
