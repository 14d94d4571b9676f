"""Gains from positions: path loss, shadowing and fading, and a standard random layout."""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from mgc_jax.model import checks, device_checks
from mgc_jax.radio import inputs
from mgc_jax.radio.sinr import Gain

Positions = Float[Array, "links axes"]

_LIGHT = 299_792_458.0  # metres a second
_NEAREST = 1.0  # metres; neither model holds nearer to an antenna
_LEAST_HERTZ = {"frequency": 1e5, "bandwidth": 100}  # less is surely in another unit
_LINK_LENGTHS = (2.0, 65.0)  # metres, in the device-to-device layout of Shen and Yu
_SMALLEST_SIDE = 10.0  # metres; in a smaller square few draws of a receiver land inside
_MOST_DRAWS = 2000  # ends the loop where a traced side leaves no room


def gain_from_positions(
    transmitters: ArrayLike,
    receivers: ArrayLike,
    *,
    model: str = "p1411",
    power_dbm: ArrayLike = 40.0,
    noise_dbm_per_hz: ArrayLike = -169.0,
    bandwidth: ArrayLike = 5e6,
    frequency: ArrayLike = 2.4e9,
    antenna_db: ArrayLike = 2.5,
    height: ArrayLike | None = None,
    exponent: ArrayLike | None = None,
) -> Float[Array, "links links"]:
    """The mean gains of links at known places. Add randomness with `shadow` and `fade`.

    Args:
        transmitters, receivers: `[links, 2]` or `[links, 3]`, in metres. A distance under 1 m
            counts as 1 m.
        model: "p1411" is the line-of-sight model of ITU-R P.1411, for antennas `height` metres
            high (1.5 by default). "log-distance" is free space up to 1 m, and then falls with the
            distance to the power of `exponent` (3 by default).
        power_dbm: what a transmitter sends on each of its bands; one number, or one for each link.
        bandwidth, frequency: of a band, in Hz.
        antenna_db: added to the direct gains alone; one number, or one for each link.
    """
    loss_db, name, usual = _MODELS[checks.choice("model", model, list(_MODELS))]
    given = {"height": height, "exponent": exponent}
    parameter = given.pop(name)
    for other, value in given.items():
        if value is not None:
            raise ValueError(f"the model {model!r} takes no {other}; leave it out, or change model")
    senders, hearers = _positions(transmitters, receivers)
    return _link_budget(
        senders,
        hearers,
        loss_db,
        inputs.scalar(name, usual if parameter is None else parameter, positive=True),
        power_dbm=inputs.per_link("power_dbm", power_dbm, len(senders), signed=True),
        antenna_db=inputs.per_link("antenna_db", antenna_db, len(senders), signed=True),
        noise_dbm_per_hz=inputs.scalar("noise_dbm_per_hz", noise_dbm_per_hz, signed=True),
        bandwidth=_hertz("bandwidth", bandwidth),
        frequency=_hertz("frequency", frequency),
    )


def shadow(key: PRNGKeyArray, gain: ArrayLike, deviation_db: ArrayLike) -> Gain:
    """`gain` under log-normal shadowing, drawn apart for each path and the same on every band."""
    gain = inputs.gains(gain)
    normal = jax.random.normal(device_checks.key(key), gain.shape[-2:], gain.dtype)
    factor = 10 ** (inputs.scalar("deviation_db", deviation_db) * normal / 10)
    return gain * jnp.broadcast_to(factor, gain.shape)


def fade(key: PRNGKeyArray, gain: ArrayLike, bands: int | None = None) -> Gain:
    """`gain` under Rayleigh fading of mean 1, drawn apart for each path and band.

    With `bands` the result is `[bands, links, links]`. Without, it has the shape of `gain`.
    """
    gain = inputs.gains(gain)
    shape = gain.shape if bands is None else (inputs.band_count(gain, bands), *gain.shape[-2:])
    inputs.check_size(shape[-1], math.prod(shape[:-2]))
    fading = jax.random.exponential(device_checks.key(key), shape, gain.dtype)
    return jnp.broadcast_to(gain, shape) * fading


def random_layout(
    key: PRNGKeyArray, links: int = 50, side: ArrayLike = 500.0
) -> tuple[Positions, Positions]:
    """The transmitters and receivers of the device-to-device layout of Shen and Yu.

    Transmitters are uniform in a square of `side` metres. A receiver is 2 to 65 m from its own,
    uniform in distance and angle, and redrawn until it is inside and 1 m from every transmitter.
    """
    links = checks.whole("links", links, 1)
    inputs.check_size(links)  # each receiver is held against every transmitter
    length = inputs.scalar("side", side, positive=True)
    least = max(_SMALLEST_SIDE, 2 * _NEAREST * math.sqrt(links))
    if not device_checks.any_traced(side) and checks.number("side", side) < least:
        raise ValueError(
            f"a side of {side} m leaves no room for {links} links; give {math.ceil(least)} or more"
        )
    return _layout(device_checks.key(key), links, length)


