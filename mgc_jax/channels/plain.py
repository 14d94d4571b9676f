"""The plain case of the problem: one band a link, one cost over pairs, and no rule between links.

With no overlap it is minimum k-partition. Reductions and lower bounds work on this case, and every
other problem is relaxed to it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from mgc_jax.channels.problem import NEW, Bands, Problem, Term


@dataclass(frozen=True, eq=False)
class Interference:
    """cost = Σ matrix[i, j] × overlap[band i, band j].

    Attributes:
        matrix: positive entries, none on the diagonal.
        allowed: the bands open to each link. A pinned link has just one.
        start: the deployed band of each link, or `NEW`. It may be a band that is now gone.
        max_changes: the most links that may leave their `start`, or None.
    """

    matrix: sparse.csr_array
    overlap: Float[np.ndarray, "bands bands"]
    allowed: Bool[np.ndarray, "links bands"]
    start: Bands
    max_changes: int | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Interference":
        """`problem`, which must be plain."""
        ((matrix, overlap),) = problem.costs
        return cls(matrix, overlap, problem.allowed, problem.start, problem.max_changes)

    @property
    def links(self) -> int:
        return len(self.allowed)

    @property
    def bands(self) -> int:
        return len(self.overlap)

    @cached_property
    def source(self) -> Int[np.ndarray, " entries"]:
        """The row of each entry of `matrix`."""
        return np.repeat(np.arange(self.links, dtype=np.int32), np.diff(self.matrix.indptr))

    @cached_property
    def mutual(self) -> sparse.csr_array:
        """What each pair costs in both directions together. It is symmetric."""
        both = sparse.csr_array(self.matrix + self.matrix.T)
        both.sort_indices()
        return both

    @cached_property
    def may_stay(self) -> Bool[np.ndarray, " links"]:
        """Whether each link has a deployed band that is still open to it."""
        exists = (self.start != NEW) & (self.start < self.bands)
        return exists & self.allowed[np.arange(self.links), np.where(exists, self.start, 0)]

    @property
    def must_change(self) -> Int[np.ndarray, " forced"]:
        """The links whose deployed band is closed to them."""
        return np.flatnonzero((self.start != NEW) & ~self.may_stay)

    @property
    def replanning(self) -> bool:
        return bool((self.start != NEW).any())

    @property
    def limited(self) -> bool:
        """Whether `max_changes` rules out any plan."""
        return self.max_changes is not None and self.max_changes < (self.start != NEW).sum()

    @cached_property
    def general(self) -> Problem:
        """The same problem in the general form."""
        term = Term(self.matrix, self.overlap)
        return Problem.plain(term, self.allowed, self.start, self.max_changes)

    def entry_costs(self, band: Bands) -> Float[np.ndarray, " entries"]:
        """What each entry of `matrix` costs under a plan."""
        return self.matrix.data * self.overlap[band[self.source], band[self.matrix.indices]]

    def cost(self, band: Bands) -> float:
        return float(self.entry_costs(band).sum())

    def changed(self, band: Bands) -> Bool[np.ndarray, " links"]:
        return (self.start != NEW) & (band != self.start)

    def among(self, links: Int[np.ndarray, " kept"]) -> "Interference":
        """The problem on `links` alone, which are renumbered in that order."""
        matrix = self.matrix[links][:, links]
        return replace(self, matrix=matrix, allowed=self.allowed[links], start=self.start[links])
