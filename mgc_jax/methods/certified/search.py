"""The search for one band's plan and proof, in stages of growing cost."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.floors.clusters import cover
from mgc_jax.floors.matrix import level_cells
from mgc_jax.floors.padding import pad, pad_links
from mgc_jax.floors.states import CAPACITY, STATE_BUDGET
from mgc_jax.methods.baselines import list_colouring
from mgc_jax.methods.certified.exact_components import solve_components
from mgc_jax.methods.certified.reduction import GENTLE, reduce
from mgc_jax.methods.common import clique_cover
from mgc_jax.methods.common.greedy import add_greedily
from mgc_jax.methods.common.merging import merge
from mgc_jax.model.graph import Graph, sums
from mgc_jax.model.options import Options

_EXACT_BUDGET = 1 << 17  # states at one link; past this, bracketing a component is cheaper
_STEPS_A_CALL = 10  # of the descent, between two looks at the gap and at a request to stop
_STALL = 0.9  # a stage that leaves this share of the gap is the last


class Stage(NamedTuple):
    """One round of bounding and improving. Each costs several times the one before it."""

    axes: int  # floors along x alone, or along y too
    extra_rows: int  # added to the floor height
    budget: int  # states at one link
    steps: int  # of the descent
    shortlists: int  # how many in a row may bring nothing


_STAGES = (
    Stage(1, 0, STATE_BUDGET, 100, 6),
    Stage(1, 0, 1 << 14, 300, 16),
    Stage(2, 2, 1 << 16, 600, 32),
)


class Standing(NamedTuple):
    chosen: Bool[np.ndarray, " links"]
    value: int
    bound: int


class Search:
    """Reduce the graph, solve the components that fit one floor, and bracket the others.

    Attributes:
        standing: the best plan and bound so far, or None at first. Another thread may read it.
        finished: whether the gap is met or the search has stalled.
    """

    def __init__(
        self,
        graph: Graph,
        weight: Callable[[], Int[np.ndarray, " links"]],
        cells: Callable[[], Int[np.ndarray, "links 2"] | None],
        options: Options,
    ) -> None:
        self.standing: Standing | None = None
        self.finished = False
        self._graph, self._weigh, self._cells, self._options = graph, weight, cells, options
        self._rng = np.random.default_rng(options.seed)
        self._stages = count()
        self._breadth = 8.0  # how freely a shortlist takes links; it adapts from here

    @property
    def met(self) -> bool:
        """Whether the gap that was asked for is proven."""
        assert self.standing is not None
        _, value, bound = self.standing
        return bound - value <= self._options.target * bound

    def stage(self) -> Iterator[None]:
        """Run the next stage. It may be abandoned at any yield."""
        number = next(self._stages)
        if number == 0:
            yield from self._open()
            self.finished = self.met
        else:
            before = self._gaps().sum()
            yield from self._bracket(_STAGES[min(number, len(_STAGES)) - 1])
            self.finished = self.met or (number > 1 and self._gaps().sum() > _STALL * before)
        if self.finished:
            del self._reduced, self._weight

    def _open(self) -> Iterator[None]:
        self._weight = self._weigh()
        self._reduced = reduce(self._graph, self._weight, GENTLE)
        graph, weight = self._reduced.graph, self._reduced.weight
        self._banked = int(self._weight[self._reduced.lift(np.zeros(graph.links, bool))].sum())
        self._part = graph.components()
        self._grain = np.zeros(self._part.max(initial=-1) + 1, np.int64)
        np.gcd.at(self._grain, self._part, weight)
        yield
        budget = self._options.state_budget or _EXACT_BUDGET
        self._chosen, unsolved = solve_components(graph, weight, budget, CAPACITY, thin=False)
        self._bounds = sums(self._part, weight * self._chosen)
        if len(unsolved):
            hard = np.isin(self._part, self._part[unsolved])
            self._chosen &= ~hard
            self._chosen |= list_colouring(graph, weight[None].astype(float), hard[None])[0]
            self._bounds += sums(self._part, weight * hard)
            self._tighten(np.arange(graph.links), clique_cover.cover(graph, weight))
        self._publish()

    def _bracket(self, stage: Stage) -> Iterator[None]:
        """Lower the bound of the open components, and look for plans where it points."""
        from mgc_jax.kernels import dual  # and with it optax, which easy networks never need

        links = np.flatnonzero(self._gaps()[self._part] > 0)
        graph, weight = self._reduced.graph.induced(links), self._reduced.weight[links]
        cells = self._cells()
        rows = level_cells(graph) if cells is None else cells[self._reduced.origin[links]]
        height = (self._options.floor_height or 4) + stage.extra_rows
        budget = self._options.state_budget or stage.budget
        rows = rows[:, : stage.axes] + self._rng.integers(height)
        clusters = pad(cover(graph, rows, height, budget, CAPACITY))
        yield
        # A step moves a copy's weight by a share of this. All shifted weights sum to under 2^63.
        copies = np.maximum(clusters.copies[: len(links)], 2)
        unit = (np.sqrt(weight * weight.mean()) * 2 / copies)[clusters.owner, None]
        fixed = pad_links(weight[:, None], len(clusters.copies)), unit.astype(np.float32)
        first = np.unique(clusters.part[: len(links)], return_index=True)[1]
        calls = np.geomspace(0.25, 0.003, stage.steps, dtype=np.float32).reshape(-1, _STEPS_A_CALL)
        with jax.enable_x64():
            arguments = jax.device_put((clusters, *fixed))
            state = dual.start(arguments[0])
        del clusters
        for call, rates in enumerate(calls, 1):
            with jax.enable_x64():
                state = dual.descend(*arguments, state, rates)
            self._tighten(links[first], np.asarray(state.bound)[: len(first)])
            mean = np.asarray(state.mean)[: len(links), 0]
            yield from self._solve_shortlists(links, graph, mean, 2 * (call % 4 == 2))
            self._publish()
            if self.met:
                break
            yield
        yield from self._solve_shortlists(
            links, graph, mean, stage.shortlists, 2 if self.met else 10
        )

    def _solve_shortlists(
        self, links: np.ndarray, graph: Graph, mean: np.ndarray, shortlists: int, patience: int = 1
    ) -> Iterator[None]:
        """A shortlist is the plan's links and a sample of those that the clusters often choose.

        It is sparse enough to be solved whole. The sample grows until it no longer is.
        """
        weight, budget = self._reduced.weight[links], self._options.state_budget or STATE_BUDGET
        idle = 0
        for _ in range(shortlists * patience):
            if idle == shortlists or not self._gaps().any():
                return
            old, chance = self._chosen[links], self._breadth * (mean + 1e-4)
            shortlist = np.flatnonzero(old | (self._rng.random(len(links)) < chance))
            new = np.zeros_like(old)
            new[shortlist], thinned = solve_components(
                graph.induced(shortlist), weight[shortlist], budget, CAPACITY // 8, thin=True
            )
            self._chosen[links] = merge(graph, old, new, np.where(new, weight, -weight)[:, None])
            self._breadth = min(self._breadth * (0.5 if len(thinned) else 1.5), 1e4)
            idle = 0 if weight @ self._chosen[links] > weight @ old else idle + 1
            self._publish()
            yield

    def _tighten(self, links: np.ndarray, paid: Int[np.ndarray, " links"]) -> None:
        """Take what `links` paid as bounds of their components, rounded down to reachable sums."""
        parts = np.unique(self._part[links])
        bounds = sums(self._part[links], paid)[parts]
        self._bounds[parts] = np.minimum(self._bounds[parts], bounds - bounds % self._grain[parts])

    def _gaps(self) -> Int[np.ndarray, " parts"]:
        return self._bounds - sums(self._part, self._reduced.weight * self._chosen)

    def _publish(self) -> None:
        chosen, weight = self._reduced.lift(self._chosen), self._weight
        if self._gaps().any():  # a best plan has no room for another link
            free = (weight > 0) & ~self._graph.blocked_by(chosen) & ~chosen
            if free.any():
                add_greedily(self._graph.edges, weight, free, chosen)
        value = int(weight[chosen].sum())
        if self.standing is not None and self.standing.value > value:
            chosen, value, _ = self.standing
        self.standing = Standing(chosen, value, self._banked + int(self._bounds.sum()))
