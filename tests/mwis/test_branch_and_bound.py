import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mgc_jax.model.graph import Graph
from mgc_jax.mwis import branch_and_bound
from mgc_jax.runtime.clock import ENDLESS
from tests.instances import bed, tangle
from tests.oracles import conflict_free, heaviest_set


def prove(network, weight, work, optimum):
    tree, searches = branch_and_bound.Tree(Graph.from_edges(len(network), network.edges), weight), 0
    while not tree.proven:
        tree.search(np.zeros(len(network), bool), work, ENDLESS)
        searches += 1
    assert conflict_free(network, tree.chosen[:, None])
    assert weight[tree.chosen].sum() == optimum
    return searches


@given(st.integers(0, 2**32), st.sampled_from([2, 4, 1000]))
def test_a_tree_finds_the_optimum_from_no_plan(seed, top):
    rng = np.random.default_rng(seed)
    network = tangle(int(rng.integers(1, 35)), rng.uniform(0.05, 0.7), seed)
    weight, conflicts = rng.integers(1, top, len(network)), nx.empty_graph(len(network))
    conflicts.add_edges_from(network.edges.tolist())
    friends = nx.complement(conflicts)
    nx.set_node_attributes(friends, dict(enumerate(weight.tolist())), "weight")
    prove(network, weight, np.inf, nx.max_weight_clique(friends)[1])


@pytest.mark.parametrize("seed", range(2))
def test_a_tree_of_several_words_can_be_continued(monkeypatch, seed):
    monkeypatch.setattr(branch_and_bound, "_CALL", 200)
    network, utility = bed(3, 4, 12, 1, seed=seed)
    assert len(network) > 128
    weight = 1 + (1000 * utility[:, 0]).astype(int)
    assert prove(network, weight, 200, weight[heaviest_set(network.edges, weight)].sum()) > 10
