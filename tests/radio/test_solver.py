import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mgc_jax import radio
from tests.radio import oracle


def layouts(count, links, sides):
    sides = enumerate(np.resize(sides, count))
    return np.array([radio.random_gain(jax.random.key(i), links, side) for i, side in sides])


@jax.jit
def within(gain, weights, least, most, seed):
    return radio.solve(
        gain, weights=weights, min_bands=least, max_bands=most, key=jax.random.key(seed)
    )


def test_sixteen_weighted_links_against_enumeration():
    gains, weights = (
        layouts(18, 16, [100.0, 283.0, 1500.0]),
        np.random.default_rng(0).random((18, 16)),
    )
    plans = oracle.every_plan(1, [0] * 16, [1] * 16)
    shares = [
        float(radio.solve(gain, weights=weight).value) / (oracle.rates(gain, plans) @ weight).max()
        for gain, weight in zip(gains, weights, strict=True)
    ]
    assert np.mean(shares) > 0.998
    assert 0.95 < min(shares) <= max(shares) < 1 + 1e-5


@pytest.mark.parametrize(("least", "most"), [(1, 1), (0, 1), (1, 2), (2, 3)])
def test_coupled_bands_under_fading_against_enumeration(least, most):
    rng, least, most = np.random.default_rng(1), np.full(6, least), np.full(6, most)
    plans, shares = oracle.every_plan(3, least, most), []
    for gain in layouts(12, 16, [100.0, 283.0]):
        faded = (gain[:6, :6] * rng.exponential(size=(3, 6, 6))).astype(np.float32)
        weight = rng.uniform(0.5, 1, 6)
        value = float(within(faded, weight, least, most, 0).value)
        shares.append(value / (oracle.rates(faded, plans) @ weight).max())
    assert np.mean(shares) > 0.995
    assert max(shares) < 1 + 1e-5


@given(st.integers(0, 10**6))
def test_any_plan_keeps_its_limits_is_scored_truly_and_no_move_improves_it(seed):
    rng = np.random.default_rng(seed)
    gain, weight = oracle.wild_gain(rng, 3, 6), rng.random(6) * (rng.random(6) < 0.8)
    least, most = np.sort(rng.integers(0, 4, (2, 6)), axis=0)
    plan, rate, value = map(np.asarray, within(gain, weight, least, most, seed))
    assert ((least <= plan.sum(axis=1)) & (plan.sum(axis=1) <= most)).all()
    np.testing.assert_allclose(rate, oracle.rates(gain, plan), rtol=1e-5)
    assert value == pytest.approx(rate @ weight, rel=1e-5)
    nearby = oracle.rates(gain, oracle.one_move_away(plan, least, most)) @ weight
    assert nearby.max() <= value + 0.01


@given(st.integers(0, 10**6))
def test_no_move_improves_a_plan_of_faint_links_under_strong_interferers(seed):
    """Every rate is under 10⁻⁶, so 1 + SINR keeps hardly a digit of it in float32."""
    rng = np.random.default_rng(seed)
    direct, cross = 1e-7 * rng.uniform(0.5, 2, (3, 6, 6)), 10 ** rng.uniform(-1, 3, (3, 6, 6))
    gain = np.where(np.eye(6), direct, cross).astype(np.float32)
    least, most = np.full(6, 0), np.full(6, 2)
    plan, _, value = within(gain, np.ones(6), least, most, seed)
    nearby = oracle.rates(gain, oracle.one_move_away(np.asarray(plan), least, most))
    assert nearby.sum(axis=1).max() <= 1.002 * float(value)


def test_traced_limits_that_contradict_each_other_leave_the_maximum():
    least, most = np.array([2, 9, 9, -1, 0, 1]), np.array([1, 2, 9, 0, -1, 1])
    plan = within(np.ones((3, 6, 6), np.float32), np.ones(6), least, most, 0).assignment
    assert plan.sum(axis=1).tolist() == [1, 2, 3, 0, 0, 1]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -5.0])
def test_limits_hold_under_jit_whatever_the_gains(bad):
    rng = np.random.default_rng(0)
    gain = np.where(rng.random((3, 6, 6)) < 0.05, np.float32(bad), oracle.wild_gain(rng, 3, 6))
    plan = within(gain, np.ones(6), np.full(6, 1), np.full(6, 2), 0).assignment
    assert set(plan.sum(axis=1).tolist()) <= {1, 2}


def test_rates_are_true_after_thousands_of_steps():
    gain = oracle.wild_gain(np.random.default_rng(0), 16)
    result = radio.solve(gain, steps=5000)
    best = oracle.rates(gain, oracle.every_plan(1, [0] * 16, [1] * 16)).sum(axis=1).max()
    assert float(result.value) == pytest.approx(best, rel=1e-5)
    np.testing.assert_allclose(result.rate, oracle.rates(gain, result.assignment), rtol=1e-5)


def test_many_faint_interferers_do_not_make_the_search_swing():
    """No pair is near, so all links would join at once. The best plan is the strongest few."""
    direct = np.geomspace(1000, 0.1, 120)
    gain = np.where(np.eye(120), direct, 0.2)
    best = oracle.rates(gain, np.tri(120)[:, :, None]).sum(axis=1)
    assert 20 < best.argmax() < 100
    assert float(radio.solve(gain).value) == pytest.approx(best.max(), rel=1e-4)


def test_ties_and_links_that_can_earn_nothing():
    assert radio.solve(np.full((16, 16), 1e4)).assignment.sum() == 1
    pairs = np.kron(np.eye(8), np.full((2, 2), 1e4))
    assert radio.solve(pairs).assignment.reshape(8, 2).sum(axis=1).tolist() == [1] * 8
    direct, weight = np.resize([1e-9, 0, 5, 1e9], 16), np.resize([1e-9, 1, 0, 1], 16)
    plan = radio.solve(np.diag(direct), weights=weight).assignment[:, 0]
    assert np.array_equal(plan, direct * weight > 0)
    for nothing in (radio.solve(0 * pairs), radio.solve(pairs, weights=0)):
        assert nothing.value == 0
        assert not nothing.assignment.any()


def test_the_scale_of_the_weights_does_not_matter():
    gain, weight = layouts(12, 16, [283.0])[0], np.random.default_rng(0).random(16)
    plans = [radio.solve(gain, weights=weight * 2.0**power).assignment for power in (-80, 0, 80)]
    assert np.array_equal(plans[0], plans[1])
    assert np.array_equal(plans[1], plans[2])


def test_without_limits_each_band_is_solved_by_itself():
    gains = layouts(12, 16, [283.0])[:3]
    alone = np.hstack([radio.solve(gain).assignment for gain in gains])
    assert np.array_equal(radio.solve(gains).assignment, alone)
    assert np.array_equal(radio.solve(gains[0], 2, max_bands=5).assignment, alone[:, [0, 0]])
