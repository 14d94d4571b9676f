"""Close the gap of the components that no floor holds, in rounds of growing work."""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int

from mgc_jax.floors.matrix import level_cells
from mgc_jax.floors.states import STATE_BUDGET
from mgc_jax.methods.certified import bounding, branching, promptness, tabu
from mgc_jax.methods.certified.anneals import anneal
from mgc_jax.methods.certified.brackets import Brackets, Region
from mgc_jax.methods.certified.crew import Crew
from mgc_jax.methods.certified.shortlists import Shortlists, most_promising
from mgc_jax.methods.common import clique_cover
from mgc_jax.model.options import Options
from mgc_jax.runtime.clock import Clock

_STALL = 0.9  # a descent that leaves this share of the gap is the last
_READS = 60  # of the graph by an anneal of the first round, which comes within about 0.3%
_LEAST_WORK = 1 << 21  # of an anneal, some 5 ms
_GROWTH = 2.5  # of the work from one round to the next
_LONGEST = 6  # rounds in which it grows; after them, more anneals do better than longer ones
_REMEMBERED = 12  # annealed plans, whose links make the shortlists
_BRANCHING = 4  # work for trees over that for an anneal, where all components are small

# The most that each part takes of the time that is left, so that the parts after it get some. The
# first is for trees, for a covering, and for the most promising links. Anneals come last, and
# leave only what it takes to combine them.
_PREPARING, _DESCENDING, _DRAWING, _ANNEALING = 0.5, 0.7, 0.6, 0.92