def random_gain(
    key: PRNGKeyArray, links: int = 50, side: ArrayLike = 500.0
) -> Float[Array, "links links"]:
    """The gains of `random_layout`, at the defaults of `gain_from_positions`, with no SINR gap."""
    return gain_from_positions(*random_layout(key, links, side))


def _hertz(name: str, value: ArrayLike) -> Array:
    hertz = inputs.scalar(name, value, positive=True)
    if not device_checks.any_traced(value) and checks.number(name, value) < _LEAST_HERTZ[name]:
        raise ValueError(f"{name} is only {value}; give it in Hz, not in MHz or GHz")
    return hertz


def _positions(transmitters: ArrayLike, receivers: ArrayLike) -> tuple[Positions, Positions]:
    senders = inputs.reals("transmitters", transmitters)
    hearers = inputs.reals("receivers", receivers)
    if senders.shape != hearers.shape or senders.shape[1:] not in ((2,), (3,)) or not senders.size:
        raise ValueError(
            f"transmitters has shape {senders.shape} and receivers {hearers.shape}; "
            "give both as [links, 2] or [links, 3], in metres, with at least one link"
        )
    inputs.check_size(len(senders))
    # Map coordinates run to millions of metres, which float32 holds only to half a metre.
    origin = senders[:1] if isinstance(senders, np.ndarray) else 0
    return jnp.asarray(senders - origin), jnp.asarray(hearers - origin)


def _squared_distances(transmitters: Positions, receivers: Positions) -> Array:
    axes = range(transmitters.shape[1])
    squares = [(receivers[:, None, axis] - transmitters[None, :, axis]) ** 2 for axis in axes]
    return sum(squares[1:], squares[0])  # axis by axis, so no array holds every pair's offset


@partial(jax.jit, static_argnames="loss_db")
def _link_budget(
    transmitters: Positions,
    receivers: Positions,
    loss_db: Callable[[Array, Array, Array], Array],
    parameter: Array,
    *,
    power_dbm: Array,
    antenna_db: Array,
    noise_dbm_per_hz: Array,
    bandwidth: Array,
    frequency: Array,
) -> Float[Array, "links links"]:
    distance = jnp.sqrt(jnp.maximum(_squared_distances(transmitters, receivers), _NEAREST**2))
    heard_dbm = power_dbm[None, :] - loss_db(distance, _LIGHT / frequency, parameter)
    heard_dbm += jnp.where(jnp.eye(len(distance), dtype=bool), antenna_db[None, :], 0)
    return 10 ** ((heard_dbm - noise_dbm_per_hz) / 10 - jnp.log10(bandwidth))


def _p1411(distance: Array, wavelength: Array, height: Array) -> Array:
    """The loss in dB: 20 a decade up to the breakpoint, and 40 beyond it."""
    at_breakpoint = jnp.abs(20 * jnp.log10(wavelength**2 / (8 * math.pi * height**2))) + 6
    decades = jnp.log10(distance * wavelength / (4 * height**2))
    return at_breakpoint + jnp.where(decades > 0, 40 * decades, 20 * decades)


def _log_distance(distance: Array, wavelength: Array, exponent: Array) -> Array:
    return 20 * jnp.log10(4 * math.pi / wavelength) + 10 * exponent * jnp.log10(distance)


# Each model's loss, and the name and default of its one parameter.
_MODELS: dict[str, tuple[Callable, str, float]] = {
    "p1411": (_p1411, "height", 1.5),
    "log-distance": (_log_distance, "exponent", 3.0),
}


@partial(jax.jit, static_argnames="links")
def _layout(key: PRNGKeyArray, links: int, side: Array) -> tuple[Positions, Positions]:
    first, later = jax.random.split(key)
    transmitters = side * jax.random.uniform(first, (links, 2))
    shortest, longest = _LINK_LENGTHS

    def misplaced(receivers: Positions) -> Bool[Array, " links"]:
        crowded = _squared_distances(transmitters, receivers).min(axis=1) < _NEAREST**2
        return crowded | ((receivers < 0) | (receivers > side)).any(axis=1)

    def redraw(state: tuple) -> tuple:
        draws, receivers, wrong = state
        far, turn = jax.random.uniform(jax.random.fold_in(later, draws), (2, links, 1))
        heading = jnp.hstack([jnp.cos(2 * math.pi * turn), jnp.sin(2 * math.pi * turn)])
        drawn = transmitters + (shortest + (longest - shortest) * far) * heading
        receivers = jnp.where(wrong[:, None], drawn, receivers)
        return draws + 1, receivers, misplaced(receivers)

    def unfinished(state: tuple) -> Array:
        draws, _, wrong = state
        return wrong.any() & (draws < _MOST_DRAWS)

    wrong = jnp.ones_like(transmitters[:, 0], bool)
    start = (wrong.all().astype(int), transmitters, wrong)  # a constant count would not be sharded
    return transmitters, lax.while_loop(unfinished, redraw, start)[1]
