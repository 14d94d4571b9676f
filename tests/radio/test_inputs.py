import jax
import numpy as np
import pytest

from mgc_jax import radio

KEY = jax.random.key(0)
GAIN = np.array([[900.0, 4.0], [2.0, 300.0]])
PLACES = np.zeros((2, 2))

TAKE_A_GAIN = [
    radio.solve,
    lambda gain: radio.rates(gain, np.ones(2)),
    lambda gain: radio.conflicts(gain, 10),
    lambda gain: radio.fade(KEY, gain),
    lambda gain: radio.shadow(KEY, gain, 8),
]


@pytest.mark.parametrize(
    ("gain", "cause"),
    [
        ([[1, np.nan], [1, 1]], r"gain\[0, 1\] is nan"),
        ([[1, 1], [np.inf, 1]], r"gain\[1, 0\] is inf"),
        ([[1, 1], [-70, 1]], r"gain\[1, 0\] is negative \(-70\).*dB"),
        (GAIN * 1e30, "is over 1e"),
        (GAIN * 1j, r"abs\(h\)"),
        (np.ones((2, 3)), "square"),
        (np.ones(2), "square"),
        (np.ones((0, 0)), "at least one link"),
        (np.ones((4, 3, 2, 2)), "vmap"),
        ([[1, 2], [3]], "regular array"),
        (None, "None"),
    ],
)
def test_bad_gains(gain, cause):
    for function in TAKE_A_GAIN:
        with pytest.raises(ValueError, match=cause):
            function(gain)


def test_shapes_are_checked_under_jit_too():
    with pytest.raises(ValueError, match="square"):
        jax.jit(radio.solve)(np.ones((2, 3)))


@pytest.mark.parametrize("side", [100.0, 500.0, 1500.0])
def test_decibels_are_noticed_though_none_is_negative(side):
    for seed in range(10):
        gain = np.asarray(radio.random_gain(jax.random.key(seed), 50, side))
        for links in (16, 50):
            with pytest.raises(ValueError, match="looks like dB"):
                radio.solve(10 * np.log10(gain[:links, :links]))


def test_ratios_in_the_range_of_decibels_pass():
    rng, own = np.random.default_rng(0), np.eye(16)
    gains = [np.where(own, 100, 20), np.where(own, 100, rng.uniform(1, 2, own.shape))]
    for mean in (5, 10, 20, 40) * 25:
        gains += [rng.exponential(mean, own.shape) * (1 + boost * own) for boost in (0, 1, 3)]
        gains += [rng.uniform(0, mean, own.shape) + 2 * mean * own]
    assert all(radio.conflicts(gain, 0).shape == own.shape for gain in gains)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"bands": 0}, "bands must be a whole number"),
        ({"weights": [1, -1]}, "weights is negative"),
        ({"weights": [1, np.nan]}, "nan"),
        ({"weights": [1, 2, 3]}, "each of 2 links"),
        ({"weights": 1e-50}, "scale the weights"),
        ({"weights": 1e50}, "scale the weights"),
        ({"bands": 2, "min_bands": 3}, "min_bands is 3 for link 0, which can hold 2"),
        ({"bands": 3, "min_bands": 2, "max_bands": [2, 1]}, "link 1, which can hold 1"),
        ({"max_bands": -1}, "max_bands is negative"),
        ({"min_bands": 0.5}, "whole numbers, not 0.5"),
        ({"steps": 0}, "steps must be"),
        ({"key": 7}, r"jax.random.key\(0\)"),
        ({"key": jax.random.split(KEY)}, "give one"),
    ],
)
def test_bad_options(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        radio.solve(GAIN, **arguments)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: radio.solve(np.stack([GAIN] * 3), 2), "there are 2 bands"),
        (lambda: radio.rates(np.stack([GAIN] * 3), np.ones((2, 2))), "there are 2 bands"),
        (lambda: radio.rates(GAIN, np.ones((3, 2))), "a row for each of 2 links"),
        (lambda: radio.rates(GAIN, [1, -1]), "negative"),
        (lambda: radio.conflicts(GAIN, [1, 2]), "one number"),
        (lambda: radio.shadow(KEY, GAIN, -1), "deviation_db"),
        (lambda: radio.random_gain(KEY, 0), "links must be"),
        (lambda: radio.random_gain(KEY, 50, 1.0), "give 15 or more"),
        (lambda: radio.gain_from_positions(PLACES, PLACES[:1]), r"\[links, 2\]"),
        (lambda: radio.gain_from_positions(PLACES, PLACES, model="hata"), "log-distance"),
        (lambda: radio.gain_from_positions(PLACES, PLACES, exponent=4), "takes no exponent"),
        (lambda: radio.gain_from_positions(PLACES, PLACES, frequency=0), "above 0"),
        (lambda: radio.gain_from_positions(PLACES, PLACES, frequency=2.4), "in Hz"),
        (lambda: radio.gain_from_positions(PLACES, PLACES, power_dbm=[1] * 3), "each of 2"),
    ],
)
def test_other_bad_calls(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
