"""The anneals of one round: one stays near the plan, and the others start afresh."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from mgc_jax.methods.certified.brackets import Region
from mgc_jax.methods.certified.crew import Crew
from mgc_jax.methods.certified.local_search import HOT, Annealer
from mgc_jax.runtime.clock import Clock

_PROMISING = 0.02  # links that a bound's clusters choose less often are seldom in a best plan
_GUIDED_RUNS = 6  # among the others, several short anneals find more than a long one


class _Run(NamedTuple):
    links: Int[np.ndarray, " kept"] | slice
    annealer: Annealer
    heat: float
    share: float  # of the work for one anneal


def anneal(
    region: Region,
    chosen: Bool[np.ndarray, " links"],
    promise: Float[np.ndarray, " links"] | None,
    work: float,
    seed: int,
    clock: Clock,
    crew: Crew,
) -> list[Bool[np.ndarray, " links"]]:
    """Plans from twice the `work`, or from all of the time if that is less.

    Fresh anneals keep to the links of `promise`, once a descent has given one. Left alone, they
    are drawn to the many plans that are nearly the best, and can miss the few that are.
    """
    _, graph, weight = region
    whole = Annealer(graph, weight)
    if promise is None:
        fresh = [_Run(slice(None), whole, HOT, 1)]
    else:
        links = np.flatnonzero(promise >= _PROMISING)
        guided = Annealer(graph.induced(links), weight[links])
        fresh = [_Run(links, guided, HOT, 1 / _GUIDED_RUNS)] * _GUIDED_RUNS
    if math.isfinite(clock.end):  # otherwise the work is the same on any number of cores
        fresh *= max(crew.hands - 1, 1)
    runs = [_Run(slice(None), whole, HOT / 2 if chosen.any() else HOT, 1), *fresh]

    def run(number: int) -> np.ndarray:
        links, annealer, heat, share = runs[number]
        turn = clock.share(crew.hands * share / sum(later.share for later in runs[number:]))
        plan = np.zeros_like(chosen)
        plan[links] = annealer.run(chosen[links], share * work, heat, (seed, number), turn)
        return plan

    return crew.map(run, range(len(runs)))
