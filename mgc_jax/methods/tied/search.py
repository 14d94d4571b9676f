"""Plans where the bands are tied together: the fair objective, minimums and maximums."""

from collections.abc import Iterator
from functools import cached_property
from itertools import count

import numpy as np
from jaxtyping import Bool, Float

from mgc_jax.floors.matrix import cut
from mgc_jax.methods.common.greedy import first_plan, wishes
from mgc_jax.methods.common.outcome import Outcome
from mgc_jax.methods.fixed.building import EXACT_BUDGET, too_wide
from mgc_jax.methods.tied import annealing
from mgc_jax.methods.tied.band_sets import solve_small
from mgc_jax.methods.tied.objective import Objective
from mgc_jax.model.graph import sums
from mgc_jax.model.options import PRECISION, Options
from mgc_jax.model.problem import Problem
from mgc_jax.plan import relative_gap

_SMALL = 1_000_000  # conflicts among sets of bands; `exact` takes 30 times as many
_PATIENCE = 3  # cycles without progress that make a stall
_HOT = 0.2  # the first pass's noise, as a share of what a link's best band is worth


def solve(problem: Problem, options: Options) -> Iterator[Outcome]:
    """Solve small components exactly. For the rest, alternate annealing and a descent on prices."""
    search = _Search(problem, options)
    if options.method == "exact":
        search.solve_small(30 * _SMALL)
        if search.unsolved().any():
            raise too_wide(options.state_budget or EXACT_BUDGET)
        if not search.precise:
            raise ValueError(
                "method 'exact' cannot prove this plan to one part in 10⁹, since 64 bits do not "
                "hold the sums of so large a network; use the method certified"
            )
        yield search.outcome("done")
        return
    yield search.outcome()
    search.solve_small(_SMALL)
    history = []
    for cycle in count():
        effort, was_feasible = 1 << min(cycle, 3), search.feasible
        yield from search.anneal(8 * effort, _HOT if was_feasible or cycle % 2 == 0 else 10 * _HOT)
        if cycle in (0, 2, 4) or search.feasible != was_feasible:
            yield from search.bound(100 * effort)
        if options.method == "fast":
            yield search.outcome("done")
            return
        missing, gap = search.standing()
        history.append((missing, gap))
        if not missing and gap <= options.target:
            yield search.outcome("gap")
            return
        earlier = history[max(cycle - _PATIENCE, 0)]
        if cycle >= _PATIENCE and missing >= earlier[0] and gap >= 0.97 * earlier[1]:
            yield search.outcome("stall")
            return


class _Search:
    """The best plan so far, and two bounds for each component.

    A plan that leaves a link short may pass every plan that does not. So its bound must be the
    `loose` one, which ignores the minimums.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options, self.objective = problem, options, Objective(problem)
        self.rng = np.random.default_rng(options.seed)
        self.loose, self.tight = self.objective.ideal.copy(), self.objective.ideal.copy()
        self.solved = sums(self.objective.part, self.objective.graph.degree) == 0
        alone = self.solved[self.objective.part, None]
        self.chosen = np.where(alone, wishes(problem), first_plan(problem).chosen)

    @cached_property
    def cells(self) -> np.ndarray:
        problem = self.problem
        return cut(problem.network, problem.graph, self.options.cell_side, tight=True).cells

    @property
    def feasible(self) -> bool:
        return bool((self.chosen.sum(axis=1) >= self.objective.least).all())

    @property
    def bounds(self) -> Float[np.ndarray, " parts"]:
        return np.minimum(self.tight, self.loose) if self.feasible else self.loose

    @property
    def precise(self) -> bool:
        """Whether it is proven that no plan which is as little short is better."""
        bound = self.objective.from_total(np.minimum(self.tight, self.loose).sum())
        value = self.problem.value(self.chosen | self.problem.pinned)
        return relative_gap(value, self.problem.safe_bound(bound)) <= PRECISION

    def outcome(self, stopped: str = "stall") -> Outcome:
        return Outcome(self.chosen, self.objective.from_total(self.bounds.sum()), stopped)

    def standing(self) -> tuple[int, float]:
        """How many links are short, and the gap."""
        short = int((self.chosen.sum(axis=1) < self.objective.least).sum())
        value = self.problem.value(self.chosen | self.problem.pinned)
        return short, relative_gap(value, self.problem.safe_bound(self.outcome().bound))

    def unsolved(self) -> Bool[np.ndarray, " parts"]:
        """The components whose plan may yet improve."""
        short, _, value = sums(self.objective.part, self.objective.merits(self.chosen)).T
        bounds = np.minimum(self.tight, self.loose)
        return ~self.solved & ((short < 0) | (value < bounds * (1 - 1e-11)))

    def solve_small(self, conflicts: int) -> None:
        budget = self.options.state_budget or EXACT_BUDGET
        solved, chosen, bounds = solve_small(self.objective, self.unsolved(), conflicts, budget)
        self.chosen = np.where(solved[self.objective.part, None], chosen, self.chosen)
        self.tight[solved] = bounds[solved]
        self.solved |= solved

    def anneal(self, passes: int, hot: float) -> Iterator[Outcome]:
        wanted, noise = (
            self.unsolved()[self.objective.part],
            np.r_[np.geomspace(hot, 0.01, passes), 1e-5],
        )
        for chosen in annealing.improve(
            self.objective, self.chosen, wanted, self.cells, noise, self.options, self.rng
        ):
            self.chosen = chosen
            yield self.outcome()

    def bound(self, steps: int) -> Iterator[Outcome]:
        objective, feasible = self.objective, self.feasible
        wanted = self.unsolved()[objective.part] if feasible else objective.graph.degree > 0
        if not wanted.any():
            return
        from mgc_jax.methods.tied import (
            pricing,  # and with it optax, which small networks never need
        )

        bounds = self.tight if feasible else self.loose
        for found in pricing.bounds(
            objective, wanted, self.cells, steps, self.options, minimums=feasible
        ):
            np.fmin(bounds, found, out=bounds)
            yield self.outcome()
            if feasible and self.standing()[1] <= self.options.target:
                return
