"""Checks of what callers pass. Shapes are always checked, and values unless they are traced."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mgc_jax.model import checks, device_checks, limits
from mgc_jax.model.device_checks import any_traced

# The search multiplies two gains, and float32 ends at 3e38. No radio comes near 180 dB.
MAX_GAIN = 1e18


def reals(name: str, value: Any) -> Array | np.ndarray:
    """A tracer in JAX's float type, or else finite numbers in float64."""
    if any_traced(value):
        return device_checks.array(name, value).astype(float)
    return checks.numbers(name, value)


def per_link(name: str, value: Any, links: int, *, signed: bool = False) -> Array | np.ndarray:
    """One number for each link; a single number serves them all."""
    array = reals(name, value)
    if array.shape not in ((), (links,)):
        raise ValueError(
            f"{name} has shape {array.shape}; give one number, or one for each of {links} links"
        )
    if any_traced(array):
        return jnp.broadcast_to(array, (links,))
    return np.broadcast_to(array, (links,)) if signed else checks.per_link(name, array, links)


def scalar(name: str, value: Any, *, signed: bool = False, positive: bool = False) -> Array:
    """One number, which is 0 or more unless it is `signed`."""
    array = reals(name, value)
    if array.ndim:
        raise ValueError(f"{name} has shape {array.shape}; give one number, or use jax.vmap")
    if not (signed or any_traced(array)):
        checks.number(name, value, positive=positive)
    return jnp.asarray(array)


def gains(gain: Any) -> Float[Array, "*bands links links"]:
    """`gain` on the device."""
    if hasattr(gain, "dtype") and jnp.iscomplexobj(gain):
        raise ValueError("gain is complex; give powers, abs(h) ** 2, over the noise")
    checks.fits("gain", gain)
    array = reals("gain", gain)
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or not array.size:
        raise ValueError(
            f"gain has shape {array.shape}; give a square matrix [links, links], or one for each "
            "band, [bands, links, links], with at least one link. For a batch, use jax.vmap"
        )
    if not any_traced(array):
        _check_ratios(np.asarray(array))
    return gain.astype(float) if isinstance(gain, jax.Array) else jnp.asarray(array)


def band_count(gain: Array, bands: int | None) -> int:
    """How many bands there are: `bands`, or those of `gain`, or 1."""
    if bands is None:
        return len(gain) if gain.ndim == 3 else 1
    bands = checks.whole("bands", bands, 1)
    limits.enforce("MGC_MAX_BANDS", bands, "bands")
    if gain.ndim == 3 and len(gain) != bands:
        raise ValueError(
            f"there are {bands} bands, but gain has shape {gain.shape}; "
            "give one matrix for all bands, or one for each"
        )
    return bands


def check_size(links: int, bands: int = 1) -> None:
    """Refuse work on more gains than one array may hold."""
    cause = "Gains are dense, bands × links²; for so many links use a conflict graph."
    limits.enforce("MGC_MAX_ENTRIES", bands * links**2, "gains", cause)


def _check_ratios(gain: np.ndarray) -> None:
    remedy = "give plain ratios over the noise; from dB, that is 10 ** (gain / 10)"
    for wrong, cause in ((gain < 0, "is negative"), (gain > MAX_GAIN, f"is over {MAX_GAIN:g}")):
        if wrong.any():
            at = np.unravel_index(wrong.argmax(), gain.shape)
            raise ValueError(f"gain{list(map(int, at))} {cause} ({gain[at]:g}); {remedy}")
    if _looks_like_decibels(gain):
        raise ValueError(
            f"gain looks like dB, since it runs only from {gain.min():.3g} to {gain.max():.3g}; "
            f"{remedy}. If these are ratios, call under jax.jit, where values are not checked"
        )


def _looks_like_decibels(gain: np.ndarray) -> bool:
    """Whether a matrix with no negative entry is in dB all the same.

    Path loss and fading spread ratios over orders of magnitude. In dB, the strongest entry has two
    or three digits, and the interferers lie in a narrow range just under the direct gains. A matrix
    of a few links, or one typed from a few values, says too little and passes.
    """
    links = gain.shape[-1]
    if links < 6 or not 30 <= gain.max() <= 200:
        return False
    own = np.eye(links, dtype=bool)
    direct, cross = np.median(gain[..., own]), gain[..., ~own]
    low, middle, high = np.quantile(cross, [0.25, 0.5, 0.75])
    narrow = high - low < 0.7 * middle  # Rayleigh fading alone gives 1.6, and uniform numbers 1
    return bool(narrow and direct / 8 < middle < direct - 3 and len(np.unique(cross)) > links)
