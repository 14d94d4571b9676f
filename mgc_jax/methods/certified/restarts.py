"""The local searches of one round: an anneal stays near the plan, and the others start afresh."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from mgc_jax.methods.certified.incumbents import Subgraph
from mgc_jax.mwis import tabu
from mgc_jax.mwis.annealing import HOT, Annealer
from mgc_jax.runtime.clock import Clock
from mgc_jax.runtime.threads import Cores

_PROMISING = 0.02  # links that a bound's clusters choose less often are seldom in a best plan
_GUIDED_RUNS = 6  # among the others, several short anneals find more than a long one
_TABU_SHARE = 1.5  # of a round's work of 2, where a tabu search takes the place of fresh anneals


class _Run(NamedTuple):
    links: Int[np.ndarray, " kept"] | slice
    search: Callable[..., Bool[np.ndarray, " kept"]]  # of the work, a seed and a clock
    share: float  # of the work for one anneal


def anneal(
    subgraph: Subgraph,
    chosen: Bool[np.ndarray, " links"],
    promise: Float[np.ndarray, " links"] | None,
    work: float,
    seed: int,
    clock: Clock,
    cores: Cores,
) -> list[Bool[np.ndarray, " links"]]:
    """Plans from twice the `work`, or from all of the time if that is less.

    Fresh anneals keep to the links of `promise`, once a descent has given one. Left alone, they
    are drawn to the many plans that are nearly the best, and can miss the few that are.
    """
    _, graph, weight = subgraph
    whole = Annealer(graph, weight)
    near = _Run(slice(None), partial(whole.run, chosen, hot=HOT / 2 if chosen.any() else HOT), 1)
    if tabu.suits(graph):
        near = near._replace(share=2 - _TABU_SHARE)
        fresh = [_Run(slice(None), partial(tabu.search, graph, weight), _TABU_SHARE)]
    elif promise is None:
        fresh = [_Run(slice(None), partial(whole.run, chosen, hot=HOT), 1)]
    else:
        links = np.flatnonzero(promise >= _PROMISING)
        guided = partial(Annealer(graph.induced(links), weight[links]).run, chosen[links], hot=HOT)
        fresh = [_Run(links, guided, 1 / _GUIDED_RUNS)] * _GUIDED_RUNS
    if math.isfinite(clock.end):  # otherwise the work is the same on any number of cores
        fresh *= max(cores.size - 1, 1)
    runs = [near, *fresh]

    def run(number: int) -> np.ndarray:
        links, search, share = runs[number]
        turn = clock.share(cores.size * share / sum(later.share for later in runs[number:]))
        plan = np.zeros_like(chosen)
        plan[links] = search(work=share * work, seed=(seed, number), clock=turn)
        return plan

    return cores.map(run, range(len(runs)))
