"""`solve`: check the arguments, and hand the search the smallest problem that they pose."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from mgc_jax.model import checks, device_checks
from mgc_jax.radio import inputs
from mgc_jax.radio.moves import Held, Problem
from mgc_jax.radio.search import search
from mgc_jax.radio.sinr import Gain, rates, split

_WEIGHT_RANGE = (1e-30, 1e30)  # for the largest weight, so that float32 holds the value
_MOST_STEPS = 1 << 24  # the search counts them in float32


class Result(NamedTuple):
    """A plan for the sum rate. It comes with no bound.

    Attributes:
        assignment: which link holds which band.
        rate: each link's, in bit/s/Hz, summed over its bands.
        value: Σ weight × rate.
    """

    assignment: Bool[Array, "links bands"]
    rate: Float[Array, " links"]
    value: Float[Array, ""]


def solve(
    gain: ArrayLike,
    bands: int | None = None,
    *,
    weights: ArrayLike | None = None,
    min_bands: ArrayLike = 0,
    max_bands: ArrayLike | None = None,
    steps: int | None = None,
    key: PRNGKeyArray | None = None,
) -> Result:
    """Give bands to links for a high weighted sum rate, by a tabu search that proves no bound.

    A link sends at full power on each band that it holds. The same arguments give the same plan.
    `rate` and `value` are differentiable in `gain` and `weights`, with the plan held fixed.

    Args:
        gain: `[links, links]`, or `[bands, links, links]`.
        bands: by default those of `gain`, or 1.
        weights: one for each link, 0 or more; 1 by default.
        min_bands, max_bands: one number, or one for each link. Every plan keeps them. Where traced
            limits contradict each other, the maximum holds.
        steps: the length of the search, which trades time for quality. A step costs
            bands × links² operations. By default it grows with the logarithm of the links.
        key: for the search's random choices.
    """
    gain = inputs.gains(gain)
    bands, links = inputs.band_count(gain, bands), gain.shape[-1]
    limits = _limits(min_bands, max_bands, bands, links)
    inputs.check_size(links, 1 if limits is None else bands)  # or else equal bands share one plan
    walks, usual_steps = _effort(links, coupled=limits is not None and bands > 1)
    key = jax.random.key(0) if key is None else device_checks.key(key)
    steps = usual_steps if steps is None else checks.whole("steps", steps, 1)
    if steps > _MOST_STEPS:
        raise ValueError(f"steps is {steps:,}; give {_MOST_STEPS:,} at most")
    return _solve(gain, _weights(weights, links), limits, key, bands, walks, steps)


def _effort(links: int, coupled: bool) -> tuple[int, int]:
    """How many walks, and of how many steps. `python -m experiments rate` shows what they reach.

    Limits that couple the bands make the search harder. A few links then gain most from several
    starts. Among many links the luck of a start evens out, and one long walk does better.
    """
    steps = max(20, round(20 * math.log10(links / 5)))  # 20 for 50 links, 20 more for each tenfold
    if not coupled:
        return 1, steps
    return (4, 4 * steps) if links <= 100 else (1, 8 * steps)


def _weights(weights: ArrayLike | None, links: int) -> Array:
    weight = inputs.per_link("weights", 1 if weights is None else weights, links)
    least, most = _WEIGHT_RANGE
    if isinstance(weight, np.ndarray) and weight.any() and not least <= weight.max() <= most:
        raise ValueError(
            f"the largest weight is {weight.max():g}; scale the weights so that it lies between "
            f"{least:g} and {most:g}"
        )
    return jnp.asarray(weight)


def _limits(
    min_bands: ArrayLike, max_bands: ArrayLike | None, bands: int, links: int
) -> tuple[Array, Array] | None:
    """Each link's least and most bands, or None if they are known to rule out no plan."""
    least = inputs.per_link("min_bands", min_bands, links)
    most = inputs.per_link("max_bands", bands if max_bands is None else max_bands, links)
    for name, limit in (("min_bands", least), ("max_bands", most)):
        if isinstance(limit, np.ndarray) and (limit % 1).any():
            raise ValueError(f"{name} must be whole numbers, not {limit[(limit % 1).argmax()]:g}")
    if isinstance(least, np.ndarray):
        room = np.minimum(most, bands) if isinstance(most, np.ndarray) else np.full(links, bands)
        if (least > room).any():
            link = int(np.argmax(least > room))
            raise ValueError(
                f"min_bands is {least[link]:g} for link {link}, which can hold {room[link]:g}; "
                "lower it, or raise bands or max_bands"
            )
        if isinstance(most, np.ndarray) and not least.any() and (most >= bands).all():
            return None
    most = jnp.floor(jnp.asarray(most.clip(0, bands), jnp.float32))
    return jnp.minimum(jnp.ceil(jnp.asarray(least, jnp.float32)), most), most


@partial(jax.jit, static_argnames=("bands", "walks", "steps"))
def _solve(
    gain: Gain,
    weight: Array,
    limits: tuple[Array, Array] | None,
    key: PRNGKeyArray,
    bands: int,
    walks: int,
    steps: int,
) -> Result:
    links = gain.shape[-1]
    relative = lax.stop_gradient(weight.clip(0) / jnp.where(weight.max() > 0, weight.max(), 1))

    def plan(gain: Gain, bands: int, least: Array, most: Array) -> Held:
        direct, cross = split(lax.stop_gradient(gain).astype(jnp.float32))
        direct = jnp.broadcast_to(direct, (bands, links))
        problem = Problem(direct, cross, relative.astype(jnp.float32), least, most)
        return search(problem, walks, steps, key)

    def one_band(gain: Gain) -> Bool[Array, " links"]:
        return plan(gain, 1, jnp.zeros(links, jnp.float32), jnp.ones(links, jnp.float32))[0]

    if limits is not None:
        held = plan(gain, bands, *lax.stop_gradient(limits))
    elif gain.ndim == 3:  # with no limits, each band is a problem of its own
        held = jax.vmap(one_band)(gain)
    else:  # and equal bands share one answer
        held = jnp.broadcast_to(one_band(gain), (bands, links))
    rate = rates(gain, held.T)
    return Result(held.T, rate, (weight * rate).sum())
