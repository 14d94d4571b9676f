"""Plans where the bands are tied together: the fair objective, minimums and maximums."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from importlib import import_module
from itertools import chain

import numpy as np

from mgc_jax.floors.states import EXACT_BUDGET, too_wide
from mgc_jax.methods.common.greedy import first_plan
from mgc_jax.methods.common.outcome import Outcome
from mgc_jax.methods.tied.annealing import HOT
from mgc_jax.methods.tied.shrinking import shrink
from mgc_jax.methods.tied.standing import Standing
from mgc_jax.model.options import PRECISION, Options, method_module
from mgc_jax.model.problem import Problem
from mgc_jax.runtime.clock import Clock

_SMALL = 1_000_000  # conflicts among sets of bands; `exact` takes 30 times as many
_TINY = 50  # conflicts that are solved sooner than the local search loads
_PASSES = 50  # of the first anneal; each cycle doubles them
_DOUBLINGS = 7  # of the passes, unless there is a time limit to fill
_STEPS = {1: 100, 3: 400, 5: 800, 8: 3200}  # of the descent on prices, in the cycles that have one
_PATIENCE = 3  # cycles without progress that make a stall
_STALL = 0.97  # cycles that leave this share of the gap have made none
_SLIGHT = 1.02  # maximums that cost less than this are worth ignoring for an early bound
_USABLE = 0.95  # of a time limit; the rest is for handing the last plan over


def solve(problem: Problem, options: Options) -> Iterator[Outcome]:
    """Shrink the problem, search what is left, and lift each plan back."""
    shrunk, clock = shrink(problem), Clock(options.deadline).share(_USABLE)
    standing = Standing(shrunk.problem, options)
    search = _exact(standing) if options.method == "exact" else _anytime(standing, problem, clock)
    for stopped in search:
        if stopped or options.watched:
            yield Outcome(shrunk.lift(standing.chosen), standing.bound, stopped or "time_limit")


def _exact(standing: Standing) -> Iterator[str]:
    standing.solve_small(30 * _SMALL, Clock())
    if standing.unsolved().any():
        raise too_wide(standing.options.state_budget or EXACT_BUDGET)
    if standing.gap_at_its_rank > PRECISION:
        raise ValueError(
            "method 'exact' cannot prove this plan to one part in 10⁹, since 64 bits do not "
            "hold the sums of so large a network; use the method certified"
        )
    yield "done"


def _anytime(standing: Standing, original: Problem, clock: Clock) -> Iterator[str | None]:
    """Yields None whenever the standing may have improved, and at last why it stopped."""
    fast = standing.options.method == "fast"
    if standing.untied and not fast:
        yield from standing.solve_untied(clock)
        yield from _ignore_maximums(standing, original, math.inf, clock)
    else:
        yield from _open(standing, original, clock)
        yield from () if fast else _go_on(standing, clock)
    if fast:
        yield "done"
    else:
        yield "gap" if standing.met else "time_limit" if clock.over else "stall"


def _open(standing: Standing, original: Problem, clock: Clock) -> Iterator[None]:
    """One of each step, the cheap ones first. None may take more than a share of the time."""
    if len(standing.problem.network.edges) <= _TINY:
        standing.solve_small(_SMALL, clock)
    standing.anneal(_PASSES, HOT, clock.share(1 / 2))
    yield
    standing.solve_small(_SMALL, clock.share(1 / 3))
    yield
    enough = standing.value * _SLIGHT
    settled = yield from _ignore_maximums(standing, original, enough, clock.share(1 / 3))
    yield from _cycle(standing, 1, clock)
    if not settled:
        yield from _ignore_maximums(standing, original, math.inf, clock.share(1 / 3))


def _go_on(standing: Standing, clock: Clock) -> Iterator[None]:
    """Cycles of growing cost, until the gap is met, the time is up, or without a limit a stall."""
    history = [(standing.short, standing.gap)]
    while standing.unsolved().any() and not (standing.met or clock.over):
        yield from _cycle(standing, len(history) + 1, clock)
        history.append((standing.short, standing.gap))
        if math.isinf(clock.end) and len(history) > _PATIENCE:
            (was_short, old_gap), (short, gap) = history[-1 - _PATIENCE], history[-1]
            if short >= was_short and gap >= _STALL * old_gap:
                return


def _cycle(standing: Standing, number: int, clock: Clock) -> Iterator[None]:
    """Anneal, and in some cycles descend on the prices."""
    was_short = standing.short
    passes = _PASSES << min(number, _DOUBLINGS if math.isinf(clock.end) else 30)
    # A hot anneal starts afresh, and a cooler one keeps the shape of the plan and mends it.
    for hot in (HOT, HOT / 2):
        if not (standing.met or clock.over):
            standing.anneal(passes / 2, hot, clock.share(0.6))
            yield
    if number in _STEPS or (was_short and not standing.short):
        yield from standing.lower_bounds(_STEPS.get(number, _STEPS[3]), clock)


def _ignore_maximums(
    standing: Standing, original: Problem, enough: float, clock: Clock
) -> Generator[None, None, bool]:
    """Take over the bound of the same run with no maximums, and return whether that is settled.

    No bound of that run is under one of its plans. So it is given up as soon as a plan reaches our
    own bound, which where the maximums matter is at once, or reaches the value that is `enough`.
    """
    if "max_bands" not in original.couplings or standing.gap <= PRECISION or clock.over:
        return True
    free = replace(original, most=np.full_like(original.most, original.open.shape[1]))
    options = replace(standing.options, watched=True, deadline=clock.end)
    method = import_module(method_module(options.method, coupled=bool(free.couplings)))
    for outcome in chain([first_plan(free)], method.solve(free, options)):
        plan = outcome.chosen | free.pinned
        feasible = bool((plan.sum(axis=1) >= free.least).all())
        standing.cap_bound(outcome.bound, minimums=feasible and bool(free.least.any()))
        yield
        if (value := free.value(plan)) >= enough:
            return False
        if feasible and value >= standing.problem.safe_bound(standing.bound):
            break
    return True
