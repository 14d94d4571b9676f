"""The networks on which solvers race, each with the weights of one band."""

import os
import warnings
from pathlib import Path

import networkx as nx
import numpy as np

import mgc_jax as mgc
from experiments.bench.bed import weighted

SPARSE_BEDS = {"(1.6, 0.6)": (1.6, 0.6), "(2.4, 0.8)": (2.4, 0.8)}
DENSE_BEDS = {"(3.6, 0.8)": (3.6, 0.8), "(4.8, 1.0)": (4.8, 1.0), "(8, 0.6)": (8, 0.6)}
SITE_LISTS = {
    "Tartu, 400 m": ("tartu_cells.geojson", 400),
    "Czech cells, 1,000 m": ("opencellid_cz_230.csv", 1000),
}
_FULL_CELLS = 60 * 200  # on a smaller bed, the graphs without geometry shrink alike


def hard() -> list[str]:
    """The names of the networks that reductions do not simply solve, as far as they are at hand."""
    site_lists = SITE_LISTS if os.environ.get("MGC_DATA") else ()
    return [*DENSE_BEDS, *site_lists, "Barabási–Albert", "uniformly random"]


def build(name: str, seed: int, rows: int, cols: int) -> tuple[mgc.Network, np.ndarray]:
    """Site lists have unit weights, and all others those of Rayleigh fading."""
    if name in SITE_LISTS:
        network = read(*SITE_LISTS[name])
        return network, network.weights
    if name in (beds := SPARSE_BEDS | DENSE_BEDS):
        vertex, edge = beds[name]
        network, utility = weighted(rows, cols, vertex, edge, 1, seed)
        return network, utility[:, 0]
    links = 10_000 * rows * cols // _FULL_CELLS
    if name == "Barabási–Albert":
        graph = nx.barabasi_albert_graph(5 * links, 3, seed)
    else:
        graph = nx.gnm_random_graph(links, 5 * links, seed)
    snr = 10 * np.random.default_rng([seed, 1]).exponential(size=len(graph))
    return mgc.Network.from_edges(len(graph), np.array(graph.edges)), mgc.shannon_utility(snr)


def path(file: str) -> Path:
    """Where a public file lies."""
    return Path(os.environ["MGC_DATA"]).resolve() / file


def read(file: str, distance: float | None = None, weight: str | None = None) -> mgc.Network:
    with warnings.catch_warnings(action="ignore"):  # remarks on encodings and skipped rows
        return mgc.read_network(path(file), distance=distance, weight=weight)
