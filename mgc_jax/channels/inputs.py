"""Check the arguments of `assign`, and make a problem of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from mgc_jax.channels.problem import NEW, Bands, Interference, name
from mgc_jax.model import checks, limits
from mgc_jax.network import Network

_LARGEST_TOTAL = 1e300  # leaves float64 room for the sums of a bound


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
