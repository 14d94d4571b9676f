"""Close the gap of the components that no floor holds, in rounds of growing work."""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int

from mgc_jax.floors.matrix import level_cells
from mgc_jax.floors.states import STATE_BUDGET
from mgc_jax.methods.certified import branching, promptness
from mgc_jax.methods.certified.brackets import Brackets, Region
from mgc_jax.methods.certified.clock import Clock
from mgc_jax.methods.certified.crew import Crew
from mgc_jax.methods.certified.local_search import HOT, Annealer
from mgc_jax.methods.certified.shortlists import Shortlists
from mgc_jax.methods.common import clique_cover
from mgc_jax.model.options import Options

_STALL = 0.9  # a descent that leaves this share of the gap is the last
_READS = 60  # of the graph by an anneal of the first round, which comes within about 0.3%
_LEAST_WORK = 1 << 21  # of an anneal, some 5 ms
_GROWTH = 2.5  # of the work from one round to the next
_LONGEST = 6  # rounds in which it grows; after them, more anneals do better than longer ones
_HEATS = (HOT, HOT / 2)  # a round's anneals: one forgets the plan, and one stays near it
_REMEMBERED = 12  # annealed plans, whose links make the shortlists
_BRANCHING = 16  # work for trees over that for an anneal, where all components are small

# The least that a descent takes. They only decide whether one is begun under a time limit.
_COMPILING_SECONDS = 1.0
_DESCENT_SECONDS = 2e-6  # for each unit of the graph's size


class Rounds:
    """A round anneals, solves shortlists, branches on small components and lowers the bound.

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
        self._descent_seconds = 0.0
        budget = options.state_budget or STATE_BUDGET
        self._from_plans, self._from_bound = (Shortlists(budget, self._rng) for _ in range(2))
        self._plans: deque[np.ndarray] = deque(maxlen=_REMEMBERED)
        self._trees: dict[int, branching.Tree] = {}

    def begin(self, clock: Clock) -> None:
        """A first plan and bound for every component."""
        region = self._brackets.unproven()
        self._brackets.tighten(region.links, clique_cover.cover(region.graph, region.weight))
        self._anneal(region, _READS * region.graph.size, [HOT], clock, Crew())
        promptness.LOADED.set()

    def run(self, clock: Clock, crew: Crew) -> None:
        """The next round, or what fits of it."""
        region, timed = self._brackets.unproven(), math.isfinite(clock.end)
        work = max(_READS * region.graph.size, _LEAST_WORK)
        work *= _GROWTH ** min(self._rounds, _LONGEST)
        self._rounds += 1
        # Without a time limit the work is the same on any number of cores.
        heats = np.resize(_HEATS, max(crew.hands, len(_HEATS))) if timed else _HEATS
        self._anneal(region, work, list(heats), clock.share(0.9), crew)
        promise = np.mean(self._plans, axis=0)[region.links]
        self._shortlist(self._from_plans, region, promise, 1, self._rounds, clock, crew)
        self._branch(_BRANCHING * work, region.graph.links, clock.share(0.7), crew)
        if not (self.stalled or self._met or clock.over):
            self._descend(clock, crew)

    def _publish(self) -> None:
        self._met = self._tell()

    def _anneal(
        self, region: Region, work: float, heats: list[float], clock: Clock, crew: Crew
    ) -> None:
        """Anneal the plan once from each heat, and take the patches that came out better."""
        annealer, brackets = Annealer(region.graph, region.weight), self._brackets
        start, seed = brackets.chosen[region.links], int(self._rng.integers(1 << 62))

        def anneal(number: int) -> np.ndarray:
            turn = clock.share(crew.hands / (len(heats) - number))  # leave time for the others
            return annealer.run(start, work, heats[number], (seed, number), turn)

        for plan in crew.map(anneal, range(len(heats))):
            brackets.offer(region, plan)
            self._plans.append(np.zeros_like(brackets.chosen))
            self._plans[-1][region.links] = plan
        self._publish()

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
            plans = shortlists.solve(region.graph, region.weight, chosen, promise, clock, crew)
            gains = [self._brackets.offer(region, plan) for plan in plans]
            idle = 0 if any(gains) else idle + 1
            self._publish()

    def _branch(self, work: float, links: int, clock: Clock, crew: Crew) -> None:
        """Go on with the trees of the small components. Each has its `links`' share of the work."""
        brackets = self._brackets
        sizes = np.bincount(brackets.part)
        small = np.flatnonzero((brackets.gaps() > 0) & (sizes <= branching.LINKS))
        if self._met or not len(small):
            return

        def search(part: int) -> tuple[Region, branching.Tree] | None:
            if clock.over:
                return None
            region = brackets.region(np.flatnonzero(brackets.part == part))
            tree = self._trees.pop(part, None) or branching.Tree(region.graph, region.weight)
            share = max(work * sizes[part] / links, branching.least_work(sizes[part]))
            tree.search(brackets.chosen[region.links], share, clock)
            return region, tree

        for region, tree in filter(
            None, crew.map(search, small[np.argsort(sizes[small])].tolist())
        ):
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
        least = _COMPILING_SECONDS + _DESCENT_SECONDS * graph.size
        if clock.left < max(least, self._descent_seconds):
            return
        from mgc_jax.methods.certified import bounding  # and optax, which easy networks never need

        effort = bounding.EFFORTS[min(self._descents, len(bounding.EFFORTS) - 1)]
        before, cells = brackets.gaps().sum(), self._cells()
        rows = level_cells(graph) if cells is None else cells[links]
        height = (self._options.floor_height or 4) + effort.extra_rows
        rows = rows[:, : effort.axes] + self._rng.integers(height)
        budget = self._options.state_budget or effort.budget
        descent = bounding.Descent(graph, weight, rows, height, budget)

        descending = clock.share(0.85)
        seconds, stride = descending.left, bounding.STEPS_A_CALL / effort.steps
        mean, calls = np.zeros(graph.links), 0
        while (done := max(calls * stride, descending.used(seconds))) < 1 and not self._met:
            descent.advance(done, done + stride)
            if calls % 8 == 6:  # while the device works
                self._shortlist(self._from_bound, region, mean, 1, 1, clock, crew)
            bounds, mean = descent.read()
            brackets.tighten(links[descent.roots], bounds)
            self._publish()
            calls += 1
        self._descent_seconds = time.monotonic() - started
        draws = effort.patience * (1 if self._met else 10)
        self._shortlist(self._from_bound, region, mean, effort.patience, draws, clock, crew)
        self._descents += 1
        self.stalled = self._descents > 1 and brackets.gaps().sum() > _STALL * before
