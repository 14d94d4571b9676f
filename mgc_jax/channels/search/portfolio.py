"""The search for the least interference: annealing, a bound and exact solving, in turns.

Each works on the parts that are not yet proven. They get fixed amounts of work and compare notes
only between turns, so the bound can run on another core and a seed still gives one plan.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import NamedTuple

import numpy as np

from mgc_jax.channels.bounds.relaxation import Bound
from mgc_jax.channels.costs import STRETCH, Costs
from mgc_jax.channels.problem import Interference
from mgc_jax.channels.search import branching, enumeration
from mgc_jax.channels.search.annealing import Annealer
from mgc_jax.channels.search.incumbent import Incumbent, first_plan, granularity, rounded_bound
from mgc_jax.channels.search.reduction import ReducedProblem
from mgc_jax.model import validity
from mgc_jax.model.options import PRECISION

_TURN_PER_ENTRY = 100  # work in a turn; measuring and reporting a plan costs about a tenth of that
_OVERHEAD = 10_000  # the Python around a step, as work
_EXACT_SHARE = 0.3  # of a turn's work
_FIRST_TRY, _LAST_TRY = 300_000, 400_000_000  # work on one part's exact search; the last takes 1 s


class Patience(NamedTuple):
    """A stall is a second half of the work that gains less than these shares of the cost."""

    least_work: float  # for each link and entry, before any stall
    cost: float
    bound: float


QUICK = Patience(least_work=10_000, cost=1e-3, bound=1e-2)
THOROUGH = Patience(least_work=300_000, cost=1e-6, bound=1e-4)
_LEAST_SIZE = 20_000  # a smaller problem gets the work of this size, in which it may well be proven


def solve(problem: Interference, gap: float, seed: int, patience: Patience) -> Iterator[Incumbent]:
    """Ever better plans and bounds, until `gap` is proven or the search stalls."""
    step = granularity(problem)

    def found(band: np.ndarray, bound: float) -> Incumbent:
        cost = problem.cost(band)
        bound = float(rounded_bound(np.array(bound), step))
        if not bound * (1 - PRECISION) <= cost:
            raise validity.fault(f"costs {cost!r}, less than its own lower bound of {bound!r}")
        return Incumbent(band, cost, min(bound, cost))

    if not problem.links or enumeration.fits(problem):
        band = enumeration.solve(problem) if problem.links else problem.start
        yield found(band, problem.cost(band))
        return
    reduced, costs = ReducedProblem.of(problem), Costs.of(problem)
    if not len(reduced.links):
        yield found(reduced.plan(costs, reduced.links), reduced.settled)
        return
    search, best = _Search(reduced.problem, reduced.part, seed), None
    history = _History(
        patience, max(reduced.problem.links + reduced.problem.mutual.nnz, _LEAST_SIZE)
    )
    for work in search.turns():
        bound = reduced.settled + search.lower.sum()
        now = found(reduced.plan(costs, search.band), bound)
        if best is not None and _rank(problem, best) < _rank(problem, now):
            now = found(best.band, bound)
        best = now
        history.add(work, best, int(problem.changed(best.band).sum()))
        if best.gap <= max(gap, PRECISION):
            yield best._replace(stopped="gap")
            if not search.could_undo_changes() or history.changes_settled():
                return
        else:
            yield best
            if history.stalled():
                return


def _rank(problem: Interference, found: Incumbent) -> tuple[float, int]:
    """Lower is better. Costs that differ by rounding alone nearly always come out equal."""
    return float(f"{found.cost:.12g}"), int(problem.changed(found.band).sum())


class _Search:
    """The plan and the bound of each part of a reduced problem."""

    def __init__(self, problem: Interference, part: np.ndarray, seed: int) -> None:
        self._problem, self._part, self._granularity = problem, part, granularity(problem)
        self._rng, self._bound_rng = np.random.default_rng(seed).spawn(2)
        self.band = first_plan(problem, self._rng)
        self.lower = np.zeros(part.max() + 1)
        self._unproven = np.ones(len(self.lower), bool)
        self._unsolved = self._unproven.copy()  # also where fewer changes may do

    def could_undo_changes(self) -> bool:
        return bool((self._problem.changed(self.band) & self._unsolved[self._part]).any())

    def turns(self) -> Iterator[int]:
        """Work without end, and yield how much each turn was."""
        problem, wanted = self._problem, np.ones(self._problem.links, bool)
        bound = Bound(problem, self._part, self._bound_rng)
        annealing = _Worker(Annealer(problem, self.band, self._rng).steps(wanted))
        bounding, branching = _Worker(bound.steps(self._unproven)), _Worker(self._exact_steps())
        full = max(_TURN_PER_ENTRY * (problem.mutual.nnz + problem.allowed.size), 8 * STRETCH)
        with ThreadPoolExecutor(1, "mgc-bound") as beside:
            for turn in count():
                work = min(full // 16 << turn, full) if turn < 4 else full
                # The first turn is the annealer's alone, since no cost at all needs no bound.
                pending = beside.submit(bounding.run, work if turn else 0)
                annealing.run(work)
                pending.result()
                self._take_stock(bound.lower)
                if turn:
                    branching.run(int(_EXACT_SHARE * work))
                    self._take_stock(bound.lower)
                wanted[:] = self._unsolved[self._part]
                yield work

    def _take_stock(self, lower: np.ndarray) -> None:
        problem, parts = self._problem, len(self.lower)
        self.lower = np.maximum(self.lower, rounded_bound(lower, self._granularity))
        cost = np.bincount(self._part[problem.source], problem.entry_costs(self.band), parts)
        self._unproven &= self.lower < cost * (1 - PRECISION / 2)
        changes = np.bincount(self._part, problem.changed(self.band) & problem.may_stay, parts)
        self._unsolved &= self._unproven | (changes > 0)

    def _exact_steps(self) -> Iterator[int]:
        """Try the small parts, the smallest first, with four times the work in each pass."""
        problem, parts = self._problem, len(self.lower)
        sizes = np.bincount(self._part, minlength=parts)
        pairs = np.bincount(self._part, np.diff(problem.mutual.indptr), parts) // 2
        members = np.split(np.argsort(self._part, kind="stable"), np.cumsum(sizes)[:-1])
        small = np.flatnonzero(branching.fits(sizes, pairs, problem.bands))
        work = _FIRST_TRY
        while work <= _LAST_TRY:
            for part in small[np.argsort(pairs[small], kind="stable")]:
                if self._unsolved[part]:
                    links = members[part]
                    band, lower, done = branching.solve(
                        problem.among(links), self.band[links], work
                    )
                    if band is not None:
                        self.band[links], self._unsolved[part] = band, False
                        self.lower[part] = max(
                            self.lower[part], rounded_bound(np.array(lower), self._granularity)
                        )
                    yield done
            work *= 4


class _Worker:
    """Draws steps until it has done the work that it was given. Too much counts for next time."""

    def __init__(self, steps: Iterator[int]) -> None:
        self._steps, self._owed = steps, 0

    def run(self, work: int) -> None:
        self._owed += work
        while self._owed > 0 and (done := next(self._steps, None)) is not None:
            self._owed -= done + _OVERHEAD


class _History:
    """Where the search stood after each turn, to tell when it has stalled."""

    def __init__(self, patience: Patience, size: int) -> None:
        self._patience, self._size, self._work = patience, size, 0
        self._turns: list[tuple[float, float, int]] = []

    def add(self, work: int, found: Incumbent, changes: int) -> None:
        self._work += work
        self._turns.append((found.cost, found.bound, changes))

    def stalled(self) -> bool:
        (was, was_bound, _), (cost, bound, _) = self._turns[len(self._turns) // 2], self._turns[-1]
        gain = (was - cost) / self._patience.cost + (bound - was_bound) / self._patience.bound
        return self._work >= self._patience.least_work * self._size and gain < cost

    def changes_settled(self) -> bool:
        enough = self._work >= QUICK.least_work * self._size
        was, now = self._turns[len(self._turns) // 2][2], self._turns[-1][2]
        return enough and was - now <= self._patience.cost * now
