"""Every kernel lowers for accelerators, with no call back to the host."""

import jax
import numpy as np
import pytest

import mgc_jax as mgc
from mgc_jax.floors.clusters import pack_clusters
from mgc_jax.floors.covering import covering, joined
from mgc_jax.kernels import dual
from mgc_jax.model.graph import Graph
from tests.instances import bed
from tests.kernels.steps import on_a_gpu

NETWORK, _ = bed(6, 6)
pytestmark = pytest.mark.parametrize("platform", ["cuda", "tpu"])


def check(function, platform, *arguments):
    leaves, structure = jax.tree.flatten(arguments)
    flat = jax.jit(lambda *a: jax.tree.leaves(function(*jax.tree.unflatten(structure, a))))
    text = jax.export.export(flat, platforms=[platform])(*leaves).mlir_module()
    assert "stablehlo.while" in text
    assert "callback" not in text


@pytest.mark.parametrize("engine", ["trellis", "cells"])
@pytest.mark.parametrize("method", ["fast", "paper"])
def test_solver(platform, method, engine):
    with on_a_gpu():
        solver = mgc.Solver(NETWORK, method, 3, engine=engine)
        check(solver, platform, np.ones((9, len(NETWORK), 2), np.float32))


def test_schedule(platform):
    check(mgc.schedule, platform, mgc.Solver(NETWORK), np.ones((4, len(NETWORK), 2), np.float32))


def test_descents(platform):
    cells, links = mgc.matrix_graph(NETWORK).cells, len(NETWORK)
    graph, rates = Graph.from_edges(links, NETWORK.edges), np.ones(3, np.float32)
    clusters = pack_clusters(graph, joined(covering(graph, cells, 4, 100, 10**6), links))
    with jax.enable_x64():
        weight, unit = np.ones((links, 1), int), np.ones((len(clusters.owner), 1), np.float32)
        check(dual.descend, platform, clusters, weight, unit, dual.start(clusters), rates)
