"""What holds for every method: no conflict, and value ≤ optimum ≤ upper bound."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgc_jax as mgc
from tests.instances import bed, clique, path, small_problems, tangle
from tests.oracles import brute_force, conflict_free, every_plan, highs, maximal, values

METHODS = ["certified", "fast", "paper", "exact", "gb-dfr", "glc", "sfr"]
every_method = pytest.mark.parametrize("method", METHODS)
HARD = {
    "dense": bed(9, 9, 4.8, 1)[0],
    "no positions": tangle(70, 0.2),
    "long edges": tangle(70, 0.1, placed=True),
}


def check(plan, network, utility, optimum):
    assert plan.assignment.dtype == bool
    assert conflict_free(network, plan.assignment)
    assert not plan.assignment[utility <= 0].any()
    assert plan.value == pytest.approx(values(network, utility, plan.assignment, "reuse"), 1e-12, 0)
    assert plan.value <= optimum * (1 + 1e-12)
    assert plan.upper_bound >= optimum
    assert not plan.optimal or plan.value >= optimum * (1 - 1e-9)


def in_one_shape(method, network, utility):
    """Adds a second band for the methods that compile, so that all cases share their programs."""
    if method in ("fast", "paper", "exact") and utility.shape[1] == 1:
        utility = np.c_[utility, np.where(np.arange(len(network)) % 3, utility[::-1, 0], 0)]
    return network, utility


@cache
def hard_problem(name):
    """A network that does not reduce, its utilities and its optimum."""
    network = HARD[name]
    utility = np.ones((len(network), 2))
    utility[:, 1] = np.random.default_rng(0).uniform(-0.1, 1, len(network))
    return network, utility, highs(network, utility)


@every_method
@given(small_problems())
def test_small_problems_against_brute_force(method, problem):
    network, utility = in_one_shape(method, *problem)
    plan = mgc.allocate(network, utility=utility, method=method)
    check(plan, network, utility, brute_force(network, utility))
    assert method == "sfr" or maximal(network, plan.assignment, utility)
    assert plan.optimal or method not in ("certified", "exact")


@pytest.mark.parametrize("method", ["certified", "fast", "paper"])
@given(small_problems(), st.integers(1, 3), st.integers(2, 3))
def test_tiny_state_budgets(method, problem, budget, height):
    network, utility = in_one_shape(method, *problem)
    plan = mgc.allocate(
        network, utility=utility, method=method, state_budget=budget, floor_height=height
    )
    check(plan, network, utility, brute_force(network, utility))
    assert maximal(network, plan.assignment, utility)


@pytest.mark.parametrize("method", ["certified", "fast", "paper"])
@pytest.mark.parametrize("budget", [None, 8])
@pytest.mark.parametrize("name", HARD)
def test_networks_that_do_not_reduce_against_highs(method, budget, name):
    network, utility, optimum = hard_problem(name)
    plan = mgc.allocate(network, utility=utility, method=method, state_budget=budget)
    check(plan, network, utility, optimum)
    assert maximal(network, plan.assignment, utility)


@every_method
@given(small_problems(6, 2), st.data())
def test_pins(method, problem, data):
    network, utility = in_one_shape(method, *problem)
    plans = every_plan(network, utility)
    model = plans[data.draw(st.integers(0, len(plans) - 1))]
    links = data.draw(st.sets(st.integers(0, len(network) - 1), max_size=3))
    pinned = {link: np.flatnonzero(model[link]).tolist() for link in links}
    plan = mgc.allocate(network, utility=utility, method=method, pinned=pinned)
    assert (plan.assignment[list(links)] == model[list(links)]).all()
    best = values(network, utility, every_plan(network, utility, pinned=pinned), "reuse").max()
    check(plan, network, utility, best)
    assert plan.optimal or method not in ("certified", "exact")


@every_method
def test_no_links(method):
    plan = mgc.allocate(mgc.Network.from_positions([], 1), 3, method=method)
    assert plan.assignment.shape == (0, 3)
    assert (plan.value, plan.upper_bound, plan.gap, plan.reuse_ratio) == (0, 0, 0, 0)
    assert plan.optimal


@pytest.mark.parametrize("method", ["certified", "exact", "paper", "fast"])
@pytest.mark.parametrize(
    ("network", "utility", "value"),
    [
        (path(3), [0.6, 1.4, 0.6], 1.4),
        (mgc.Network.from_edges(2, []), [-2, 3], 3),
        (mgc.Network.from_edges(4, [(0, 1), (1, 2), (2, 3), (3, 0)], weights=7), 1, 14),
        (clique(3, weights=[2, 8, 5]), 1, 8),
        (mgc.Network.from_edges(100, np.arange(100).reshape(50, 2)), 1, 50),
        (path(3, weights=[1e-300, 3e-300, 1e-300]), 1, 3e-300),
        (path(3, weights=[1e300, 3e300, 1e300]), 1, 3e300),
    ],
)
def test_cases_that_can_be_checked_on_paper(method, network, utility, value):
    assert mgc.allocate(network, utility=utility, method=method, time_limit=60).value == value


@pytest.mark.parametrize("method", ["certified", "exact", "paper"])
@pytest.mark.parametrize("middle", [2 - 1e-10, 2 + 1e-10])
def test_a_tie_to_float32_is_told_apart(method, middle):
    plan = mgc.allocate(path(3, weights=[1, middle, 1]), method=method)
    assert plan.value == max(middle, 2)


@every_method
def test_a_negligible_or_weightless_link_gets_a_free_band(method):
    network = mgc.Network.from_edges(3, [], weights=[1e12, 1e-12, 0])
    assert mgc.allocate(network, 2, method=method).assignment.all()


@pytest.mark.parametrize("method", ["certified", "exact"])
def test_a_band_of_no_value_adds_nothing_to_the_bound(method):
    network = mgc.Network.from_edges(2, [], weights=[1e-30, 0])
    assert mgc.allocate(network, utility=[[1, 0], [1, 1]], method=method).optimal


def test_a_pin_overrules_the_weights():
    plan = mgc.allocate(path(3, weights=[3, 1, 3]), pinned={1: [0]})
    assert plan.assignment[:, 0].tolist() == [False, True, False]
    assert (plan.value, plan.upper_bound) == (1, 1)
