import numpy as np

from mgc_jax.mwis import renumbering
from tests.instances import bed


def test_the_same_conflicts_join_closer_numbers(monkeypatch):
    monkeypatch.setattr(renumbering, "_CACHED", 0)
    network, _ = bed(20, 20)
    graph, old, new = renumbering.breadth_first(len(network), network.edges)
    assert new[old].tolist() == list(range(len(network)))
    assert sorted(np.sort(old[graph.edges]).tolist()) == network.edges.tolist()
    assert np.diff(graph.edges).mean() < np.diff(network.edges).mean() / 10
