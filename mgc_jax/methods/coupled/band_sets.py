"""Solve small components exactly under any objective, as a plain independent set.

Each link becomes a clique with one member for each set of bands that it may hold. Members of
conflicting links conflict where their sets overlap.
"""

from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from mgc_jax.floors.states import CAPACITY
from mgc_jax.methods.coupled.objective import Objective
from mgc_jax.model.graph import Graph, sums
from mgc_jax.model.options import PRECISION
from mgc_jax.model.problem import Assignment
from mgc_jax.mwis import fixed_point
from mgc_jax.mwis.exact import solve_components
from mgc_jax.runtime.clock import Clock

_BITS = 57  # one under what the reductions allow, for the rounding up
_DWARFING = 16  # a member worth so many times the best plan costs enough bits to solve again
# The bonuses that are tried for a needed band, in units of a link's value. The last is ample.
_FACTORS = (4, 64, 1 << 12, 1 << 24)


def solve_small(
    objective: Objective,
    wanted: Bool[np.ndarray, " parts"],
    conflicts: int,
    budget: int,
    clock: Clock,
) -> tuple[Bool[np.ndarray, " parts"], Assignment, Float[np.ndarray, " parts"]]:
    """Which components were solved, their best plans, and bounds on plans that are no more short.

    It takes the `wanted` ones from the smallest up, until their sets would pass `conflicts`.
    """
    problem, part = objective.problem, objective.part
    bands = problem.open.shape[1]
    chosen, bounds = np.zeros_like(problem.open), np.zeros(len(wanted))
    sizes = range(1, min(problem.most[wanted[part]].max(initial=0), 16) + 1)
    count = min(sum(comb(bands, size) for size in sizes), conflicts + 1)
    cost = sums(part, 1.0 + objective.graph.degree) * count**2 / 2
    order = np.flatnonzero(wanted)[np.argsort(cost[wanted], kind="stable")]
    solved = np.isin(np.arange(len(wanted)), order[np.cumsum(cost[order]) <= conflicts])
    if not solved.any():
        return solved, chosen, bounds

    subsets = [subset for size in sizes for subset in combinations(range(bands), size)]
    sets = np.array([np.isin(np.arange(bands), subset) for subset in subsets])
    links = np.flatnonzero(solved[part])
    allowed = ~(~problem.open[links] @ sets.T) & (sets.sum(axis=1) <= problem.most[links, None])
    place, option = np.nonzero(allowed)
    owner, held = links[place], sets[option]
    graph = _graph_of_sets(objective.graph.induced(links), allowed, sets @ sets.T)
    members = _Members(objective, graph, owner, held, budget, clock)
    taken, settled, ceiling = members.best(solved)

    chosen[owner[taken]] = held[taken]
    terms = np.zeros(len(part))
    terms[owner[taken]] = ceiling[taken]
    return settled, chosen & settled[part, None], objective.by_part(terms)


