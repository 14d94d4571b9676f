"""Plans for the sum rate, with all interference summed.

A `gain` is `[links, links]`, or `[bands, links, links]` where the bands differ. Entry [i, j] is the
power that receiver i hears from transmitter j, over the noise, as a plain ratio. Every function
here works under `jit`, `vmap` and `scan`.
"""

from mgc_jax.radio.channel import fade, gain_from_positions, random_gain, random_layout, shadow
from mgc_jax.radio.sinr import conflicts, rates
from mgc_jax.radio.solver import Result, solve

__all__ = [
    "Result",
    "conflicts",
    "fade",
    "gain_from_positions",
    "random_gain",
    "random_layout",
    "rates",
    "shadow",
    "solve",
]