class Rounds:
    """A round branches on small components, lowers the bound, anneals and solves shortlists.

    Args:
        cells: where each link lies, or None without positions.
        publish: is called whenever `brackets` may have changed, and says whether they suffice.

    Attributes:
        stalled: whether the last descent barely narrowed the gap.
    """

    def __init__(
        self,
        brackets: Brackets,
        cells: Callable[[], Int[np.ndarray, "links 2"] | None],
        options: Options,
        publish: Callable[[], bool],
    ) -> None:
        self.stalled = self._met = False
        self._brackets, self._cells, self._options, self._tell = brackets, cells, options, publish
        self._rng = np.random.default_rng(options.seed)
        self._rounds = self._descents = 0
        self._descending, self._annealing = [0.0], [0.0]  # the seconds that each has taken
        self._gained = False  # by the last anneals
        self._promise = np.ones(len(brackets.chosen))  # by the last descent
        budget = options.state_budget or STATE_BUDGET
        self._from_plans, self._from_bound = (Shortlists(budget, self._rng) for _ in range(2))
        self._plans: deque[np.ndarray] = deque(maxlen=_REMEMBERED)
        self._trees: dict[int, branching.Tree] = {}

    def begin(self, clock: Clock, crew: Crew) -> None:
        """A first plan and bound for every component."""
        region = self._brackets.unproven()
        self._brackets.tighten(region.links, clique_cover.cover(region.graph, region.weight))
        if self._brackets.gaps().any():
            self._improve(clock, crew)
            promptness.LOADED.set()
        else:
            self._publish()

    def run(self, clock: Clock, crew: Crew) -> None:
        """The next round, or what fits of it."""
        self._branch(clock.share(_PREPARING), crew)
        if not (self.stalled or self._met) and self._is_time_to_descend(clock):
            self._descend(clock, crew)
        if not (self._met or clock.over):
            self._improve(clock, crew)

    def _is_time_to_descend(self, clock: Clock) -> bool:
        """Under a time limit, local search gets as much time as descents have had.

        That holds while it gains, and always on a dense graph, where its gains are far apart.
        """
        if math.isinf(clock.end):
            return True
        graph = self._brackets.unproven().graph
        behind = sum(self._annealing) < sum(self._descending)
        behind &= self._gained or tabu.suits(graph)
        covering = bounding.covering_seconds(graph)
        return not behind and clock.left > max(3 * covering, self._descending[-1])

    def _publish(self) -> None:
        self._met = self._tell()

    def _work(self, region: Region) -> float:
        """What one anneal of this round may do."""
        return max(_READS * region.graph.size, _LEAST_WORK) * _GROWTH ** min(self._rounds, _LONGEST)

    def _improve(self, clock: Clock, crew: Crew) -> None:
        """Anneal the plan in several ways, and combine the results with those of earlier rounds."""
        brackets, started = self._brackets, time.monotonic()
        region = brackets.unproven()
        chosen, seed = brackets.chosen[region.links], int(self._rng.integers(1 << 62))
        promise = self._promise[region.links] if self._descents else None
        last = clock.left < 2 * _GROWTH * self._annealing[-1]  # no further round would fit
        work = math.inf if last else self._work(region)
        self._gained = False
        for plan in anneal(region, chosen, promise, work, seed, clock.share(_ANNEALING), crew):
            self._gained |= brackets.offer(region, plan)
            self._plans.append(np.zeros_like(brackets.chosen))
            self._plans[-1][region.links] = plan
        self._publish()
        self._rounds += 1
        self._annealing.append(time.monotonic() - started)
        held = np.mean(self._plans, axis=0)[region.links]
        self._shortlist(self._from_plans, region, held, 1, self._rounds, clock, crew)

    def _shortlist(
        self,
        shortlists: Shortlists,
        region: Region,
        promise: Float[np.ndarray, " kept"],
        patience: int,
        draws: int,
        clock: Clock,
        crew: Crew,
    ) -> None:
        """Draw shortlists so many times, or until `patience` draws in a row bring nothing."""
        idle = 0
        for _ in range(draws):
            if idle == patience or clock.over or not self._brackets.gaps().any():
                return
            chosen = self._brackets.chosen[region.links]
            plans = shortlists.draw(region, chosen, promise, clock, crew)
            gains = [self._brackets.offer(region, plan) for plan in plans]
            idle = 0 if any(gains) else idle + 1
            self._publish()

    def _branch(self, clock: Clock, crew: Crew) -> None:
        """Go on with the trees of the small components. Each has its share of the work."""
        brackets = self._brackets
        sizes = np.bincount(brackets.part)
        small = np.flatnonzero((brackets.gaps() > 0) & (sizes <= branching.LINKS))
        if self._met or not len(small):
            return

        unproven = brackets.unproven()
        work = _BRANCHING * self._work(unproven) / unproven.graph.links

        def search(part: int) -> tuple[Region, branching.Tree] | None:
            if clock.over:
                return None
            region = brackets.region(np.flatnonzero(brackets.part == part))
            tree = self._trees.pop(part, None) or branching.Tree(region.graph, region.weight)
            share = max(work * sizes[part], branching.least_work(sizes[part]))
            tree.search(brackets.chosen[region.links], share, clock)
            return region, tree

        smallest_first = small[np.argsort(sizes[small], kind="stable")].tolist()
        for region, tree in filter(None, crew.map(search, smallest_first)):
            brackets.offer(region, tree.chosen)
            if tree.proven:
                brackets.tighten(region.links, region.weight * tree.chosen)
            else:
                self._trees[int(brackets.part[region.links[0]])] = tree
        self._publish()

    def _descend(self, clock: Clock, crew: Crew) -> None:
        """Lower the bound, and look for plans where it points."""
        brackets, started = self._brackets, time.monotonic()
        region = links, graph, weight = brackets.unproven()
        effort = bounding.EFFORTS[min(self._descents, len(bounding.EFFORTS) - 1)]
        before, cells = brackets.gaps().sum(), self._cells()
        rows = level_cells(graph) if cells is None else cells[links]
        height = (self._options.floor_height or 4) + effort.extra_rows
        rows = rows[:, : effort.axes] + self._rng.integers(height)
        budget = self._options.state_budget or effort.budget
        descent = bounding.begin(graph, weight, rows, height, budget, clock.share(_PREPARING))
        if descent is None:
            self._descending.append(2 * (time.monotonic() - started))  # at the least
            return

        roots = links[np.unique(graph.components(), return_index=True)[1]]
        descending = clock.share(_DESCENDING)
        seconds, stride = descending.left, bounding.STEPS_A_CALL / effort.steps
        mean, calls = np.zeros(graph.links), 0
        while (done := max(calls * stride, descending.used(seconds))) < 1 and not self._met:
            descent.advance(bounding.rates(done, effort.steps), descending, crew)
            if calls % 8 == 6:  # an accelerator works meanwhile
                self._shortlist(self._from_bound, region, mean, 1, 1, clock, crew)
            bounds, mean = descent.read()
            brackets.tighten(roots, bounds)
            self._publish()
            calls += 1
        self._descending.append(time.monotonic() - started)
        self._promise[links] = mean
        for plan in most_promising(region, mean, budget, clock.share(_PREPARING)):
            brackets.offer(region, plan)
        self._publish()
        draws, drawing = effort.patience * (1 if self._met else 10), clock.share(_DRAWING)
        self._shortlist(self._from_bound, region, mean, effort.patience, draws, drawing, crew)
        self._descents += 1
        self.stalled = self._descents > 1 and brackets.gaps().sum() > _STALL * before