class _Members:
    """The graph whose members are a link, their `owner`, with a set of bands that it has `held`.

    Attributes:
        rank: a whole number whose sum over a plan is higher with fewer links short, and then
            with fewer bands missing.
    """

    def __init__(
        self,
        objective: Objective,
        graph: Graph,
        owner: np.ndarray,
        held: np.ndarray,
        budget: int,
        clock: Clock,
    ) -> None:
        self.graph, self.budget, self.clock = graph, budget, clock
        self.parts = len(objective.ideal)
        self.part, self.value = objective.part[owner], objective.of(held, owner)
        self.first = np.flatnonzero(np.diff(owner, prepend=-1))  # of each link's members
        least, self.size = objective.least[owner], held.sum(axis=1)
        self.supplied = np.minimum(self.size, least)
        self.met = (self.size >= least) & (least > 0)
        self.single = bool(least.max() <= 1)  # a missing band is then the same as a short link
        self.rank = self._ranking(self._most(self.supplied) + 1)

    def best(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The best plan, which `wanted` components it settles, and the values as rounded up.

        A member worth more than the best plan's bound is one that the minimums rule out. If it is
        worth far more it has taken the bits of the others, so they are solved again without it.
        """
        usable = wanted[self.part]
        taken, settled, ceiling = self._best_among(usable)
        usable &= settled[self.part]
        while True:
            bound = self._total(ceiling * taken)[self.part]
            if not (usable & (self.value / _DWARFING > bound)).any():
                return taken, settled, ceiling
            usable &= self.value <= bound * (1 + PRECISION)
            new, again, lower = self._best_among(usable)
            fresh = again[self.part]
            taken[fresh], ceiling[fresh] = new[fresh], lower[fresh]

    def _best_among(self, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `best`, for the components of the `usable` members.

        Minimums outrank any value, but a bonus that large for meeting them would leave the values
        few bits. So it starts small. A plan that reaches the highest rank is the best of that
        rank however small the bonus was, since they all earn the same.
        """
        taken, ceiling = np.zeros(len(self.part), bool), np.zeros(len(self.part))
        pending = np.bincount(self.part[usable], minlength=self.parts) > 0
        settled, highest, reachable = np.zeros_like(pending), self._most(self.rank), False
        links = np.maximum(np.bincount(self.part[self.first], minlength=self.parts), 1)
        total = self._most(self.value * usable)
        typical = np.where(total > 0, total, total.max() or 1) / links
        for factor in _FACTORS:
            active = usable & pending[self.part]
            ranking = self._ranking(np.minimum(self._most(self.supplied) + 1, factor))
            bonus = np.minimum(factor, 2 * links)[self.part] * ranking * active
            if bonus.sum(dtype=float) * (1 + self.size.max()) > 2.0 ** (_BITS - 1):
                break
            weight, rounded = self._weights(bonus, typical, active)
            new, solved = self._solve(weight)
            pending &= solved
            reached = self._total(self.rank * new)
            if not reachable and (pending & (reached < highest)).any():
                ranked, solved = self._solve(self.rank * active)
                highest, reachable = self._total(self.rank * ranked), True
                pending &= solved
            done = pending & (reached == highest)
            fresh = done[self.part]
            taken[fresh], ceiling[fresh] = new[fresh], rounded[fresh]
            settled, pending = settled | done, pending & ~done
            if not pending.any():
                break
        return taken, settled, ceiling

    def _ranking(self, bands_a_link: np.ndarray) -> Int[np.ndarray, " members"]:
        """The bands towards a minimum, where meeting it counts as so many more."""
        return self.supplied + (0 if self.single else bands_a_link[self.part] * self.met)

    def _weights(
        self, bonus: np.ndarray, unit: np.ndarray, active: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whole weights for the value plus `bonus` of each component's `unit`, and the values."""
        value = self.value * active
        shift = fixed_point.exponent(value.max(), 0)
        # A component of no value has a borrowed unit, which the shift could take out of range.
        unit = np.minimum(unit, max(value.max(), np.finfo(float).smallest_subnormal))
        unit = np.ldexp(np.where(active, unit[self.part], 0), shift)
        power = fixed_point.exponent((np.ldexp(value, shift) + unit * bonus).sum(), _BITS)
        # Adding the size makes a link prefer more bands even where they add no value.
        whole = fixed_point.whole(value, active, shift + power) + self.size * active
        step = fixed_point.whole(unit * (bonus > 0), active, power) + self.size.max()
        return whole + step * bonus, fixed_point.real(whole, shift + power)

    def _solve(self, weight: Int[np.ndarray, " members"]) -> tuple[np.ndarray, np.ndarray]:
        """A plan, and the components in which it is the heaviest."""
        taken, unsolved = solve_components(
            self.graph, weight, self.budget, CAPACITY, thin=False, clock=self.clock
        )
        return taken, np.bincount(self.part[unsolved], minlength=self.parts) == 0

    def _total(self, values: np.ndarray, of: Any = slice(None)) -> np.ndarray:
        """The sum over each component."""
        totals = np.zeros(self.parts, values.dtype)
        np.add.at(totals, self.part[of], values)
        return totals

    def _most(self, values: np.ndarray) -> np.ndarray:
        """The sum over each component if every link had its highest member."""
        return self._total(np.maximum.reduceat(values, self.first), self.first)


def _graph_of_sets(
    graph: Graph, allowed: Bool[np.ndarray, "links sets"], overlap: Bool[np.ndarray, "sets sets"]
) -> Graph:
    """One link for each allowed pair of link and set, in row order, with their conflicts."""
    member = np.where(allowed, np.cumsum(allowed, dtype=np.int32).reshape(allowed.shape) - 1, -1)
    (a, b), (i, j) = np.nonzero(overlap), graph.edges.T
    c, d = np.triu_indices(len(overlap), 1)
    ends = [
        np.r_[member[k][:, s].ravel(), member[:, t].ravel()] for k, s, t in ((i, a, c), (j, b, d))
    ]
    edges = np.stack(ends, axis=1)
    return Graph.from_edges(int(allowed.sum()), edges[(edges >= 0).all(axis=1)])
