"""`assign`: one band for every link, with the least interference."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mgc_jax.channel_plan import ChannelPlan, CostProgress
from mgc_jax.channels import inputs
from mgc_jax.channels.problem import NEW, Bands, Interference
from mgc_jax.channels.search import fewest, portfolio
from mgc_jax.channels.search.incumbent import Incumbent, first_plan
from mgc_jax.model import checks, validity
from mgc_jax.model.options import DEFAULT_GAP
from mgc_jax.network import Network
from mgc_jax.runtime import anytime

Step = TypeVar("Step")


def assign(
    interference: Any,
    bands: int | None = None,
    *,
    overlap: ArrayLike | None = None,
    allowed: ArrayLike | None = None,
    pinned: Mapping[int, int] | None = None,
    start: ArrayLike | None = None,
    max_changes: int | None = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    seed: int = 0,
    ids: Any = None,
    callback: Callable[[CostProgress], object] | None = None,
    progress: bool | None = None,
) -> ChannelPlan:
    """Give every link one band, so that the interference that remains costs the least.

    cost = Σ over i ≠ j of interference[i, j] × overlap[band i, band j]. Among plans of equal cost
    it prefers fewer changes, and then an even use of the bands.

    Args:
        interference: a `Network`, each of whose conflicts costs 1, or a square matrix of costs,
            dense or scipy sparse. Its diagonal is passed over.
        bands: how many there are. By default as many as `overlap` or `allowed` has. With none of
            the three, it looks for the fewest bands that cost nothing.
        overlap: `[bands, bands]`; the identity by default.
        allowed: bool `[links, bands]`, the bands that each link may use.
        pinned: `{link index: band index}`.
        start: the deployed plan, as an earlier `band`. −1 marks a new link.
        max_changes: the most links that may leave their band in `start`; any number by default.
        gap: it stops once it has proven this gap on the cost.
        time_limit: seconds, compiling included. With one, the search is slower to call a stall.
        seed: without a time limit, the same seed gives the same plan.
        ids: a name for each link, for messages and the summary; by default the network's.
        callback: gets a `CostProgress` about ten times a second; returning True stops the run.
        progress: whether to show a bar on standard error; by default, if that is a terminal.

    Raises:
        ValueError: the input is wrong, or its limits cannot all hold.
    """
    run = _Run.checked(time_limit, seed, callback, progress)
    gap = checks.number("gap", gap, most=1)
    matrix = inputs.checked_matrix(interference)
    network = _network(interference, matrix, ids)
    pins = inputs.checked_pins(pinned, len(network))
    deployed = inputs.checked_start(start, len(network))
    if max_changes is not None:
        max_changes = checks.whole("max_changes", max_changes)
        if start is None:
            raise ValueError("max_changes counts changes from a deployed plan; give that as start")

    if bands is None and overlap is None and allowed is None:
        task = fewest.Fewest.checked(matrix, network.ids, pins, deployed, max_changes)
        plan = _fewest_bands(task, matrix, network, run)
    else:
        limits = overlap, allowed, pins, deployed, max_changes
        plan = _least_cost(inputs.checked(matrix, network.ids, bands, *limits), network, gap, run)
    return replace(plan, stopped="optimal" if plan.optimal else plan.stopped, seconds=run.seconds())


@dataclass(frozen=True)
class _Run:
    """When to stop, and who is watching."""

    started: float
    deadline: float
    seed: int
    callback: Callable[[CostProgress], object] | None
    bar: bool

    @classmethod
    def checked(cls, time_limit: Any, seed: Any, callback: Any, progress: Any) -> "_Run":
        started = time.monotonic()
        seconds = np.inf if time_limit is None else checks.number("time_limit", time_limit)
        if callback is not None and not callable(callback):
            raise ValueError("callback must be a function that takes a CostProgress")
        bar = anytime.on_terminal() if progress is None else bool(progress)
        return cls(started, started + seconds, checks.whole("seed", seed), callback, bar)

    @property
    def patience(self) -> portfolio.Patience:
        return portfolio.QUICK if self.deadline == np.inf else portfolio.THOROUGH

    def seconds(self) -> float:
        return time.monotonic() - self.started

    def last(
        self, first: Step, steps: Iterator[Step], standing: Callable[[Step], CostProgress]
    ) -> tuple[Step, str | None]:
        """The last of `first` and `steps` that there is time for, and what cut them short."""
        if self.deadline == np.inf and self.callback is None and not self.bar:
            return deque(steps, 1)[0], None

        def every() -> Iterator[Step]:
            yield first
            yield from steps

        step, stopped = anytime.watch(every(), standing, self.deadline, self.callback, self.bar)
        return first if step is None else step, stopped


def _network(interference: Any, matrix: sparse.csr_array, ids: Any) -> Network:
    if not isinstance(interference, Network):
        return Network.from_adjacency(matrix, ids=ids)
    if ids is None:
        return interference
    return replace(interference, ids=Network.from_edges(len(interference), [], ids=ids).ids)


def _least_cost(problem: Interference, network: Network, gap: float, run: _Run) -> ChannelPlan:
    def standing(found: Incumbent) -> CostProgress:
        return CostProgress(found.cost, found.bound, problem.bands, found.gap, run.seconds())

    band = first_plan(problem, np.random.default_rng(run.seed))
    steps = portfolio.solve(problem, gap, run.seed, run.patience)
    found, stopped = run.last(Incumbent(band, problem.cost(band), 0.0), steps, standing)
    return _measured(problem, network, found.band, found.bound, stopped or found.stopped)


def _fewest_bands(
    task: fewest.Fewest, matrix: sparse.csr_array, network: Network, run: _Run
) -> ChannelPlan:
    def standing(found: fewest.Colouring) -> CostProgress:
        return CostProgress(0.0, 0.0, found.bands, 1 - found.least / found.bands, run.seconds())

    first = task.first(network.ids, run.seed)
    task.check_size(first.bands)
    found, stopped = run.last(first, fewest.solve(task, first, run.seed, run.patience), standing)
    problem = replace(task.at(found.bands), matrix=matrix)
    plan = _measured(problem, network, found.band, 0.0, stopped or "stall")
    if plan.cost:
        raise validity.fault("leaves interference, though it was to leave none")
    # The deployed plan may have had more bands, and these do not overlap.
    was = task.start[problem.source]
    shared = (was != NEW) & (was == task.start[matrix.indices])
    before = float(matrix.data[shared].sum()) if problem.replanning else None
    return replace(plan, least_bands=found.least, clique=found.clique, start_cost=before)


def _measured(
    problem: Interference, network: Network, band: Bands, bound: float, stopped: str
) -> ChannelPlan:
    """Check the plan against its limits, and measure it from the caller's own numbers."""
    changes = int(problem.changed(band).sum())
    if (band < 0).any() or not problem.allowed[np.arange(problem.links), band].all():
        raise validity.fault("gives a link a band that it may not use")
    if problem.max_changes is not None and changes > problem.max_changes:
        raise validity.fault(f"makes {changes:,} changes, more than were allowed")

    matrix, costs = problem.matrix, problem.entry_costs(band)
    left = sparse.csr_array((costs, matrix.indices, matrix.indptr), matrix.shape)
    left = sparse.triu(left + left.T, format="coo")  # the sum drops the zeros
    worst = np.lexsort((left.col, left.row, -left.data))
    return ChannelPlan(
        band=band,
        bands=problem.bands,
        cost=float(costs.sum()),
        lower_bound=bound,
        pairs=np.column_stack([left.row, left.col])[worst],
        pair_costs=left.data[worst],
        changes=changes,
        start_cost=_start_cost(problem),
        stopped=stopped,
        seconds=0.0,
        network=network,
    )


def _start_cost(problem: Interference) -> float | None:
    if not problem.replanning:
        return None
    deployed = np.flatnonzero((problem.start != NEW) & (problem.start < problem.bands))
    return problem.among(deployed).cost(problem.start[deployed])
