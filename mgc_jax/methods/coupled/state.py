"""The incumbent plan and bounds of a search for coupled bands, and the steps that improve them."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool

from mgc_jax.floors.matrix import cut
from mgc_jax.floors.states import EXACT_BUDGET
from mgc_jax.methods.certified import all_bands
from mgc_jax.methods.coupled import annealing, lagrangian
from mgc_jax.methods.coupled.band_sets import solve_small
from mgc_jax.methods.coupled.objective import Objective
from mgc_jax.methods.greedy import first_plan, ignoring_conflicts
from mgc_jax.model.graph import sums
from mgc_jax.model.options import Options
from mgc_jax.model.problem import Problem
from mgc_jax.plan import relative_gap
from mgc_jax.runtime.clock import Clock


class Bounds:
    """A bound on the terms of each component, and one on an `Outcome` as a `whole`.

    Attributes:
        exact: the components whose bound some plan reaches.
    """

    def __init__(self, objective: Objective) -> None:
        self.parts, self.whole = objective.ideal.copy(), math.inf
        self.exact = sums(objective.part, objective.graph.degree) == 0

    def settle(self, solved: Bool[np.ndarray, " parts"], optima: np.ndarray) -> None:
        self.parts[solved] = np.minimum(self.parts, optima)[solved]
        self.exact |= solved


class SearchState:
    """The best plan so far, and two kinds of bounds.

    The `tight` ones cover only the plans that meet the minimums. A plan that leaves a link short
    may pass them all, so its bound must be the `loose` one, which ignores the minimums.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options, self.objective = problem, options, Objective(problem)
        self.loose, self.tight = Bounds(self.objective), Bounds(self.objective)
        self._rng = np.random.default_rng(options.seed)
        self._conflicting = self.objective.graph.degree > 0
        self.chosen = np.where(
            self._conflicting[:, None], first_plan(problem).chosen, ignoring_conflicts(problem)
        )

    @property
    def short(self) -> int:
        """How many links are under their minimum."""
        return int((self.chosen.sum(axis=1) < self.objective.least).sum())

    @property
    def value(self) -> float:
        return self.problem.value(self.chosen | self.problem.pinned)

    @property
    def bound(self) -> float:
        """As an `Outcome` has it."""
        return self._lowest(self.loose) if self.short else self._lowest(self.loose, self.tight)

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.problem.rounded_bound(self.bound))

    @property
    def gap_at_its_rank(self) -> float:
        """Once all is solved, the gap to the plans that are no more short than this one."""
        bound = self._lowest(self.loose, self.tight)
        return relative_gap(self.value, self.problem.rounded_bound(bound))

    @property
    def met(self) -> bool:
        """Whether the minimums hold and the gap that was asked for is proven."""
        return not self.short and self.gap <= self.options.target

    @property
    def separable(self) -> bool:
        """Whether the bands are coupled only at links that have no conflict."""
        problem = self.problem
        coupled = (problem.least > 0) | (problem.open.sum(axis=1) > problem.most)
        return bool(
            not self.objective.fair
            and self._conflicting.any()
            and not coupled[self._conflicting].any()
        )

    def unsolved(self) -> Bool[np.ndarray, " parts"]:
        """The components whose plan may yet improve."""
        short, _, value = sums(self.objective.part, self.objective.merits(self.chosen)).T
        bounds = np.minimum(self.tight.parts, self.loose.parts)
        return ~self.tight.exact & ((short < 0) | (value < bounds * (1 - 1e-11)))

    def cap_bound(self, bound: float, *, minimums: bool) -> None:
        """Take note of a bound on the whole, which with `minimums` covers no plan that is short."""
        bounds = self.tight if minimums else self.loose
        bounds.whole = min(bounds.whole, bound)

    def solve_separable(self, clock: Clock) -> Iterator[None]:
        """Hand the links that have conflicts to the search for bands that stand alone."""
        problem, alone = self.problem, self.chosen & ~self._conflicting[:, None]
        rest = replace(
            problem, open=problem.open & self._conflicting[:, None], least=0 * problem.least
        )
        banked = problem.value(alone)
        for outcome in all_bands.solve(rest, replace(self.options, deadline=clock.end)):
            self.chosen = outcome.chosen | alone
            self.cap_bound(outcome.bound + banked, minimums=False)
            yield

    def solve_small(self, conflicts: int, clock: Clock) -> None:
        """Solve exactly the smallest components, whose sets of bands have so many `conflicts`."""
        objective, effort = self.objective, (conflicts, self.options.state_budget or EXACT_BUDGET)
        solved, chosen, bounds = solve_small(objective, self.unsolved(), *effort, clock)
        self.chosen = np.where(solved[objective.part, None], chosen, self.chosen)
        self.tight.settle(solved, bounds)
        if self.short and solved.any():
            no_minimums = copy(objective)
            no_minimums.least = np.zeros_like(objective.least)
            solved, _, bounds = solve_small(no_minimums, solved, *effort, clock)
            self.loose.settle(solved, bounds)

    def anneal(self, passes: float, hot: float, clock: Clock) -> None:
        wanted = self.unsolved()[self.objective.part]
        self.chosen = annealing.improve(
            self.objective, self.chosen, wanted, passes, hot, self._rng, clock
        )

    def lower_bounds(self, steps: int, clock: Clock) -> Iterator[None]:
        """Descend on the prices, and yield after every few steps."""
        feasible = not self.short
        wanted = (self.unsolved() if feasible else ~self.loose.exact)[self.objective.part]
        if not wanted.any() or self.met or clock.over:
            return
        parts = (self.tight if feasible else self.loose).parts
        given = self.objective, self.chosen, wanted, self._cells, steps, self.options, clock
        for found in lagrangian.bounds(*given, minimums=feasible):
            np.fmin(parts, found, out=parts)
            yield
            if self.met:
                return

    def _lowest(self, *bounds: Bounds) -> float:
        parts = np.min([own.parts for own in bounds], axis=0)
        return min(self.objective.from_total(parts.sum()), *(own.whole for own in bounds))

    @cached_property
    def _cells(self) -> np.ndarray:
        problem = self.problem
        return cut(problem.network, problem.graph, self.options.cell_side, tight=True).cells
