"""The `certified` method for independent bands: one search for each distinct band."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import cache, partial

import numpy as np

from mgc_jax.floors.matrix import cut
from mgc_jax.methods.certified.search import Search
from mgc_jax.methods.greedy import first_plan
from mgc_jax.methods.outcome import Outcome
from mgc_jax.model.options import Options
from mgc_jax.model.problem import Problem
from mgc_jax.mwis import fixed_point
from mgc_jax.mwis.renumbering import breadth_first
from mgc_jax.runtime import stopping, threads
from mgc_jax.runtime.clock import Clock
from mgc_jax.runtime.threads import Cores

_BITS = 56  # leaves room for the weight that structions add
_THREADS = 8  # each may hold a full trellis
_POLL = 0.02  # seconds between two looks for news, and for a request to stop
_PATIENCE = 0.25  # seconds past the end that the first plan of a search may take
_REPORTING = 0.1  # the most of the time that goes to interim outcomes
_HANDING_SECONDS = 1.5e-8  # to check and measure a plan, for each unit of its size


def solve(problem: Problem, options: Options) -> Iterator[Outcome]:
    """Take all bands through one stage, then through the next, so that a stop finds them level.

    Searches share nothing, so the plan does not depend on how many run at once.
    """
    first, kind = problem.distinct
    clock = Clock(_end(problem, options.deadline))
    graph, order, place = breadth_first(len(problem.network), problem.network.edges)
    totals = problem.gain(first).sum(axis=0)
    power = fixed_point.exponent(totals, _BITS)

    def weight(i: int) -> np.ndarray:
        band = slice(first[i], first[i] + 1)
        return fixed_point.whole(problem.gain(band), problem.open[:, band], power[i])[order, 0]

    @cache
    def cells() -> np.ndarray | None:
        if problem.network.positions is None:
            return None
        return cut(problem.network, problem.graph, options.cell_side, tight=True).cells[order]

    greedy = cache(lambda: first_plan(problem).chosen[:, first])
    searches = [Search(graph, partial(weight, i), cells, options) for i in range(len(first))]

    def outcome(stopped: str) -> Outcome:
        incumbents = [search.incumbent for search in searches]
        chosen = [s.chosen[place] if s else greedy()[:, i] for i, s in enumerate(incumbents)]
        bounds = [
            fixed_point.real(s.bound, power[i]) if s else totals[i]
            for i, s in enumerate(incumbents)
        ]
        return Outcome(np.stack(chosen, axis=1)[:, kind], np.array(bounds)[kind].sum(), stopped)

    told, due = [search.incumbent for search in searches], 0.0
    for _ in _stages(searches, clock, options.watched):
        incumbents, now = [search.incumbent for search in searches], time.monotonic()
        news = any(new is not old for new, old in zip(incumbents, told, strict=True))
        held_up = not due and now > clock.end + _PATIENCE  # as by compiling; greedy plans go out
        if held_up or (news and (now >= due or clock.over)):
            yield outcome("time_limit")
            told, due = incumbents, now + (time.monotonic() - now) / _REPORTING
    if all(search.finished for search in searches):
        yield outcome("gap" if all(search.met for search in searches) else "stall")
    else:
        yield outcome("time_limit")


def _end(problem: Problem, deadline: float) -> float:
    """When to stop searching, so that the last plan reaches the caller before the deadline."""
    if math.isinf(deadline):
        return deadline
    size = 2 * len(problem.network.edges) + 4 * problem.open.size
    slack = min(0.04 * (deadline - time.monotonic()), 0.1)  # for a step that runs over
    return deadline - max(slack, 0) - _HANDING_SECONDS * size


def _stages(searches: list[Search], clock: Clock, watched: bool) -> Iterator[None]:
    """Run the searches until they finish or the time is up, and if `watched` yield meanwhile."""
    count = min(threads.available(), _THREADS)

    @threads.with_settings
    def advance(search: Search, waiting: int, cores: Cores) -> None:
        if not clock.over:
            search.stage(clock.share(count / waiting), cores)

    with (
        ThreadPoolExecutor(count, "mgc-helper") as helpers,
        ThreadPoolExecutor(count, "mgc-search") as pool,
    ):
        try:
            while (left := [s for s in searches if not s.finished]) and not clock.over:
                cores = Cores(max(count // len(left), 1), helpers)
                if len(left) == 1 and not watched:  # a thread would only cost time
                    left[0].stage(clock, cores)
                    continue
                running = {
                    pool.submit(advance, s, len(left) - i, cores) for i, s in enumerate(left)
                }
                while running:
                    done, running = wait(running, _POLL, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    if stopping.requested():
                        clock.stop.set()
                    more = running or not (clock.over or all(s.finished for s in left))
                    if watched and more:
                        yield
        finally:
            clock.stop.set()
