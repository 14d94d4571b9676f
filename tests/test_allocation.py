import threading
import time

import jax
import numpy as np
import pytest

import mgc_jax as mgc
from mgc_jax.methods import driver
from mgc_jax.methods.outcome import Outcome
from mgc_jax.plan import Progress
from mgc_jax.runtime import anytime
from tests.instances import bed, path
from tests.oracles import conflict_free, highs

NETWORK, UTILITY = bed(8, 8)


@pytest.fixture
def stuck(monkeypatch):
    """A method that does not answer until the test is over, like a long compilation."""
    release = threading.Event()

    def outcomes(problem, options):
        release.wait()
        yield from ()

    monkeypatch.setattr(driver, "_outcomes", outcomes)
    yield
    release.set()


@pytest.mark.parametrize("limit", [0, 1e-6, 0.05])
@pytest.mark.parametrize(
    "options", [{}, {"method": "paper"}, {"objective": "fair", "max_bands": 1}]
)
def test_the_time_limit_does_not_wait_for_the_method(stuck, limit, options):
    plan = mgc.allocate(NETWORK, utility=UTILITY, time_limit=limit, pinned={0: [1]}, **options)
    assert plan.stopped == "time_limit"
    assert not plan.guaranteed
    assert conflict_free(NETWORK, plan.assignment)
    assert plan.assignment[0].tolist() == [False, True]
    assert plan.assignment.sum() > 10
    assert plan.assignment.sum(axis=1).max() == options.get("max_bands", 2)


def test_a_callback_sees_true_bounds_and_can_stop_the_run(stuck):
    seen = []
    plan = mgc.allocate(
        NETWORK, utility=UTILITY, callback=lambda p: seen.append(p) or len(seen) > 1
    )
    assert (plan.stopped, len(seen)) == ("callback", 2)
    assert seen[-1].value == plan.value <= highs(NETWORK, UTILITY) <= seen[-1].upper_bound


def test_a_stopped_search_leaves_no_thread_behind():
    network, utility = bed(30, 30, 4.8, 0.7)
    plan = mgc.allocate(network, utility=utility, gap=0, callback=lambda p: p.gap < 0.3)
    assert plan.stopped == "callback"
    assert conflict_free(network, plan.assignment)
    for worker in [t for t in threading.enumerate() if t.name == "mgc-worker"]:
        worker.join()
    assert not [t for t in threading.enumerate() if t.name.startswith("mgc-")]


def test_an_error_in_the_background_reaches_the_caller():
    with pytest.raises(ValueError, match="state budget"):
        mgc.allocate(NETWORK, method="exact", state_budget=1, time_limit=600)


@pytest.mark.parametrize(
    ("chosen", "bound", "options", "cause"),
    [
        ([[1, 0], [0, 1], [0, 1]], 9, {}, "links 1 and 2, which conflict"),
        ([[1, 0], [0, 0], [0, 0]], 9, {"utility": [0, 1, 1]}, "link 0, band 0"),
        ([[0, 1], [0, 0], [0, 0]], 9, {"pinned": {0: [0]}}, "link 0, band 1"),
        ([[0, 0], [1, 1], [0, 0]], 9, {"max_bands": 1}, "link 1 more than its max_bands"),
        ([[1, 1], [0, 0], [1, 1]], 3, {}, "more than its own upper bound"),
    ],
)
@pytest.mark.parametrize("limit", [None, 60])
def test_a_method_at_fault_cannot_return_a_wrong_plan(
    monkeypatch, limit, chosen, bound, options, cause
):
    wrong = Outcome(np.array(chosen, bool), bound)
    monkeypatch.setattr(driver, "_outcomes", lambda *_: iter([wrong]))
    with pytest.raises(RuntimeError, match=cause):
        mgc.allocate(path(3), 2, time_limit=limit, **options)
    with pytest.raises(RuntimeError, match=cause):
        mgc.allocate_batch([path(3)], 2, time_limit=limit, **{k: [v] for k, v in options.items()})


def test_the_bar_shows_value_bound_and_gap(capsys):
    def steps():
        yield Progress(90, 100, 0)
        time.sleep(1.5)

    anytime.watch(steps(), lambda progress: progress, np.inf, None, bar=True)
    assert "value 90  bound 100  gap 10.000%" in capsys.readouterr().err


def test_the_reuse_ratio_is_the_weighted_mean_share():
    plan = mgc.allocate(path(3, weights=[1, 5, 2]), utility=[[1, 9], [1, 1], [1, 1]])
    assert plan.assignment.tolist() == [[False, True], [True, False], [False, True]]
    assert (plan.value, plan.unserved) == (16, 0)
    assert plan.reuse_ratio == pytest.approx(16 / (2 * 8))


@pytest.mark.parametrize("most", [[1, None, 1], [1, np.inf, 1], np.array([1, np.inf, 1])])
def test_a_link_may_have_no_maximum(most):
    assert mgc.allocate(mgc.Network.from_edges(3, []), 4, max_bands=most).value == 6


def test_under_jit_it_points_to_solver():
    with pytest.raises(ValueError, match="use a Solver"):
        jax.jit(lambda utility: mgc.allocate(NETWORK, utility=utility))(UTILITY)


def test_an_option_that_the_method_does_not_use_is_pointed_out():
    with pytest.warns(UserWarning, match="'glc' has no use for floor_height"):
        mgc.allocate(path(3), method="glc", floor_height=3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"network": [(0, 1)]}, "expected a Network"),
        ({"bands": 0}, "bands must be"),
        ({"bands": 2.5}, "bands must be"),
        ({"bands": 5000}, "MGC_MAX_BANDS"),
        ({"utility": np.ones((3, 3))}, r"shape \(3, 2\)"),
        ({"utility": [1, np.nan, 1]}, r"utility\[1\] is nan"),
        ({"utility": [1e308] * 3}, "float64"),
        ({"utility": np.ma.masked_greater([1, 9, 1], 5)}, "masked"),
        ({"network": path(3, weights=1e-200), "utility": 1e-200}, "too small"),
        ({"gap": None}, "not None"),
        ({"method": "best"}, "choose one of certified"),
        ({"engine": "cells"}, "does not run on the cells engine"),
        ({"objective": "equal"}, "unknown objective"),
        ({"floor_height": 1}, "floor_height must be .* 2 or more"),
        ({"cell_side": 1}, "needs a network with positions"),
        ({"gap": -1}, "gap must be"),
        ({"time_limit": np.nan}, "time_limit is nan"),
        ({"callback": 3}, "callback must be"),
        ({"min_bands": [0, 2, 0], "max_bands": 1}, "link 1 .* min_bands 2 above"),
        ({"max_bands": 0.5}, "whole numbers"),
        ({"pinned": {0: [0], 1: [0]}}, "link 0 .*a.* and link 1 .*b.* conflict"),
        ({"pinned": {3: [0]}}, "names link 3"),
        ({"pinned": {-1: [0]}}, "pinned link must be"),
        ({"pinned": {0: [2]}}, "names band 2"),
        ({"pinned": {0: 1}}, "list of bands"),
        ({"pinned": {0: [0]}, "utility": [0, 1, 1]}, "utility is not positive"),
        ({"pinned": {0: [0, 1]}, "max_bands": 1}, "more bands than its max_bands"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        mgc.allocate(**{"network": path(3, ids=list("abc")), "bands": 2, **options})
