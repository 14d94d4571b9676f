import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mgc_jax as mgc
from mgc_jax.methods.tied import search
from tests.instances import bed, clique, path, small_problems
from tests.oracles import conflict_free, every_plan, values


@st.composite
def tied_problems(draw):
    network, utility = draw(small_problems(6, 3))
    rng, (links, bands) = np.random.default_rng(draw(st.integers(0, 2**32))), utility.shape
    if draw(st.booleans()):
        utility = np.repeat(utility[:, :1], bands, axis=1)
    most = rng.integers(0, bands + 1, links) if draw(st.booleans()) else np.full(links, bands)
    least = rng.integers(0, most + 1) * (rng.random(links) < draw(st.sampled_from([0, 0.4, 1])))
    plans = every_plan(network, utility, most)
    pinned = {0: np.flatnonzero(rng.choice(plans)[0]).tolist()} if draw(st.booleans()) else None
    objective = draw(st.sampled_from(["fair", "reuse"]))
    options = {"objective": objective, "min_bands": least, "max_bands": most, "pinned": pinned}
    return network, utility, options


def check(network, utility, options, plan):
    """Returns the fewest links that any plan leaves short, and the best value if that is none."""
    plans = every_plan(network, utility, options["max_bands"], options["pinned"])
    assert (plans == plan.assignment).all(axis=(1, 2)).any()
    worth = values(network, utility, plans, options["objective"])
    short = (plans.sum(axis=2) < options["min_bands"]).sum(axis=1)
    own = values(network, utility, plan.assignment, options["objective"])
    assert plan.value == pytest.approx(own, 1e-12, 0)
    assert plan.short.tolist() == [
        link for link, held in enumerate(plan.assignment) if held.sum() < options["min_bands"][link]
    ]
    best = worth.max() if len(plan.short) else worth[short == 0].max()
    assert plan.upper_bound >= best
    assert not plan.optimal or plan.value >= best * (1 - 1e-9)
    assert plan.clique is None or short.min() > 0
    return short.min(), best


@pytest.mark.parametrize("method", ["certified", "exact"])
@settings(max_examples=100)
@given(tied_problems())
def test_small_problems_are_solved_exactly(method, problem):
    network, utility, options = problem
    plan = mgc.allocate(network, utility=utility, method=method, gap=0.001, **options)
    fewest, _ = check(network, utility, options, plan)
    assert len(plan.short) == fewest
    assert fewest or plan.optimal


@given(tied_problems())
def test_annealing_and_prices_against_brute_force(monkeypatch, problem):
    monkeypatch.setattr(search, "_PRODUCT", 0)
    network, utility, options = problem
    plan = mgc.allocate(network, utility=utility, **options)
    fewest, best = check(network, utility, options, plan)
    assert len(plan.short) <= fewest + 1
    assert len(plan.short) or plan.value >= 0.8 * best


def test_seven_links_on_one_spot_cannot_all_have_one_of_six_bands():
    plan = mgc.allocate(clique(7, ids=list("abcdefg")), 6, min_bands=1)
    assert (plan.unserved, len(plan.short), plan.optimal) == (1, 1, False)
    assert plan.clique.tolist() == list(range(7))
    assert "a, b, c, d, e, f, g" in plan.summary()


def test_one_link_can_be_its_own_proof():
    plan = mgc.allocate(path(3), 3, min_bands=[0, 4, 0])
    assert "1 link (1) needs more bands than are open to it" in plan.summary()


def test_an_odd_cycle_falls_short_with_no_clique_to_blame():
    network = mgc.Network.from_networkx(nx.cycle_graph(5))
    plan = mgc.allocate(network, 2, min_bands=1)
    assert (len(plan.short), plan.clique) == (1, None)


@pytest.mark.parametrize("method", ["certified", "fast"])
def test_fair_serves_the_links_that_reuse_leaves_out(method):
    network, _ = bed(12, 12)
    reuse = mgc.allocate(network, 6)
    fair = mgc.allocate(network, 6, objective="fair", method=method)
    assert "--objective fair" in reuse.summary()
    assert conflict_free(network, fair.assignment)
    assert fair.unserved < 0.02 * len(network) < 0.5 * len(network) < reuse.unserved
    assert fair.gap < 0.05


def test_channel_assignment_beats_the_largest_classes_of_a_colouring():
    network, _ = bed(12, 12, 2.4, 1)
    plan = mgc.allocate(network, 3, max_bands=1)
    graph = nx.empty_graph(len(network))
    graph.add_edges_from(network.edges.tolist())
    assert conflict_free(network, plan.assignment)
    assert plan.assignment.sum(axis=1).max() == 1
    for strategy in ("DSATUR", "smallest_last"):
        classes = np.bincount(list(nx.greedy_color(graph, strategy).values()))
        assert plan.value >= np.sort(classes)[-3:].sum()


def test_minimums_that_a_colouring_meets_are_met():
    network, utility = bed(12, 12, 2.4, 1, bands=1)
    colours = nx.greedy_color(nx.Graph(network.edges.tolist()), "DSATUR")
    plan = mgc.allocate(network, max(colours.values()) + 1, utility=utility[:, 0], min_bands=1)
    assert plan.unserved == 0
    assert conflict_free(network, plan.assignment)


@pytest.mark.parametrize("method", ["paper", "glc", "gb-dfr", "sfr"])
@pytest.mark.parametrize("option", [{"objective": "fair"}, {"min_bands": 1}, {"max_bands": 1}])
def test_a_method_that_cannot_honour_an_option_says_so(method, option):
    with pytest.raises(ValueError, match=f"cannot honour {next(iter(option))}"):
        mgc.allocate(path(3), 2, method=method, **option)
