import numpy as np
import pytest

import mgc_jax as mgc
from mgc_jax.methods.certified import search
from mgc_jax.runtime import threads
from tests.instances import bed
from tests.oracles import conflict_free, highs


@pytest.fixture
def unsolved(monkeypatch):
    """Keeps small networks from being solved outright, so that they reach the descent."""
    monkeypatch.setattr(search, "_SETTLE_BUDGET", 1)
    monkeypatch.setattr("mgc_jax.methods.certified.exact_components.BOLD", ())


@pytest.mark.parametrize("unit", [False, True])
@pytest.mark.parametrize("placed", [False, True])
def test_the_descent_brackets_the_optimum_closely(unsolved, unit, placed):
    network, utility = bed(14, 14, 4.8, 1, bands=1)
    if not placed:
        network = mgc.Network.from_edges(len(network), network.edges)
    utility = np.ones_like(utility) if unit else utility
    seen = []
    plan = mgc.allocate(network, utility=utility, gap=0.002, callback=seen.append)
    optimum = highs(network, utility)
    assert conflict_free(network, plan.assignment)
    assert all(p.value - 1e-9 <= optimum <= p.upper_bound for p in seen)
    assert plan.gap <= 0.002
    assert plan.stopped in ("gap", "optimal")


def test_a_stall_is_reported(unsolved):
    network, utility = bed(9, 9, 4.8, 0.6, bands=1)
    plan = mgc.allocate(network, utility=utility, state_budget=4)
    assert (plan.stopped, plan.optimal) == ("stall", False)


def test_the_seed_alone_decides_the_plan(unsolved, monkeypatch):
    network, _ = bed(14, 14, 4.8, 1)
    utility = mgc.binary_utility(len(network), 3, 0.95)
    first = mgc.allocate(network, utility=utility, gap=0.03, seed=5)
    monkeypatch.setattr(threads, "available", lambda: 1)
    second = mgc.allocate(network, utility=utility, gap=0.03, seed=5, callback=lambda _: None)
    assert (first.assignment == second.assignment).all()
    assert first.upper_bound == second.upper_bound


def test_equal_bands_are_solved_once(monkeypatch):
    calls, reduce = [], search.reduce
    monkeypatch.setattr(search, "reduce", lambda *a: calls.append(1) or reduce(*a))
    network, utility = bed(6, 6)
    plan = mgc.allocate(network, utility=utility[:, [0, 1, 0, 0, 1]])
    assert len(calls) == 2
    assert plan.value == pytest.approx(highs(network, utility[:, [0, 1, 0, 0, 1]]))


@pytest.mark.parametrize(
    ("name", "distance", "best"),
    [
        ("nyc_wifi_2021.csv", 250, 957),
        ("tartu_cells.geojson", 200, 425),
        ("osm_district-of-columbia-AM1.graph", None, 196_475),
        ("rgg_n_2_15_s0.graph", None, 6_979),
    ],
)
def test_known_optima_of_real_networks(data, name, distance, best):
    plan = mgc.allocate(mgc.read_network(data / name, distance=distance))
    assert (plan.value, plan.upper_bound, plan.stopped) == (best, best, "optimal")
