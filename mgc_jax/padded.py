"""`PaddedNetwork`, the input of `solve`. Old pickles look for it here."""

from mgc_jax.device.network import PaddedNetwork

__all__ = ["PaddedNetwork"]
