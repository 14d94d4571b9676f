import jax
import numpy as np
from scipy import stats

from mgc_jax import radio

KEY = jax.random.key(0)
NOISE_DBM = -169 + 10 * np.log10(5e6)
WAVELENGTH = 299_792_458 / 2.4e9


def decibels(gain):
    return 10 * np.log10(np.asarray(gain, float))


def distances(transmitters, receivers):
    apart = np.asarray(receivers, float)[..., None, :] - np.asarray(transmitters)[..., None, :, :]
    return np.linalg.norm(apart, axis=-1)


def test_random_gain_is_p1411_on_the_random_layout():
    d, breakpoint = distances(*radio.random_layout(KEY)), 4 * 1.5**2 / WAVELENGTH
    loss = abs(20 * np.log10(WAVELENGTH**2 / (8 * np.pi * 1.5**2))) + 6
    loss += np.where(d > breakpoint, 40, 20) * np.log10(d / breakpoint)
    expected = 40 - loss + 2.5 * np.eye(50) - NOISE_DBM
    np.testing.assert_allclose(decibels(radio.random_gain(KEY)), expected, atol=1e-3)


def test_log_distance_in_three_dimensions_on_map_coordinates():
    corner = np.array([691_000.3, 5_334_000.7, 0])
    transmitters = corner + np.array([[0, 0, 0], [3.3, 0, 4.4]])
    receivers = corner + np.array([[0, 0.2, 0], [3.3, 10, 4.4]])
    gain = radio.gain_from_positions(
        transmitters, receivers, model="log-distance", exponent=3.5, power_dbm=[0, -7], antenna_db=0
    )
    d = np.maximum(distances(transmitters, receivers), 1)
    loss = 20 * np.log10(4 * np.pi / WAVELENGTH) + 35 * np.log10(d)
    np.testing.assert_allclose(decibels(gain), np.array([0, -7]) - loss - NOISE_DBM, atol=1e-3)


def test_gains_have_finite_gradients_in_the_positions():
    def total(receivers):
        return radio.rates(radio.gain_from_positions(places, receivers), np.ones(2)).sum()

    places = np.array([[0.0, 0.0], [30.0, 0.0]])
    slope = jax.jit(jax.grad(total))(np.array([[0.0, 0.0], [20.0, 0.0]]))
    assert np.isfinite(slope).all()
    assert slope[1, 0] > 0  # towards its own transmitter, and away from the other


def test_layouts_keep_their_rules_from_the_fullest_square_to_an_empty_one():
    sides = np.array([15.0] * 20 + [500.0] * 20 + [1e4] * 20, np.float32)
    draw = jax.vmap(lambda key, side: radio.random_layout(key, 50, side))
    transmitters, receivers = map(np.asarray, draw(jax.random.split(KEY, 60), sides))
    d = distances(transmitters, receivers)
    lengths = np.einsum("bii->bi", d)
    assert d.min() >= 1 - 1e-4
    assert 2 - 1e-2 < lengths.min() < lengths.max() < 65 + 1e-2
    assert ((receivers >= 0) & (receivers <= sides[:, None, None])).all()
    heading = (receivers - transmitters)[40:].reshape(-1, 2)
    for sample, law in (
        (lengths[40:], stats.uniform(2, 63)),
        (np.arctan2(*heading.T), stats.uniform(-np.pi, 2 * np.pi)),
        (transmitters / sides[:, None, None], stats.uniform()),
    ):
        assert stats.kstest(sample.ravel(), law.cdf).pvalue > 0.001


def test_shadowing_is_normal_in_db_and_fading_exponential_on_each_band():
    flat = np.full((2, 50, 50), 3.0)
    shadowed = decibels(radio.shadow(KEY, flat, 8)) - decibels(3)
    assert np.array_equal(shadowed[0], shadowed[1])
    assert stats.kstest(shadowed[0].ravel(), stats.norm(0, 8).cdf).pvalue > 0.001
    faded = np.asarray(radio.fade(KEY, flat[0], 2))
    assert np.array_equal(faded, radio.fade(jax.random.PRNGKey(0), flat))
    assert stats.kstest(faded.ravel(), stats.expon(0, 3).cdf).pvalue > 0.001
    assert abs(np.corrcoef(faded.reshape(2, -1))[0, 1]) < 0.1
    assert radio.fade(KEY, flat[0]).shape == (50, 50)
