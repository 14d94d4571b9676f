"""Improve a plan by annealing patches of every size, pass after pass.

Small patches settle the details, and large ones the layout. A new layout would lose to the old one
for its unsettled details alone, so now and then a trial plan takes new layouts whatever they cost.
It is compared with the plan only once small patches have been over it.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.channels.costs import STRETCH, Costs
from mgc_jax.channels.overlap import apart
from mgc_jax.channels.problem import Bands, Interference
from mgc_jax.channels.search.patches import Recipe, Scratch, anneal_patches, keep_gains

# No one recipe suits every network, so each is drawn from these ranges, evenly in the logarithm.
# They were chosen on site lists, on measured pairs and on path losses, with 3 to 8 bands.
_SIZES = 12, 1_000
_LAYOUT_SIZES, _DETAIL_SIZES = (60, 1_000), (12, 80)
_SWEEPS = 30, 200  # for 100 links; they grow with the size to the power of 0.7
_HOT, _COLD = (0.25, 0.7), (0.12, 0.2)
_PRICES = 0.003, 0.5
_PIECES = 2, 20
_WARM_UP = 8  # passes until the full number of sweeps
_DOUBLING = 150  # passes until twice as many
_PERTURBATIONS = 2  # after each pass
_PERTURBED_SHARE = 0.3  # of the links get a new layout; with more, the layouts would touch
_DETAIL_PASSES, _DETAIL_EFFORT = 4, 0.5


class Annealer:
    """Improves the plan `band` in place. Its cost never rises."""

    def __init__(self, problem: Interference, band: Bands, rng: np.random.Generator) -> None:
        self._band, self._problem, self._costs, self._rng = band, problem, Costs.of(problem), rng
        self._scratch = Scratch.empty(problem.links, problem.bands)
        self._movable = problem.allowed.sum(axis=1) > 1
        self._band_sets = [np.arange(problem.bands)]
        # Bands between those that do not overlap are traps as often as they are of use.
        if 1 < len(spread := apart(problem.overlap)) < problem.bands:
            self._band_sets.insert(0, spread)

    def steps(self, wanted: Bool[np.ndarray, " links"]) -> Iterator[int]:
        """Anneal around the `wanted` links without end, and yield the work of each stretch.

        The caller may write to `wanted` and to the plan in between.
        """
        for passes in count(1):
            effort = min(passes / _WARM_UP, 1) ** 2 * (1 + 3 * passes / _DOUBLING) ** 0.5
            candidates = self._band_sets[(passes - 1) % len(self._band_sets)]
            yield from self._pass(self._band, self._roots(wanted), _SIZES, effort, candidates)
            if passes > _WARM_UP and not self._problem.limited:
                for _ in range(_PERTURBATIONS):
                    yield from self._perturb_and_repair(wanted, effort, candidates)

    def _perturb_and_repair(
        self, wanted: np.ndarray, effort: float, candidates: np.ndarray
    ) -> Iterator[int]:
        trial, roots = self._band.copy(), self._roots(wanted)
        size = self._between(*_LAYOUT_SIZES)
        roots = roots[: int(_PERTURBED_SHARE * len(roots) / size) + 1]
        yield from self._pass(trial, roots, (size, size), effort, candidates, always_accept=True)
        for _ in range(_DETAIL_PASSES):
            moved = self._roots(wanted & (trial != self._band))
            yield from self._pass(trial, moved, _DETAIL_SIZES, _DETAIL_EFFORT, self._band_sets[-1])
        links = np.flatnonzero(trial != self._band)
        keep_gains(self._costs, self._band, trial, len(trial), False, links, self._scratch)

    def _pass(
        self,
        band: Bands,
        roots: Int[np.ndarray, " roots"],
        sizes: tuple[float, float],
        effort: float,
        candidates: Int[np.ndarray, " offered"],
        always_accept: bool = False,
    ) -> Iterator[int]:
        """Anneal patches until each of the `roots` has been in one."""
        problem, links = self._problem, len(band)
        waiting = np.zeros(links, bool)
        waiting[roots] = True
        yield links
        while len(roots):
            spare = links
            if problem.max_changes is not None:
                spare = problem.max_changes - int(problem.changed(band).sum())
            size = min(self._between(*sizes), links)
            sweeps = self._between(*_SWEEPS) * (size / 100) ** 0.7 * effort * len(candidates) ** 0.5
            recipe = Recipe(
                size=round(size),
                pieces=int(self._between(*_PIECES)) if problem.limited else 1,
                sweeps=int(sweeps) + 5,
                hot=self._between(*_HOT),
                cold=self._between(*_COLD),
                widen=self._rng.random(),
                price=self._between(*_PRICES) if problem.replanning else 0.0,
                scarce=problem.limited,
                always_accept=always_accept,
                candidates=candidates,
            )
            seed, work = int(self._rng.integers(1 << 62)), STRETCH + 10 * links
            used, work = anneal_patches(
                self._costs, band, spare, roots, waiting, recipe, seed, work, self._scratch
            )
            roots = roots[used:]
            yield work

    def _roots(self, wanted: np.ndarray) -> Int[np.ndarray, " roots"]:
        roots = self._rng.permutation(np.flatnonzero(wanted & self._movable))
        if not self._problem.limited:
            return roots
        # Every other root is a changed link, so that a patch can move a change to a better place.
        changed = self._rng.permutation(roots[self._problem.changed(self._band)[roots]])
        return np.insert(roots, np.arange(len(changed)), changed)

    def _between(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._rng.random())
