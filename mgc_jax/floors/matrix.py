"""The paper's matrix graph: which cell each link lies in."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from mgc_jax.model import checks, geometry
from mgc_jax.model.graph import Graph
from mgc_jax.model.network import Network
from mgc_jax.model.problem import check_network


@dataclass(frozen=True, eq=False)
class MatrixGraph:
    """A network cut into square cells (the paper's Definition 1).

    Attributes:
        cells: each link's row m and column n, from 0.
        side: the cell side a, in the unit of the positions or in metres. None without
            positions, where rows and columns are breadth-first levels.
        long_edges: the conflicts between cells that do not touch. The matrix graph drops them,
            and the validity check restores them.
    """

    cells: Int[np.ndarray, "links 2"]
    side: float | None
    long_edges: Int[np.ndarray, "long 2"]

    @property
    def shape(self) -> tuple[int, int]:
        """The paper's M and N."""
        rows, columns = self.cells.max(axis=0, initial=-1) + 1
        return int(rows), int(columns)


def matrix_graph(network: Network, cell_side: float | None = None) -> MatrixGraph:
    """Cut `network` into cells of side `cell_side`; by default, of a side that drops no conflict.

    Only occupied cells are stored. On the globe each connected part has a tangent plane of its own.
    """
    check_network(network)
    return cut(network, Graph.from_edges(len(network), network.edges), cell_side)


def cut(network: Network, graph: Graph, side: float | None, *, tight: bool = False) -> MatrixGraph:
    """`matrix_graph`. With `tight`, a few long conflicts do not widen the default side."""
    edges = network.edges
    if side is not None:
        side = checks.number("cell_side", side, positive=True)
    check_side(network, side)
    if network.positions is None:
        return MatrixGraph(level_cells(graph), None, edges[:0])
    plane = network.positions
    if network.geographic:
        plane = geometry.tangent_planes(plane, graph.components())
    if side is not None:
        return _grid(plane, edges, side)
    if network._reach:
        side = network._reach
    else:
        with np.errstate(over="ignore"):
            spans = np.abs(plane[edges[:, 0]] - plane[edges[:, 1]]).max(axis=1)
        side = float(min(spans.max(initial=0), np.finfo(float).max / 2)) or 1.0
        if tight and spans.any():
            side = min(side, 1.5 * float(np.quantile(spans[spans > 0], 0.9, method="lower")))
            return _grid(plane, edges, side)
    # Rounding can part two links that are exactly one side apart by a whole cell.
    margin = 1e-9
    while len((matrix := _grid(plane, edges, side)).long_edges) and margin < 1:
        side, margin = side * (1 + margin), margin * 100
    return matrix


def check_side(network: Network, side: float | None) -> None:
    if side is not None and network.positions is None:
        raise ValueError("cell_side needs a network with positions; leave it out")


def _grid(
    plane: Float[np.ndarray, "links 2"], edges: Int[np.ndarray, "conflicts 2"], side: float
) -> MatrixGraph:
    side = max(side, float(np.abs(plane).max(initial=0)) / 2**50)  # cell numbers stay exact
    cells = np.floor(plane[:, ::-1] / side).astype(np.int64)
    if len(cells):
        cells -= cells.min(axis=0)
    long = np.zeros(len(edges), bool)
    for axis in cells.T:
        long |= np.abs(axis[edges[:, 0]] - axis[edges[:, 1]]) > 1
    return MatrixGraph(cells, side, edges[long])


def touching(graph: Graph, cells: Int[np.ndarray, "links 2"]) -> Bool[np.ndarray, " 2*conflicts"]:
    """Whether each conflict of `graph` joins cells that are the same or touch."""
    rows, columns = (np.repeat(axis, graph.degree) - axis[graph.neighbour] for axis in cells.T)
    return (np.abs(rows) <= 1) & (np.abs(columns) <= 1)


def level_cells(graph: Graph) -> Int[np.ndarray, "links 2"]:
    """Rows and columns from the conflicts alone. Conflicting links lie in cells that touch.

    Rows run between two far ends of each component, and columns between the two ends of its
    middle row.
    """
    component = graph.components()
    count = component.max(initial=-1) + 1

    def highest(score: np.ndarray) -> np.ndarray:
        order = np.lexsort((score, component))
        return order[np.searchsorted(component[order], np.arange(count), side="right") - 1]

    def between_ends(allowed: np.ndarray) -> np.ndarray:
        one = graph.hops(highest(allowed * (1 + graph.hops(highest(allowed)))))
        return (one - graph.hops(highest(allowed * (1 + one)))) // 2

    rows = between_ends(np.ones(graph.links, bool))
    cells = np.stack([rows, between_ends(rows == 0)], axis=1)
    corner = np.zeros((count, 2), np.int64)
    np.minimum.at(corner, component, cells)
    return cells - corner[component]
