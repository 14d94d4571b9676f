"""Build the device program of `paper`, `exact` or `fast` from a network's conflicts."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from mgc_jax.floors.divisions import Builder, conflicts, in_pieces, sample, without_long_edges
from mgc_jax.floors.matrix import MatrixGraph, cut, touching
from mgc_jax.floors.states import EXACT_BUDGET, STATE_BUDGET, too_wide
from mgc_jax.kernels.bands import Program
from mgc_jax.kernels.paper import Paper
from mgc_jax.kernels.primitives import on_cpu
from mgc_jax.kernels.sweeps import Fast
from mgc_jax.model.graph import Graph
from mgc_jax.model.network import Network
from mgc_jax.model.options import Options

FLOOR_HEIGHT = 5  # the paper's choice
_ROUNDS = 3  # of `fast`, two sweeps each; that leaves under 0.1% on the paper's networks
_FEW_SEEN = 0.4  # sweeps that see under this share of the links are followed by swaps
_GPU_DEPTH = 224  # links in one floor of `fast`; each costs a GPU two steps in a row


class Built(NamedTuple):
    """A program, and what its floors prove.

    Attributes:
        cover: in how many divisions each row is part of a floor; 0 for sweeps.
        whole: whether the floors hold every link and conflict, as Theorem 2 assumes.
    """

    program: Program
    cover: int
    whole: bool


def build(network: Network, graph: Graph, options: Options) -> Built:
    """The tensors of `options.method`, as NumPy arrays. They depend on the conflicts alone."""
    if options.method == "exact":
        return _exact(network, graph, options)
    if options.method == "fast":
        matrix = cut(network, graph, options.cell_side, tight=True)
        rng = np.random.default_rng(options.seed)
        return Built(_sweeps(graph, matrix.cells, options, rng), 0, False)
    matrix = cut(network, graph, options.cell_side)
    built = _paper(matrix, graph, options)
    if not built.whole and options.cell_side is None:
        # A few long conflicts may have made the cells too large. The validity check can have them.
        tight = cut(network, graph, None, tight=True)
        if len(tight.long_edges):
            return _paper(tight, graph, options)
    return built


def _paper(matrix: MatrixGraph, graph: Graph, options: Options) -> Built:
    height = options.floor_height or FLOOR_HEIGHT
    row, column = matrix.cells.T
    near = graph.where(touching(graph, matrix.cells)) if len(matrix.long_edges) else graph
    if len(np.unique(row % height)) < height:  # some division has no marginal link, and is exact
        marginal = [np.zeros(graph.links, bool)]
    else:
        marginal = [row % height == t for t in range(height)]
    budget = options.state_budget or (STATE_BUDGET if len(marginal) > 1 else EXACT_BUDGET)
    builder = Builder(near, options.engine, budget, min(1, 2.5 / len(marginal)))
    floors = builder.floors([~rows for rows in marginal], column)
    left_out: Any = ~np.array(marginal) & ~floors.active
    whole = not left_out.any() and near is graph
    margins = None
    if len(marginal) > 1:
        margins = builder.sweeps(marginal, column)
        whole = whole and np.array_equal(margins.floors.active, marginal)
    program = Paper(floors, left_out, margins, None if whole else conflicts(graph))
    return Built(program, max(len(marginal) - 1, 1), whole)


def _exact(network: Network, graph: Graph, options: Options) -> Built:
    column = np.zeros(graph.links, np.int64)
    if options.engine == "cells":
        matrix = cut(network, graph, options.cell_side)
        if len(matrix.long_edges):
            raise ValueError("cell_side is too small to hold every conflict; leave it out")
        column = matrix.cells[:, int(matrix.shape[1] >= matrix.shape[0])]
    builder = Builder(graph, options.engine, options.state_budget or EXACT_BUDGET, share=2)
    floors = builder.floors([np.ones(graph.links, bool)], column, thin=False)
    if not floors.active.all():
        raise too_wide(builder.budget)
    return Built(Paper(floors, ~floors.active, None, None), 1, True)


def _sweeps(
    graph: Graph, cells: Int[np.ndarray, "links 2"], options: Options, rng: np.random.Generator
) -> Fast:
    """Sweeps along x and y in turn, with shifting marginal rows. Dense spots are sampled."""
    height = options.floor_height or FLOOR_HEIGHT
    builder = Builder(graph, options.engine, options.state_budget or STATE_BUDGET, 1 / _ROUNDS)
    long_edges = graph.where(~touching(graph, cells)).edges
    shifts = [(i * (height // 2) - 1) % height for i in range(_ROUNDS)]
    axes = []
    for row, column in (cells.T, cells.T[::-1]):
        seen = [(row % height != t) & sample(graph, rng) for t in shifts]
        actives = [without_long_edges(links, long_edges, rng) for links in seen]
        if not on_cpu():
            actives = [in_pieces(graph, active, column, _GPU_DEPTH, rng) for active in actives]
        axes.append(builder.sweeps(actives, column))
    tie_break: Any = rng.integers(32, size=(_ROUNDS, 2, graph.links), dtype=np.uint8)
    seen_share = sum(axis.floors.active.sum() for axis in axes) / max(tie_break.size, 1)
    thinned = bool(seen_share < 0.9 * (1 - 1 / height)) and graph.links > 100
    non_geometric = bool(seen_share < _FEW_SEEN) or _is_non_geometric(graph, cells)
    return Fast(
        axes[0], axes[1], tie_break, conflicts(graph), thinned or non_geometric, non_geometric
    )


def _is_non_geometric(graph: Graph, cells: Int[np.ndarray, "links 2"]) -> bool:
    """Whether links conflict with under half as many links as share their cell.

    In a plane they conflict with about three times as many.
    """
    place = (graph.components(), *cells.T)  # components may be drawn over each other
    keys = np.ravel_multi_index(place, (1 << 20,) * 3, mode="wrap")
    _, count = np.unique(keys, return_counts=True)
    return bool(2 * len(graph.neighbour) < count @ (count - 1))
