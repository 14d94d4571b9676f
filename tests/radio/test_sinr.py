import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgc_jax as mgc
from mgc_jax import radio
from tests.radio import oracle

TWO = np.array([[15.0, 4.0], [0.0, 3.0]])


def test_rows_are_receivers_and_columns_transmitters():
    assert radio.rates(TWO, [True, True]) == pytest.approx([2, 2])
    assert radio.rates(TWO, [[1, 1], [0, 1]]) == pytest.approx([6, 2])
    assert radio.rates(TWO, [0.2, 0]) == pytest.approx([2, 0])


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_rates_match_float64_over_twelve_orders_of_magnitude(seed, by_band, fractional):
    rng = np.random.default_rng(seed)
    gain = oracle.wild_gain(rng, 3, 9) if by_band else oracle.wild_gain(rng, 9)
    plan = (rng.random((9, 3)) < 0.5) * (rng.random((9, 3)) if fractional else 1)
    np.testing.assert_allclose(radio.rates(gain, plan), oracle.rates(gain, plan), rtol=1e-5)


def test_a_faint_interferer_counts_beside_a_strong_signal():
    assert radio.rates([[1e12, 1], [0, 1]], [1, 1])[0] == pytest.approx(np.log2(5e11), abs=1e-4)


def test_gradients_match_finite_differences_also_for_a_silent_link():
    rng = np.random.default_rng(0)
    gain, power = rng.exponential(5, (4, 4)), np.array([[0.0], [0.3], [1.0], [0.6]])
    by_gain, by_power = jax.grad(lambda g, p: radio.rates(g, p).sum(), (0, 1))(gain, power)
    dg, dp = rng.random(gain.shape), rng.random(power.shape)
    change = oracle.rates(gain + 1e-7 * dg, power + 1e-7 * dp) - oracle.rates(gain, power)
    slope = np.vdot(by_gain, dg) + np.vdot(by_power, dp)
    assert slope == pytest.approx(change.sum() / 1e-7, rel=1e-4)


def test_conflicts_are_pairs_in_which_either_link_is_drowned():
    gain = oracle.wild_gain(np.random.default_rng(1), 2, 9)

    def expected(g):
        return [
            [i != j and (g[i, i] < 10 * g[i, j] or g[j, j] < 10 * g[j, i]) for j in range(9)]
            for i in range(9)
        ]

    assert radio.conflicts(gain[0], 10).tolist() == expected(gain[0])
    either = np.logical_or(expected(gain[0]), expected(gain[1]))
    assert np.array_equal(jax.jit(radio.conflicts)(gain, 10), either)
    assert radio.conflicts(TWO, 5).sum() == 0 < radio.conflicts(TWO, 6).sum()


def test_conflicts_lead_to_a_plan_on_the_device_that_keeps_every_pair_over_the_threshold():
    @jax.jit
    def plan(gain):
        network = mgc.PaddedNetwork.from_adjacency(radio.conflicts(gain, 12))
        return mgc.solve(network).assignment[:, 0], network.overflow

    gain = np.asarray(radio.random_gain(jax.random.key(0), 16, 283.0))
    chosen, overflow = map(np.asarray, plan(gain))
    heard = gain[np.ix_(chosen, chosen)]
    assert overflow == 0
    assert 1 < chosen.sum() < 16
    assert ((np.diag(heard)[:, None] >= 10**1.2 * heard) | np.eye(len(heard), dtype=bool)).all()
