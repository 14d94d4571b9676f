import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mgc_jax.model.graph import Graph
from mgc_jax.mwis import tabu
from mgc_jax.mwis.annealing import HOT, Annealer
from mgc_jax.runtime.clock import ENDLESS
from tests.instances import bed, tangle
from tests.oracles import conflict_free, heaviest_set


def anneal(network, weight, work, seed=0):
    annealer = Annealer(Graph.from_edges(len(network), network.edges), weight)
    return annealer.run(np.zeros(len(network), bool), work, HOT, (seed,), ENDLESS)


def tabu_search(network, weight, work, seed=0):
    graph = Graph.from_edges(len(network), network.edges)
    return tabu.search(graph, weight, work, (seed,), ENDLESS)


@pytest.mark.parametrize("search", [anneal, tabu_search])
@given(st.integers(0, 2**32), st.sampled_from([2, 1000, 2**52]))
def test_a_plan_has_no_conflict_and_no_weightless_link(search, seed, top):
    rng = np.random.default_rng(seed)
    network = tangle(int(rng.integers(1, 60)), rng.uniform(0, 0.6), seed)
    weight = rng.integers(0, top, len(network)) >> rng.choice([0, 0, 30], len(network))
    chosen = search(network, weight, 20_000, seed)
    assert conflict_free(network, chosen[:, None])
    assert weight[chosen].all()


@pytest.mark.parametrize("unit", [False, True])
def test_one_anneal_comes_within_a_hundredth_of_the_optimum(unit):
    network, utility = bed(8, 20, 4.8, 1)
    weight = np.ones(len(network), int) if unit else (1000 * utility[:, 0]).astype(int)
    optimum = weight[heaviest_set(network.edges, weight)].sum()
    assert weight[anneal(network, weight, 3e6)].sum() >= 0.99 * optimum


@pytest.mark.parametrize("top", [1, 1000])
def test_tabu_search_finds_the_optimum_of_a_dense_graph(top):
    network, weight = tangle(50, 0.2), np.random.default_rng(0).integers(top, size=50) + 1
    optimum = weight[heaviest_set(network.edges, weight)].sum()
    assert weight[tabu_search(network, weight, 1e6)].sum() == optimum


@pytest.mark.parametrize("search", [anneal, tabu_search])
def test_the_seed_decides_the_plan(search):
    network = tangle(300, 0.03)
    plans = [search(network, np.ones(300, int), 1e5, seed).tolist() for seed in (0, 0, 1)]
    assert plans[0] == plans[1] != plans[2]
