import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mgc_jax.model.graph import Graph
from mgc_jax.mwis.reduction import INCREASING, NON_INCREASING, Pass, reduce
from tests.instances import bed, tangle
from tests.oracles import conflict_free, heaviest_set


def check(network, weight, passes):
    reduced = reduce(Graph.from_edges(len(network), network.edges), weight, passes)
    matrix = reduced.graph.matrix(int)
    assert (matrix != matrix.T).nnz == 0
    banked = weight[reduced.lift(np.zeros(reduced.graph.links, bool))].sum()
    best = heaviest_set(reduced.graph.edges, reduced.weight)
    lifted = reduced.lift(best)
    assert conflict_free(network, lifted[:, None])
    assert weight[lifted].sum() == banked + reduced.weight[best].sum()
    assert weight[lifted].sum() == weight[heaviest_set(network.edges, weight)].sum()
    return reduced


@settings(max_examples=150)
@given(
    st.integers(0, 2**32),
    st.sampled_from([2, 4, 1000]),
    st.integers(1, len(NON_INCREASING + INCREASING)),
)
def test_the_optimum_survives(seed, top, passes):
    rng = np.random.default_rng(seed)
    network = tangle(int(rng.integers(2, 40)), rng.uniform(0.05, 0.5), seed)
    check(network, rng.integers(0, top, len(network)), (NON_INCREASING + INCREASING)[:passes])


@pytest.mark.parametrize("top", [2, 100])
def test_links_with_more_neighbours_than_a_word_has_bits(top):
    network, _ = bed(2, 3, 40, 1)
    reduced = check(
        network,
        np.random.default_rng(0).integers(1, top, len(network)),
        NON_INCREASING + INCREASING,
    )
    assert reduced.graph.links < len(network)


def test_the_interpreted_rules_are_the_compiled_ones(monkeypatch):
    network, utility = bed(5, 5, 4.8, 0.7)
    graph, results = Graph.from_edges(len(network), network.edges), []
    for pick in (lambda function, _: function, lambda function, _: function.function):
        monkeypatch.setattr("mgc_jax.mwis.reduction.soonest", pick)
        results.append(
            reduce(graph, (2**48 * utility[:, 0]).astype(np.int64), NON_INCREASING + INCREASING)
        )
    assert results[0].undos[0].log.tolist() == results[1].undos[0].log.tolist() != []


def test_the_papers_settings_reduce_to_almost_nothing():
    network, utility = bed(20, 20, 2.4)
    reduced = check(network, (1000 * utility[:, 0]).astype(np.int64), NON_INCREASING + INCREASING)
    assert reduced.graph.links < len(network) / 20


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([2, 4, 1000]))
def test_domination_alone_keeps_the_optimum_of_a_dense_graph(seed, top):
    network, _ = bed(1, 3, 50, 1, seed=seed)
    weight = np.random.default_rng(seed).integers(1, top, len(network))
    assert check(network, weight, (Pass(1 << 31, 0, 0, 1.0),)).graph.links < len(network)
