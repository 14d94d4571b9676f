"""An upper bound for objectives that tie the bands together.

Put a price p on each link and band. Each link buys the bands that suit it best, ignoring
conflicts, and each band sells itself to the best independent set, ignoring what links want:

    optimum ≤ Σ_links max_S [term(S) − p(S)] + Σ_bands (heaviest independent set under p)

That holds for any prices. The clusters of `dual` bound the second sum, and optax tunes both.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from mgc_jax.kernels.dual import ADAM, REACH, Clusters, direction
from mgc_jax.kernels.primitives import rows
from mgc_jax.kernels.wants import Wants

_CEILING = 16  # no price passes this many of its link's `scale`


class Variables(NamedTuple):
    """Bands of one kind share a price. `touch` is where a tangent meets the logarithm."""

    price: Float[Array, "links kinds"]
    shift: Float[Array, "copies kinds"]
    touch: Float[Array, " links"]


class Market(NamedTuple):
    variables: Variables
    adam: Any
    bound: Float[Array, " links"]  # the lowest that was seen, for each component


@partial(jax.jit, static_argnames="kinds")
def start(clusters: Clusters, kinds: int) -> Market:
    """Prices are in units of each link's `scale`."""
    links = len(clusters.copies)
    shift = jnp.zeros((len(clusters.owner), kinds), jnp.float32)
    price = jnp.full((links, kinds), 0.3, jnp.float32)
    variables = Variables(price, shift, jnp.zeros(links, jnp.float32))
    return Market(variables, ADAM.init(variables), jnp.full(links, jnp.inf, jnp.float64))


@jax.jit
def descend(
    clusters: Clusters,
    wants: Wants,
    kind: Int[Array, " bands"],
    grain: Float[Array, ""],
    market: Market,
    rates: Float[Array, " steps"],
) -> Market:
    """One step of Adam for each rate. Prices are whole multiples of `grain`. Needs 64-bit types."""
    kinds = market.variables.price.shape[1]
    repeats = jnp.zeros(kinds).at[kind].add(1)[None, :]
    scale = jnp.floor(wants.scale / grain)[:, None]
    unit = rows(scale / jnp.maximum(clusters.copies, 2).astype(float)[:, None], clusters.owner)

    def step(market: Market, rate: Array) -> tuple[Market, None]:
        price, shift, touch = (a.astype(float) for a in market.variables)
        whole = (price * scale).astype(int)
        paid, chosen = clusters.solve(whole, (shift * unit).astype(int))
        sold, disagreement = clusters.disagreement(chosen)

        def surplus(price: Array, touch: Array) -> tuple[Array, Array]:
            each = _surplus(wants, price.T[kind], touch, kinds == 1)
            return each.sum(), each

        buy = jax.grad(surplus, (0, 1), has_aux=True)
        (bought, tilt), kept = buy(whole.astype(float) * grain, touch)
        income = (paid.astype(float) * repeats).sum(axis=1) * grain
        # The sum over a component runs link by link, and each link may round it once.
        rounding = (1e-13 + len(kept) * 2.0**-53) * (jnp.abs(kept) + income)
        bound = jnp.minimum(market.bound, clusters.by_part(kept + income + rounding))

        excess = sold + (bought / repeats).astype(jnp.float32)
        tilt = (tilt / jnp.maximum(wants.weight, 1e-300)).astype(jnp.float32)
        update, adam = direction(Variables(excess, disagreement, tilt), market.adam)
        moved = jax.tree.map(lambda a, b: a - rate * b, market.variables, update)
        variables = Variables(
            jnp.clip(moved.price, 0, _CEILING),
            jnp.clip(moved.shift, -REACH, REACH),
            jnp.clip(moved.touch, -40, 40),
        )
        return Market(variables, adam, bound), None

    return lax.scan(step, market, rates)[0]


def _surplus(
    wants: Wants, price: Float[Array, "bands links"], touch: Float[Array, " links"], alike: bool
) -> Float[Array, " links"]:
    """At least max_S [term(S) − term(∅) − p(S)] over the sets S of a size that is allowed.

    For each size it takes the lower of two bounds. One pairs the best utilities with the lowest
    prices, and is exact where a link's open bands are alike. The other replaces the logarithm
    by a tangent, and is exact for a linear term.
    """
    is_open, weight = wants.utility > 0, wants.weight[None, :]
    size = jnp.arange(1, len(price) + 1, dtype=jnp.int32)[:, None]

    def best_sums(values: Array) -> Array:
        """For each size, the highest sum of that many open bands."""
        if alike:
            return size.astype(float) * values[:1]
        order = jnp.argsort(lax.stop_gradient(jnp.where(is_open, -values, jnp.inf)), axis=0)
        return jnp.cumsum(jnp.take_along_axis(values, order, axis=0), axis=0)

    if wants.floor is None:
        options = best_sums(weight * wants.utility - price)
    else:
        ratio = wants.utility / wants.floor[None, :]
        options = weight * jnp.log1p(best_sums(ratio)) + best_sums(-price)
        if not alike:
            slope = (jnp.exp(touch) / (1 + 2 * ratio.max(axis=0)))[None, :]
            tangent = weight * (slope - 1 - jnp.log(slope)) + best_sums(
                weight * slope * ratio - price
            )
            single = jnp.where(is_open, weight * jnp.log1p(ratio) - price, -jnp.inf).max(axis=0)
            options = jnp.minimum(options, tangent).at[0].set(single)
    most = jnp.minimum(wants.most, is_open.sum(axis=0, dtype=jnp.int32))
    allowed = (size >= wants.least[None, :]) & (size <= most[None, :])
    nothing = jnp.where(wants.least > 0, -jnp.inf, 0)
    return jnp.maximum(jnp.where(allowed, options, -jnp.inf).max(axis=0), nothing)
