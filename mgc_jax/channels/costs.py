"""A problem as the native loops read it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from mgc_jax.channels.problem import Bands, Interference
from mgc_jax.runtime.native import native_part

TIE = 1e-12
"""Two sums of costs count as equal within this share, which covers their rounding."""

STRETCH = 3_000_000
"""The work of one call of a native loop, about 10 ms. Work is counted in table entries touched, and
never in seconds, so that a seed gives the same plan on every machine."""


class Costs(NamedTuple):
    """Link v interferes with `neighbour[first[v] : first[v + 1]]`, and each of those with it.

    With v on band a and its neighbour on b, the pair of an entry costs
    Σ weight[way, entry] × overlap[way, a, b]. There is one way, or where the overlap is not
    symmetric there are two: what v hears, and what its neighbour hears.
    """

    first: Int[np.ndarray, " links+1"]
    neighbour: Int[np.ndarray, " entries"]
    weight: Float[np.ndarray, "ways entries"]
    overlap: Float[np.ndarray, "ways bands bands"]
    plain: bool  # whether the overlap is the identity
    allowed: Bool[np.ndarray, "links bands"]
    start: Bands

    @classmethod
    def of(cls, problem: Interference) -> "Costs":
        mutual, overlap = problem.mutual, problem.overlap
        weights, overlaps = [mutual.data], [overlap]
        if mutual.nnz and not np.array_equal(overlap, overlap.T):
            ends = np.repeat(np.arange(problem.links), np.diff(mutual.indptr)), mutual.indices
            weights = [problem.matrix[ends], problem.matrix[ends[::-1]]]
            overlaps = [overlap, overlap.T]
        return cls(
            mutual.indptr.astype(np.int64),
            mutual.indices.astype(np.int32),
            np.array(weights, order="C"),
            np.array(overlaps, order="C"),
            np.array_equal(overlap, np.eye(problem.bands)),
            np.ascontiguousarray(problem.allowed),
            problem.start,
        )


@native_part
def pair_cost(costs: Costs, entry: int, own: int, other: int) -> float:
    """What the pair of `entry` costs on these two bands."""
    total = 0.0
    for way in range(len(costs.weight)):
        total += costs.weight[way, entry] * costs.overlap[way, own, other]
    return total


@native_part
def listen(costs: Costs, band: Bands, link: int, heard: Float[np.ndarray, " bands"]) -> None:
    """Fill in what each band would cost `link`. Neighbours with no band yet are silent."""
    for own in range(len(heard)):
        heard[own] = 0.0 if costs.allowed[link, own] else np.inf
    for entry in range(costs.first[link], costs.first[link + 1]):
        other = band[costs.neighbour[entry]]
        if other >= 0 and costs.plain:
            heard[other] += costs.weight[0, entry]
        elif other >= 0:
            for own in range(len(heard)):
                heard[own] += pair_cost(costs, entry, own, other)


@native_part
def is_change(start: int, band: int) -> int:
    """1 if a link that was deployed on `start` now has another band, and else 0."""
    return 1 if start >= 0 and band != start else 0
