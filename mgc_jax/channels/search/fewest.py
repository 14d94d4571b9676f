"""The fewest bands that cost nothing: search at one count after another, between two bounds."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from jaxtyping import Int
from scipy import sparse

from mgc_jax.channels.bounds.cliques import larger_clique
from mgc_jax.channels.problem import NEW, Bands, Interference, name
from mgc_jax.channels.search import portfolio
from mgc_jax.model import limits
from mgc_jax.model.graph import Graph

_CLIQUE_TRIES = 3


class Colouring(NamedTuple):
    """A plan of no cost on `bands` bands. None has fewer than `least`, or the `clique`'s size."""

    band: Bands
    bands: int
    least: int
    clique: Int[np.ndarray, " clique"]


@dataclass(frozen=True)
class Fewest:
    """The problem at any number of bands. Every entry of `matrix` is a conflict."""

    matrix: sparse.csr_array
    pins: Bands
    start: Bands
    max_changes: int | None

    @classmethod
    def checked(
        cls,
        matrix: sparse.csr_array,
        ids: np.ndarray,
        pins: Bands,
        start: Bands,
        max_changes: int | None,
    ) -> "Fewest":
        """Refuse limits under which no number of bands would do."""
        conflicts = sparse.csr_array(((matrix + matrix.T) > 0) * 0.5)
        forced = np.flatnonzero((start != NEW) & (pins != NEW) & (pins != start))
        if max_changes is not None and len(forced) > max_changes:
            raise ValueError(
                f"{name(ids, forced[0])} is pinned away from its band. Links that are: "
                f"{len(forced):,}, but max_changes (--max-changes) is {max_changes:,}; raise it"
            )
        if pair := _clash(conflicts, pins, ids):
            raise ValueError(f"{pair} interfere, and are pinned to one band; remove a pin")
        return cls(conflicts, pins, start, max_changes)

    def check_size(self, bands: int) -> None:
        cause = "So many are needed, or nearly; is the distance's unit right?"
        limits.enforce("MGC_MAX_BANDS", bands, "bands", cause)
        limits.enforce("MGC_MAX_LINK_BANDS", bands * len(self.pins), "links × bands", cause)

    def at(self, bands: int) -> Interference:
        self.check_size(bands)
        allowed = (self.pins[:, None] == np.arange(bands)) | (self.pins[:, None] == NEW)
        return Interference(self.matrix, np.eye(bands), allowed, self.start, self.max_changes)

    def first(self, ids: np.ndarray, seed: int) -> Colouring:
        """Some plan of no cost. Under a limit on changes, even that can take a search."""
        band = self._first_fit(self.pins)
        if self._too_many_changes(band):
            band = self._first_fit(self.pins, keep=self.start)
        if self._too_many_changes(band):
            # With a new band for each link that moves, only the limit stands in the way.
            roomy = self.at(int(max(self.start.max(), band.max()) + band.max() + 2))
            found = deque(portfolio.solve(roomy, 1 - 1e-6, seed, portfolio.QUICK), 1)[0]
            if pair := _clash(self.matrix, band := found.band, ids):
                verdict = "No plan avoids" if found.bound > 0 else "No plan was found that avoids"
                raise ValueError(
                    f"{pair} interfere. {verdict} all interference with {self.max_changes:,} "
                    "changes; raise max_changes (--max-changes)"
                )
        one = np.flatnonzero(np.diff(self.matrix.indptr))[:1]
        clique = np.r_[one, self.matrix.indices[:1]] if len(one) else np.arange(len(band))[:1]
        least = max(len(clique), int(self.pins.max(initial=0)) + 1)
        return Colouring(band, int(band.max(initial=0)) + 1, least, clique)

    def _too_many_changes(self, band: Bands) -> bool:
        changes = ((self.start != NEW) & (band != self.start)).sum()
        return self.max_changes is not None and changes > self.max_changes

    def _first_fit(self, pins: Bands, keep: Bands | None = None) -> Bands:
        """Each link in turn takes its band in `keep` if that is free, or else the lowest free."""
        first, neighbour, band = self.matrix.indptr, self.matrix.indices, pins.copy()
        order = np.argsort(-np.diff(first), kind="stable")
        if keep is not None:
            for link in order[::-1]:
                taken = set(band[neighbour[first[link] : first[link + 1]]].tolist())
                if band[link] == NEW and keep[link] not in taken:
                    band[link] = keep[link]
        for link in order[band[order] == NEW].tolist():
            taken = set(band[neighbour[first[link] : first[link + 1]]].tolist())
            band[link] = next(own for own in count() if own not in taken)
        return band


def _clash(conflicts: sparse.csr_array, band: Bands, ids: np.ndarray) -> str | None:
    """The names of two links in conflict that share a band."""
    a, b = conflicts.nonzero()
    for at in np.flatnonzero((band[a] == band[b]) & (band[a] != NEW))[:1]:
        return f"{name(ids, a[at])} and {name(ids, b[at])}"
    return None


def solve(
    problem: Fewest, best: Colouring, seed: int, patience: portfolio.Patience
) -> Iterator[Colouring]:
    """Ever better colourings. The bound is tried first, since on maps it is nearly always met."""
    graph = Graph(problem.matrix.indptr.astype(np.int64), problem.matrix.indices.astype(np.int32))
    rng = np.random.default_rng(seed)
    for _ in range(_CLIQUE_TRIES):
        if len(best.clique) < best.bands:
            clique = larger_clique(graph, best.clique, rng)
            yield (best := best._replace(clique=clique, least=max(best.least, len(clique))))

    searched = 0  # the count of bands at which the search made `best`, and so broke its ties

    def attempt(bands: int, patience: portfolio.Patience) -> Iterator[Colouring]:
        nonlocal best, searched
        at = problem.at(bands)
        if at.max_changes is not None and len(at.must_change) > at.max_changes:
            best = best._replace(least=bands + 1)
            return
        for found in portfolio.solve(at, 0, seed, patience):
            if found.bound > 0:
                best = best._replace(least=bands + 1)
                return
            if found.cost == 0:
                best, searched = best._replace(band=found.band, bands=bands), bands
            yield best

    failed, bands = best.least - 1, best.least
    while failed + 1 < best.bands:
        yield from attempt(bands, portfolio.QUICK)
        failed = bands if best.bands > bands else failed
        bands = (failed + best.bands + 1) // 2
    while patience != portfolio.QUICK and best.least < (bands := best.bands):
        yield from attempt(bands - 1, patience)
        if best.bands == bands:
            break
    if searched != best.bands:
        yield from attempt(best.bands, portfolio.QUICK)
    yield best
