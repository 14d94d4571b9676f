"""The search for one band's plan and proof, in stages of growing cost."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.floors.states import CAPACITY
from mgc_jax.methods import greedy
from mgc_jax.methods.certified.incumbents import Incumbents
from mgc_jax.methods.certified.rounds import Rounds
from mgc_jax.methods.greedy import add_greedily
from mgc_jax.model.graph import Graph
from mgc_jax.model.options import Options
from mgc_jax.mwis import clique_cover
from mgc_jax.mwis.annealing import HOT, Annealer
from mgc_jax.mwis.exact import solve_floor
from mgc_jax.mwis.reduction import INCREASING, NON_INCREASING, Reduction, reduce
from mgc_jax.runtime.clock import Clock
from mgc_jax.runtime.threads import Cores

_EXACT_BUDGET = 1 << 17  # states at one link; past this, local search and a bound are cheaper
# Increasing structions leave long conflicts, which floors miss, so the bound is ten times looser.
# Their graph is therefore used only if it has this share of the size or less.
_INCREASED_SHARE = 0.5
_QUICK_READS = 16  # of the graph by a first anneal, which then comes within about 1%
_DENSE_DEGREE, _DENSE_SIZE = 10, 100_000  # past both, the rules take long and seldom finish
_REDUCING_SECONDS = 1.5e-7  # for each unit of a graph's size; it only decides what is begun
_DENSE_SLOWDOWN = 5  # with under so many times that, one long anneal is best on a dense graph
# The most that each step takes of the time that is left, so that the local search gets some.
_QUICK_PLAN, _REDUCING, _SOLVING = 0.5, 0.6, 0.3
_ANNEALING = 0.92  # and that the quick plan takes, so that its plan can still be recorded


class Incumbent(NamedTuple):
    chosen: Bool[np.ndarray, " links"]
    value: int
    bound: int


class Search:
    """A quick plan, then reductions and exact floors, then `Rounds` on what those leave.

    Attributes:
        incumbent: the best plan and bound so far, or None at first. Another thread may read it.
        finished: whether the gap is met or, without a time limit, the search has stalled.
    """

    def __init__(
        self,
        graph: Graph,
        weight: Callable[[], Int[np.ndarray, " links"]],
        cells: Callable[[], Int[np.ndarray, "links 2"] | None],
        options: Options,
    ) -> None:
        self.incumbent: Incumbent | None = None
        self.finished = False
        self._graph, self._weigh, self._cells, self._options = graph, weight, cells, options
        self._reduced: Reduction | None = None
        self._rounds: Rounds | None = None

    @property
    def met(self) -> bool:
        """Whether the gap that was asked for is proven."""
        if self.incumbent is None:
            return False
        _, value, bound = self.incumbent
        return bound - value <= self._options.target * bound

    def stage(self, clock: Clock, cores: Cores) -> None:
        """Run the next stage, or what fits of it."""
        if self._rounds is not None:
            self._rounds.run(clock, cores)
        elif self._reduced is not None:
            self._open(self._reduced, clock, cores)
        else:
            self._weight = self._weigh()
            self._reduced = Reduction.none(self._graph, self._weight)
            size, links = self._graph.size, self._graph.links
            if size <= max(_DENSE_SIZE, (1 + _DENSE_DEGREE) * links):
                self._open(self._reduced, clock, cores)
            elif clock.left < _DENSE_SLOWDOWN * _REDUCING_SECONDS * size:
                self._quick_plan(self._reduced, math.inf, clock, cores)
            else:
                self._quick_plan(
                    self._reduced, _QUICK_READS * size, clock.share(_QUICK_PLAN), Cores()
                )
        stalled = self._rounds is not None and self._rounds.stalled and math.isinf(clock.end)
        self.finished = self.met or stalled
        if self.finished:  # free the memory for the other bands
            self._reduced = self._rounds = None
            del self._weight

    def _quick_plan(self, reduced: Reduction, work: float, clock: Clock, cores: Cores) -> None:
        """A plan and a bound that need no more of the rules."""
        graph, weight, links = reduced.graph, reduced.weight, reduced.graph.links
        if reduced.graph is self._graph and self.incumbent is not None:
            start, bound = self.incumbent.chosen, self.incumbent.bound
        else:
            start = np.zeros(links, bool)
            bound = self._banked(reduced) + int(clique_cover.cover(graph, weight).sum())
        annealer, seed = Annealer(graph, weight), self._options.seed
        clock = clock.share(_ANNEALING)
        plans = cores.map(
            lambda core: annealer.run(start, work, HOT, (seed, core), clock), range(cores.size)
        )
        self._record(reduced.lift(annealer.combine(plans)), bound)
        greedy.ANNEALER_LOADED.set()

    def _open(self, reduced: Reduction, clock: Clock, cores: Cores) -> None:
        """Reduce the graph, and solve the components that then fit one floor.

        Where the time is too short for that, the local search gets it. The stage is then run
        again if other bands leave any.
        """
        if clock.left < _REDUCING_SECONDS * reduced.graph.size:
            return self._quick_plan(reduced, math.inf, clock, cores)
        reducing = clock.share(_REDUCING)
        sparse = reduced.then(reduce(reduced.graph, reduced.weight, NON_INCREASING, reducing))
        denser = reduce(sparse.graph, sparse.weight, INCREASING, reducing)
        kept = denser.graph.size <= _INCREASED_SHARE * sparse.graph.size
        self._reduced = reduced = sparse.then(denser) if kept else sparse
        if reducing.over and reduced.graph.links:
            return self._quick_plan(reduced, math.inf, clock, cores)

        budget = self._options.state_budget or _EXACT_BUDGET
        chosen, unsolved = solve_floor(
            denser.graph, denser.weight, budget, CAPACITY, thin=False, clock=clock.share(_SOLVING)
        )
        if not kept:
            chosen, unsolved = denser.lift(chosen), denser.origin[unsolved]
        if not len(unsolved):
            chosen = reduced.lift(chosen)
            value = int(self._weight @ chosen)
            self.incumbent = Incumbent(chosen, value, value)
            return
        banked = self._banked(reduced)
        incumbents = Incumbents(reduced.graph, reduced.weight, chosen, unsolved)

        def publish() -> bool:
            self._record(reduced.lift(incumbents.chosen), banked + int(incumbents.bounds.sum()))
            return self.met

        def cells() -> np.ndarray | None:
            return None if (known := self._cells()) is None else known[reduced.origin]

        self._rounds = Rounds(incumbents, cells, self._options, publish)
        self._rounds.begin(clock, cores)

    def _banked(self, reduced: Reduction) -> int:
        return int(self._weight @ reduced.lift(np.zeros(reduced.graph.links, bool)))

    def _record(self, chosen: Bool[np.ndarray, " links"], bound: int) -> None:
        """Add the free links to a plan of the whole graph, and keep it unless it is worse."""
        weight, old = self._weight, self.incumbent
        if old is None or not np.array_equal(chosen, old.chosen):
            free = np.flatnonzero((weight > 0) & ~self._graph.blocked_by(chosen) & ~chosen)
            if len(free):
                added = np.zeros(len(free), bool)
                among = self._graph.induced(free)
                add_greedily(among.edges, weight[free] / (among.degree + 1), ~added, added)
                chosen = chosen.copy()
                chosen[free] = added
        value = int(weight @ chosen)
        if old is not None:
            chosen, value = (old.chosen, old.value) if old.value > value else (chosen, value)
            bound = min(bound, old.bound)
        self.incumbent = Incumbent(chosen, value, bound)
