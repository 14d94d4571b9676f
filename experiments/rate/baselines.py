"""The schedulers that radio papers compare with, in JAX, for one layout each.

Each takes a gain `[links, links]` and returns a plan `[links, bands]`.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

import mgc_jax as mgc


def fplinq(gain: Array, iterations: int = 100) -> Array:
    """Shen and Yu's fractional programming: control the powers, then round the amplitudes."""
    direct, cross = _split(gain)

    def iterate(_: Array, power: Array) -> Array:
        signal, floor = direct * power, 1 + cross @ power
        boosted = (1 + signal / floor) * direct
        y = jnp.sqrt(boosted * power) / (signal + floor)
        return jnp.minimum(1, (y * jnp.sqrt(boosted) / (y**2 @ cross + direct * y**2)) ** 2)

    power = lax.fori_loop(0, iterations, iterate, jnp.ones_like(direct))
    return (jnp.sqrt(power) > 0.5)[:, None]


def flashlinq(gain: Array, threshold_db: float) -> Array:
    """Strongest first, a link joins if its own SIR reaches the threshold, and so does that of each
    earlier link against it alone.
    """
    direct, cross = _split(gain)
    needed = cross * 10 ** (threshold_db / 10)

    def consider(on: Array, link: Array) -> tuple[Array, None]:
        hears = direct[link] >= jnp.where(on, needed[link], 0).sum()
        spares = (~on | (direct >= needed[:, link])).all()
        return on.at[link].set(hears & spares), None

    return lax.scan(consider, jnp.zeros_like(direct, bool), jnp.argsort(-direct))[0][:, None]


def greedy(gain: Array) -> Array:
    """Strongest first, a link joins if the sum rate rises."""
    direct, cross = _split(gain)

    def consider(state: tuple, link: Array) -> tuple[tuple, None]:
        on, floor, value = state
        on, floor = on.at[link].set(True), floor + cross[:, link]
        joined = (on, floor, jnp.where(on, jnp.log1p(direct / floor), 0).sum())
        return jax.tree.map(lambda a, b: jnp.where(joined[2] > value, a, b), joined, state), None

    empty = (jnp.zeros_like(direct, bool), jnp.ones_like(direct), 0.0)
    return lax.scan(consider, empty, jnp.argsort(-direct))[0][0][:, None]


def tabu(gain: Array, steps: int) -> Array:
    """A plain tabu search: score every flip exactly, and make the best that is not tabu."""
    direct, cross = _split(gain)
    links = len(direct)
    tenures = jax.random.randint(jax.random.key(0), (steps,), 3, 6 + links // 8)

    def step(number: Array, state: tuple) -> tuple:
        on, tabu_until, best, record = state
        floor, sign = 1 + cross @ on, 1 - 2 * on
        rate = jnp.log1p(direct / floor)
        after = jnp.log1p(direct[:, None] / jnp.maximum(floor[:, None] + cross * sign[None, :], 1))
        value, profit = on @ rate, sign * rate + on @ (after - rate[:, None])
        best, record = jnp.where(value > record, on, best), jnp.maximum(value, record)
        allowed = (tabu_until <= number) | (value + profit > record + 1e-3)
        link = jnp.where(allowed, profit, -jnp.inf).argmax()
        tabu_until = tabu_until.at[link].set(number + tenures[number])
        return on.at[link].add(sign[link]), tabu_until, best, record

    off = jnp.zeros_like(direct)
    return lax.fori_loop(0, steps, step, (off, off.astype(int), off, 0.0))[2][:, None] > 0


def sisa(gain: Array, bands: int, sweeps: int = 20) -> Array:
    """Sequential iterative subband allocation: in turn, each link takes the band with the least
    mutual interference, each term over its victim's direct gain.
    """
    direct, cross = _split(gain)
    relative = cross / direct[:, None]
    mutual, links = relative + relative.T, len(direct)

    def choose(turn: Array, plan: Array) -> Array:
        link = turn % links
        return plan.at[link].set(jax.nn.one_hot((mutual[link] @ plan).argmin(), bands))

    start = jax.nn.one_hot(jnp.arange(links) % bands, bands)
    return lax.fori_loop(0, sweeps * links, choose, start) > 0


def steepest_ascent(gain: Array, bands: int, restarts: int) -> Array:
    """From random plans of one band each, make the best move of one link until none gains."""
    links = len(gain)

    def value(band: Array) -> Array:
        return mgc.radio.rates(gain, jax.nn.one_hot(band, bands)).sum()

    def step(state: tuple) -> tuple:
        band, current, _ = state
        link, target = jnp.divmod(jnp.arange(links * bands), bands)
        nearby = jax.vmap(lambda i, b: band.at[i].set(b))(link, target)
        values = jax.vmap(value)(nearby)
        return nearby[values.argmax()], values.max(), values.max() > current

    def ascend(start: Array) -> tuple:
        return lax.while_loop(lambda state: state[2], step, (start, -1.0, True))[:2]

    starts = jax.random.randint(jax.random.key(0), (restarts, links), 0, bands)
    ends, values = lax.map(ascend, starts)
    return jax.nn.one_hot(ends[values.argmax()], bands) > 0


def _split(gain: Array) -> tuple[Array, Array]:
    return jnp.diag(gain), jnp.where(jnp.eye(len(gain), dtype=bool), 0, gain)
