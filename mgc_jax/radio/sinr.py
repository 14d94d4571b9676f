"""What a matrix of gains says of a plan: its rates, and which pairs of links clash."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float

from mgc_jax.radio import inputs

Gain = Float[Array, "*bands links links"]


def rates(gain: ArrayLike, assignment: ArrayLike) -> Float[Array, " links"]:
    """Each link's rate in bit/s/Hz: the sum over the bands of log2(1 + SINR).

    Args:
        gain: `[links, links]`, or `[bands, links, links]`.
        assignment: `[links, bands]`, or `[links]` for one band. A number in place of a bool is the
            share of its power that the link sends. Rates are differentiable in it and in `gain`.
    """
    gain = inputs.gains(gain)
    power, links = inputs.reals("assignment", assignment), gain.shape[-1]
    if power.ndim not in (1, 2) or len(power) != links or not power.size:
        raise ValueError(
            f"assignment has shape {power.shape}; give [links, bands], with a row for each of "
            f"{links} links"
        )
    if isinstance(power, np.ndarray) and (power < 0).any():
        raise ValueError("assignment has a negative entry; give bools, or shares of the power")
    power = power.reshape(links, -1)
    inputs.band_count(gain, power.shape[1])
    return _rates(gain, jnp.asarray(power))


def conflicts(gain: ArrayLike, threshold_db: ArrayLike) -> Bool[Array, "links links"]:
    """The pairs in which one link alone holds the other's signal-to-interference ratio under
    `threshold_db`, on any band. The matrix is symmetric, and its diagonal is false.
    """
    threshold_db = inputs.scalar("threshold_db", threshold_db, signed=True)
    return _conflicts(inputs.gains(gain), threshold_db)


def split(gain: Gain) -> tuple[Float[Array, "*bands links"], Gain]:
    """The direct gains, and the matrix with zeros in their place.

    Interference is always summed from the latter. Taking the signal off a total instead would
    leave nothing of a weak interferer in float32.
    """
    own = jnp.broadcast_to(jnp.eye(gain.shape[-1], dtype=bool), gain.shape)
    return jnp.where(own, gain, 0).sum(axis=-1), jnp.where(own, 0, gain)


def interference_plus_noise(
    cross: Gain, power: Float[Array, "bands links"]
) -> Float[Array, "bands links"]:
    """The noise and interference at each receiver."""
    axes = "ij,bj->bi" if cross.ndim == 2 else "bij,bj->bi"
    # By default a GPU or TPU would round the gains to three digits.
    return 1 + jnp.einsum(axes, cross, power, precision=lax.Precision.HIGHEST)


@jax.jit
def _rates(gain: Gain, power: Float[Array, "links bands"]) -> Float[Array, " links"]:
    direct, cross = split(gain)
    sinr = jnp.atleast_2d(direct) * power.T / interference_plus_noise(cross, power.T)
    return jnp.log1p(sinr).sum(axis=0) / math.log(2)


@jax.jit
def _conflicts(gain: Gain, threshold_db: Array) -> Bool[Array, "links links"]:
    direct, cross = split(gain if gain.ndim == 3 else gain[None])
    drowned = (cross * 10 ** (threshold_db / 10) > direct[:, :, None]).any(axis=0)
    return drowned | drowned.T
