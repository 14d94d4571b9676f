"""`solve` and its `Solution`, which live in `device/`. Old pickles look for the class here."""

from mgc_jax.device.solution import Solution
from mgc_jax.device.solve import solve

__all__ = ["Solution", "solve"]
