"""The `certified` method for bands that stand alone: one search for each distinct band."""

import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import cache, partial

import numpy as np

from mgc_jax.floors.matrix import cut
from mgc_jax.methods.certified.search import Search
from mgc_jax.methods.common import fixed_point
from mgc_jax.methods.common.greedy import first_plan
from mgc_jax.methods.common.outcome import Outcome
from mgc_jax.model.options import Options
from mgc_jax.model.problem import Problem
from mgc_jax.runtime import threads

_BITS = 56  # leaves room for the weight that structions add
_THREADS = 8  # each may hold a full trellis
_REPORT = 0.25  # seconds


def solve(problem: Problem, options: Options) -> Iterator[Outcome]:
    """Take all bands through one stage, then through the next, so that a stop finds them level.

    Searches share nothing, so the plan does not depend on how many run at once.
    """
    first, kind = problem.distinct
    network, order = problem.network, problem.graph.local_order()
    graph, place = problem.graph.induced(order), np.argsort(order)
    totals = problem.gain(first).sum(axis=0)
    power = fixed_point.exponent(totals, _BITS)

    def weight(i: int) -> np.ndarray:
        band = first[i]
        return fixed_point.whole(problem.gain([band])[:, 0], problem.open[:, band], power[i])[order]

    @cache
    def cells() -> np.ndarray | None:
        if network.positions is None:
            return None
        return cut(network, problem.graph, options.cell_side, tight=True).cells[order]

    greedy = cache(lambda: first_plan(problem).chosen[:, first])
    searches = [Search(graph, partial(weight, i), cells, options) for i in range(len(first))]

    def outcome(stopped: str) -> Outcome:
        standings = [search.standing for search in searches]
        chosen = [s.chosen[place] if s else greedy()[:, i] for i, s in enumerate(standings)]
        bounds = [
            fixed_point.real(s.bound, power[i]) if s else totals[i] for i, s in enumerate(standings)
        ]
        return Outcome(np.stack(chosen, axis=1)[:, kind], np.array(bounds)[kind].sum(), stopped)

    abandoned = threading.Event()

    @threads.with_settings
    def advance(search: Search) -> None:
        steps = search.stage()
        while not abandoned.is_set() and next(steps, True) is None:
            pass

    with ThreadPoolExecutor(min(threads.available(), _THREADS), "mgc-search") as pool:
        try:
            while running := {pool.submit(advance, s) for s in searches if not s.finished}:
                while running:
                    done, running = wait(running, _REPORT, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    if running and options.watched:
                        yield outcome("stall")
        finally:
            abandoned.set()
    yield outcome("gap" if all(search.met for search in searches) else "stall")
