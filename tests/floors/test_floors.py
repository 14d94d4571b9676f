import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgc_jax as mgc
from mgc_jax.floors.divisions import Builder
from mgc_jax.floors.padding import pad, pad_links
from mgc_jax.model.graph import Graph
from tests.instances import bed, small_problems, tangle
from tests.oracles import conflict_free, heaviest_set

solve = jax.jit(lambda floors, weight: floors.solve(weight))


def floors_of(graph, engine, budget, active, column):
    return jax.tree.map(lambda a: a[0], Builder(graph, engine, budget).floors([active], column))


def chosen_by(floors, weight):
    floors = pad(floors)
    weight = weight.astype(np.int32)
    return np.asarray(solve(floors, pad_links(weight, len(floors.active))))[: len(weight)]


def test_both_engines_reach_the_same_value_on_every_floor():
    network, utility = bed(12, 15, bands=4)
    graph, weight = Graph.from_edges(len(network), network.edges), np.round(3 * utility - 4)
    row, column = mgc.matrix_graph(network).cells.T
    values = []
    for engine in ("trellis", "cells"):
        chosen = chosen_by(floors_of(graph, engine, 4096, row % 3 != 2, column), weight)
        assert conflict_free(network, chosen)
        values.append([(chosen * weight)[row // 3 == j].sum(axis=0).tolist() for j in range(4)])
    assert values[0] == values[1]
    assert np.min(values) > 0


@given(st.integers(0, 2**32), st.sampled_from([1, 2, 5, 40, 4096]))
def test_the_trellis_is_exact_for_the_links_that_the_budget_keeps(seed, budget):
    rng = np.random.default_rng(seed)
    network = tangle(int(rng.integers(2, 45)), rng.uniform(0.02, 0.4), seed)
    graph, weight = (
        Graph.from_edges(len(network), network.edges),
        rng.integers(-3, 20, len(network)),
    )
    floors = floors_of(graph, "trellis", budget, np.ones(len(network), bool), weight)
    chosen = chosen_by(floors, weight[:, None])
    assert conflict_free(network, chosen)
    assert floors.states <= budget * len(network)
    assert weight @ chosen == weight @ heaviest_set(network.edges, weight * floors.active)


@pytest.mark.parametrize("seed", range(3))
def test_a_link_of_weight_zero_is_never_chosen_wherever_its_lane_ends(seed):
    network, utility = bed(40, 40, 1.0, bands=8, seed=seed)
    graph = Graph.from_edges(len(network), network.edges)
    floors = floors_of(graph, "trellis", 4096, np.ones(len(network), bool), utility)
    weight = np.round(utility * 1000) * (np.random.default_rng(seed).random(utility.shape) < 0.5)
    assert not chosen_by(floors, weight)[weight == 0].any()


def test_sums_that_wrap_around_change_nothing():
    network, utility = bed(3, 300, 2.4, 1, bands=1)
    graph = Graph.from_edges(len(network), network.edges)
    floors = floors_of(graph, "trellis", 4096, np.ones(len(network), bool), utility)
    weight = np.round(utility)
    assert (weight * 2**22 * chosen_by(floors, weight)).sum() > 2**32
    assert (chosen_by(floors, weight * 2**22) == chosen_by(floors, weight)).all()


@given(small_problems(40))
def test_the_default_cells_drop_no_conflict(problem):
    network, _ = problem
    cells = mgc.matrix_graph(network).cells
    assert (np.abs(cells[network.edges[:, 0]] - cells[network.edges[:, 1]]) <= 1).all()


def test_cells_of_a_chosen_side():
    network = mgc.Network.from_positions([[0.5, 0.5], [2.5, 0.5], [2.5, 1.5]], 2.1)
    matrix = mgc.matrix_graph(network, 1)
    assert matrix.cells.tolist() == [[0, 0], [0, 2], [1, 2]]
    assert matrix.long_edges.tolist() == [[0, 1]]
