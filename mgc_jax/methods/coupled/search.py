"""The search for coupled bands: reduce, then anneal and bound in cycles of growing work."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from importlib import import_module
from itertools import chain

import numpy as np

from mgc_jax.floors.states import EXACT_BUDGET, too_wide
from mgc_jax.methods.coupled.annealing import HOT
from mgc_jax.methods.coupled.reduction import reduce
from mgc_jax.methods.coupled.state import SearchState
from mgc_jax.methods.greedy import first_plan
from mgc_jax.methods.outcome import Outcome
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
    reduced, clock = reduce(problem), Clock(options.deadline).share(_USABLE)
    state = SearchState(reduced.problem, options)
    search = _exact(state) if options.method == "exact" else _anytime(state, problem, clock)
    for stopped in search:
        if stopped or options.watched:
            yield Outcome(reduced.lift(state.chosen), state.bound, stopped or "time_limit")


def _exact(state: SearchState) -> Iterator[str]:
    state.solve_small(30 * _SMALL, Clock())
    if state.unsolved().any():
        raise too_wide(state.options.state_budget or EXACT_BUDGET)
    if state.gap_at_its_rank > PRECISION:
        raise ValueError(
            "method 'exact' cannot prove this plan to one part in 10⁹, since 64 bits do not "
            "hold the sums of so large a network; use the method certified"
        )
    yield "done"


def _anytime(state: SearchState, original: Problem, clock: Clock) -> Iterator[str | None]:
    """Yields None whenever the state may have improved, and at last why it stopped."""
    fast = state.options.method == "fast"
    if state.separable and not fast:
        yield from state.solve_separable(clock)
        yield from _ignore_maximums(state, original, math.inf, clock)
    else:
        yield from _open(state, original, clock)
        yield from () if fast else _go_on(state, clock)
    if fast:
        yield "done"
    else:
        yield "gap" if state.met else "time_limit" if clock.over else "stall"


def _open(state: SearchState, original: Problem, clock: Clock) -> Iterator[None]:
    """One of each step, the cheap ones first. None may take more than a share of the time."""
    if len(state.problem.network.edges) <= _TINY:
        state.solve_small(_SMALL, clock)
    state.anneal(_PASSES, HOT, clock.share(1 / 2))
    yield
    state.solve_small(_SMALL, clock.share(1 / 3))
    yield
    enough = state.value * _SLIGHT
    settled = yield from _ignore_maximums(state, original, enough, clock.share(1 / 3))
    yield from _cycle(state, 1, clock)
    if not settled:
        yield from _ignore_maximums(state, original, math.inf, clock.share(1 / 3))


def _go_on(state: SearchState, clock: Clock) -> Iterator[None]:
    """Cycles of growing cost, until the gap is met, the time is up, or without a limit a stall."""
    history = [(state.short, state.gap)]
    while state.unsolved().any() and not (state.met or clock.over):
        yield from _cycle(state, len(history) + 1, clock)
        history.append((state.short, state.gap))
        if math.isinf(clock.end) and len(history) > _PATIENCE:
            (was_short, old_gap), (short, gap) = history[-1 - _PATIENCE], history[-1]
            if short >= was_short and gap >= _STALL * old_gap:
                return


def _cycle(state: SearchState, number: int, clock: Clock) -> Iterator[None]:
    """Anneal, and in some cycles descend on the prices."""
    was_short = state.short
    passes = _PASSES << min(number, _DOUBLINGS if math.isinf(clock.end) else 30)
    # A hot anneal starts afresh, and a cooler one keeps the shape of the plan and mends it.
    for hot in (HOT, HOT / 2):
        if not (state.met or clock.over):
            state.anneal(passes / 2, hot, clock.share(0.6))
            yield
    if number in _STEPS or (was_short and not state.short):
        yield from state.lower_bounds(_STEPS.get(number, _STEPS[3]), clock)


def _ignore_maximums(
    state: SearchState, original: Problem, enough: float, clock: Clock
) -> Generator[None, None, bool]:
    """Take over the bound of the same run with no maximums, and return whether that is settled.

    No bound of that run is under one of its plans. So it is given up as soon as a plan reaches our
    own bound, which where the maximums matter is at once, or reaches the value that is `enough`.
    """
    if "max_bands" not in original.couplings or state.gap <= PRECISION or clock.over:
        return True
    free = replace(original, most=np.full_like(original.most, original.open.shape[1]))
    options = replace(state.options, watched=True, deadline=clock.end)
    method = import_module(method_module(options.method, coupled=bool(free.couplings)))
    for outcome in chain([first_plan(free)], method.solve(free, options)):
        plan = outcome.chosen | free.pinned
        feasible = bool((plan.sum(axis=1) >= free.least).all())
        state.cap_bound(outcome.bound, minimums=feasible and bool(free.least.any()))
        yield
        if (value := free.value(plan)) >= enough:
            return False
        if feasible and value >= state.problem.rounded_bound(state.bound):
            break
    return True
