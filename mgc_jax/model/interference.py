"""The problem of `assign`: one band for every link, at the least cost. Checked once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse

from mgc_jax.model import checks, limits
from mgc_jax.network import Network

Bands = Int[np.ndarray, " links"]
"""The band of each link."""

NEW = -1
"""In `start`, a link that has no band yet. Whichever it gets is no change."""

_LARGEST_TOTAL = 1e300  # leaves float64 room for the sums of a bound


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
    def bands_alike(self) -> bool:
        """Whether any two bands can be swapped in a plan, with no effect at all."""
        plain = np.array_equal(self.overlap, self.overlap[0, 0] * np.eye(self.bands))
        return plain and bool(self.allowed.all()) and not self.replanning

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


def checked_matrix(interference: Any) -> sparse.csr_array:
    """A network or a square matrix as `Interference.matrix`. A conflict costs a half each way."""
    if isinstance(interference, Network):
        links, (i, j) = len(interference), interference.edges.T
        ends = np.concatenate([i, j]), np.concatenate([j, i])
        return sparse.csr_array((np.full(2 * len(i), 0.5), ends), shape=(links, links))
    entries = _entries(interference)
    limits.enforce("MGC_MAX_LINKS", entries.shape[0], "links")
    kept = (entries.row != entries.col) & (entries.data != 0)
    limits.enforce("MGC_MAX_CONFLICTS", int(kept.sum()) // 2, "or more pairs", "Drop the weakest.")
    row, column, cost = entries.row[kept], entries.col[kept], entries.data[kept].astype(float)
    for at in np.flatnonzero(~np.isfinite(cost) | (cost < 0))[:1]:
        fix = "if it is in dB, pass 10 ** (x / 10)" if cost[at] < 0 else "put 0 for no interference"
        raise ValueError(
            f"interference[{row[at]}, {column[at]}] is {cost[at]:g}, "
            f"but a cost is a finite number of 0 or more; {fix}"
        )
    return sparse.csr_array((cost, (row, column)), shape=entries.shape)


def _entries(matrix: Any) -> sparse.coo_array:
    if checks.traced(matrix):
        raise ValueError("interference is traced; assign runs on the host, outside jit and vmap")
    if np.ma.is_masked(matrix):
        raise ValueError("interference has masked entries; say what they mean with filled()")
    wanted = "interference must be a Network or a square matrix of real numbers"
    if not sparse.issparse(matrix):
        try:
            matrix = np.asarray(matrix)
            if matrix.dtype.kind != "c":
                matrix = matrix.astype(float, copy=False)
        except (TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"{wanted}: {error}") from None
        matrix = matrix.reshape(0, 0) if matrix.shape == (0,) else matrix
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind == "c":
        raise ValueError(f"{wanted}, not {matrix.dtype} of shape {matrix.shape}")
    return sparse.coo_array(matrix)


def checked_start(start: Any, links: int) -> Bands:
    """`Interference.start`. With no deployed plan, every link is new."""
    if start is None:
        return np.full(links, NEW)
    band = checks.numbers("start", start)
    if band.shape != (links,):
        raise ValueError(f"start has shape {band.shape}; give one band for each of {links} links")
    wrong = (band < NEW) | (band != np.floor(band)) | (band >= limits.limit("MGC_MAX_BANDS"))
    for link in np.flatnonzero(wrong)[:1]:
        raise ValueError(
            f"start[{link}] is {band[link]:g}; give a band counted from 0, or -1 for a new link"
        )
    return band.astype(np.int64)


def checked_pins(pinned: Any, links: int) -> Bands:
    """The band to which each link is pinned, or `NEW`."""
    pins = np.full(links, NEW)
    if pinned is not None and not isinstance(pinned, Mapping):
        raise ValueError("pinned must map a link's index to its band, such as {4: 2}")
    for key, value in (pinned or {}).items():
        if (link := checks.whole("a pinned link", key)) >= links:
            raise ValueError(f"pinned names link {link}, but the {links} links count from 0")
        band = checks.whole(f"pinned[{link}]", value)
        limits.enforce("MGC_MAX_BANDS", band + 1, "bands", f"Check pinned[{link}].")
        pins[link] = band
    return pins


def checked(
    matrix: sparse.csr_array,
    ids: np.ndarray,
    bands: Any,
    overlap: Any,
    allowed: Any,
    pins: Bands,
    start: Bands,
    max_changes: int | None,
) -> Interference:
    """The problem, or an error that names a link whose limits cannot all hold."""
    overlap = None if overlap is None else checks.numbers("overlap", overlap)
    allowed = None if allowed is None else checks.numbers("allowed", allowed)
    if bands is None:
        bands = max((allowed if overlap is None else overlap).shape[-1:], default=1)
    links, bands = len(ids), checks.whole("bands", bands, 1)
    limits.enforce("MGC_MAX_BANDS", bands, "bands")
    limits.enforce("MGC_MAX_LINK_BANDS", links * bands, "links × bands")
    overlap = _checked_overlap(overlap, bands)
    with np.errstate(over="ignore"):
        if matrix.data.sum() * max(overlap.max(), 1) > _LARGEST_TOTAL:
            raise ValueError(f"the costs add up to over {_LARGEST_TOTAL:g}; scale them down")
    allowed = _pinned(_checked_allowed(allowed, ids, bands), pins, ids)
    problem = Interference(matrix, overlap, allowed, start, max_changes)
    if max_changes is not None and len(forced := problem.must_change) > max_changes:
        raise ValueError(
            f"{name(ids, forced[0])} may not keep its band, so it must change. Links that must: "
            f"{len(forced):,}, but max_changes (--max-changes) is {max_changes:,}; raise it"
        )
    return problem


def _checked_overlap(overlap: np.ndarray | None, bands: int) -> np.ndarray:
    if overlap is None:
        return np.eye(bands)
    if overlap.shape != (bands, bands):
        raise ValueError(f"overlap has shape {overlap.shape}; give ({bands}, {bands})")
    for a, b in np.argwhere(overlap < 0)[:1]:
        raise ValueError(f"overlap[{a}, {b}] is {overlap[a, b]:g}; use 0 or more, and not dB")
    return overlap


def _checked_allowed(allowed: np.ndarray | None, ids: np.ndarray, bands: int) -> np.ndarray:
    shape = len(ids), bands
    if allowed is None:
        return np.ones(shape, bool)
    if allowed.shape != shape:
        raise ValueError(f"allowed has shape {allowed.shape}; give {shape}, links by bands")
    for link, band in np.argwhere((allowed != 0) & (allowed != 1))[:1]:
        raise ValueError(f"allowed[{link}, {band}] is {allowed[link, band]:g}; use True or False")
    for link in np.flatnonzero(~allowed.any(axis=1))[:1]:
        raise ValueError(f"{name(ids, link)} is allowed no band; allow it one at least")
    return allowed.astype(bool)


def _pinned(allowed: np.ndarray, pins: Bands, ids: np.ndarray) -> np.ndarray:
    bands, pinned = allowed.shape[1], np.flatnonzero(pins != NEW)
    for link in np.flatnonzero(pins >= bands)[:1]:
        raise ValueError(
            f"{name(ids, link)} is pinned to band {pins[link]}, but the {bands} count from 0"
        )
    for link in pinned[~allowed[pinned, pins[pinned]]][:1]:
        raise ValueError(
            f"{name(ids, link)} is pinned to band {pins[link]}, which it is not allowed; "
            "remove the pin or allow the band"
        )
    allowed[pinned] = pins[pinned, None] == np.arange(bands)
    return allowed


def name(ids: np.ndarray, link: int) -> str:
    """How a message names a link."""
    return f"link {ids[link : link + 1].tolist()[0]!r}"
