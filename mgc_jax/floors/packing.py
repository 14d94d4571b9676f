"""Lay chains of states out as the tensors of a `Trellis`."""

from typing import Any

import numpy as np
from jaxtyping import Int, Int32, Int64

from mgc_jax.floors.states import States
from mgc_jax.kernels.primitives import on_cpu
from mgc_jax.kernels.trellis import Trellis
from mgc_jax.runtime.native import native

_CPU_TILE, _GPU_TILE = 32, 256  # states; for a GPU the fewest
_MOST_PADDING = 4  # times the states


def deal(
    lengths: Int[np.ndarray, " chains"],
) -> tuple[Int[np.ndarray, " steps"], Int[np.ndarray, " steps"]]:
    """The level and lane of each step, with the chains dealt into lanes of even depth."""
    most_lanes = 256 if on_cpu() else 8192  # so that on a CPU they fit its cache
    lengths = lengths.astype(np.int64)
    depth = max(lengths.max(initial=1), lengths.sum() // most_lanes)
    first, lane = np.zeros((2, len(lengths)), np.int64)
    _deal(lengths, np.argsort(-lengths, kind="stable"), depth, first, lane)
    level = np.arange(lengths.sum()) + np.repeat(first - np.cumsum(lengths) + lengths, lengths)
    return level, np.repeat(lane, lengths)


def by_link(links: int, link: np.ndarray, values: np.ndarray) -> np.ndarray:
    """An int32 for each link: `values` at `link`, and 0 elsewhere."""
    spread = np.zeros(links, np.int32)
    spread[link] = values
    return spread


def pack(states: States, links: int, tile: int | None = None) -> Trellis:
    """The trellis of `states` over `links` links, with `tile` states in each step of its scan."""
    width = states.width.astype(np.int64)
    level, lane = deal(np.diff(np.r_[np.flatnonzero(width == 1), len(width)]))
    depth, lanes = level.max(initial=0) + 1, lane.max(initial=0) + 1

    # offset[level, lane] is the first state of that step. A lane that has ended leads to the
    # first state of the next level: any value will do, but it must be final when it is read.
    grid = np.zeros((depth + 1, lanes), np.int64)
    grid[level, lane] = width
    tile = tile or _tile(grid.sum(axis=1))
    size = _in_tiles(grid.sum(axis=1), tile)
    offset = (size.sum() - np.cumsum(size))[:, None] + (np.cumsum(grid, axis=1) - grid) * (grid > 0)
    offset[depth] = 1  # so that only padding leads to state 0

    tensors: Any = np.zeros((3, size.sum()), np.int32)
    _scatter(*states, offset[level, lane], offset[level + 1, lane], tensors)
    ring = int((size + np.r_[size[1:], 0]).max())
    parts: list[Any] = [
        *tensors,
        offset[0].astype(np.int32),
        states.holds(links),
        by_link(links, states.link, level),
        by_link(links, states.link, lane),
        np.zeros(1 << (ring - 1).bit_length(), bool),
        np.zeros(depth, bool),
        tile,
    ]
    return Trellis(*parts)


def _tile(levels: Int[np.ndarray, " levels"]) -> int:
    """Little padding for a CPU. For a GPU, one step a level if that pads within reason."""
    if on_cpu():
        return _CPU_TILE
    tile = max(1 << int(levels.max()).bit_length(), _GPU_TILE)
    while tile > _GPU_TILE and _in_tiles(levels, tile).sum() > _MOST_PADDING * levels.sum():
        tile //= 2
    return tile


def _in_tiles(levels: Int[np.ndarray, " levels"], tile: int) -> Int[np.ndarray, " levels"]:
    return np.maximum(-(-levels // tile), 1) * tile


@native
def _deal(
    lengths: Int64[np.ndarray, " chains"],
    order: Int64[np.ndarray, " chains"],
    depth: int,
    first: Int64[np.ndarray, " chains"],
    lane: Int64[np.ndarray, " chains"],
) -> None:
    """Fill each lane with the longest chains that are left, then top it up with the shortest."""
    long, short, lanes = 0, len(order) - 1, 0
    while long <= short:
        used = 0
        while long <= short and used + lengths[order[short]] <= depth:
            if used + lengths[order[long]] <= depth:
                chain = order[long]
                long += 1
            else:
                chain = order[short]
                short -= 1
            first[chain], lane[chain] = used, lanes
            used += lengths[chain]
        lanes += 1


@native
def _scatter(
    link: Int32[np.ndarray, " steps"],
    width: Int32[np.ndarray, " steps"],
    skip: Int32[np.ndarray, " states"],
    take: Int32[np.ndarray, " states"],
    here: Int64[np.ndarray, " steps"],
    after: Int64[np.ndarray, " steps"],
    tensors: Int32[np.ndarray, "3 padded"],
) -> None:
    state = 0
    for step in range(len(link)):
        for at in range(here[step], here[step] + width[step]):
            blocked = take[state] < 0
            tensors[0, at] = 0 if blocked else link[step] + 1
            tensors[1, at] = after[step] + skip[state]
            tensors[2, at] = after[step] + (skip[state] if blocked else take[state])
            state += 1
