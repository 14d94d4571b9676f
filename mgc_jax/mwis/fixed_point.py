"""Weights as 64-bit whole numbers: exact, the same on every device, and never rounded down."""

import numpy as np
from jaxtyping import Bool, Float, Int

TOTAL_BITS = 58
"""Whole weights that are compared with each other sum to less than 2 to this power."""


def exponent(total: Float[np.ndarray, " *shape"], bits: int = TOTAL_BITS) -> np.ndarray:
    """The power of two that scales weights of this total to fill `bits` bits."""
    return bits - np.frexp(np.maximum(total, np.finfo(float).smallest_subnormal))[1]


def whole(
    weight: Float[np.ndarray, " *shape"], is_open: Bool[np.ndarray, " *shape"], power: np.ndarray
) -> Int[np.ndarray, " *shape"]:
    """`weight` × 2^`power`, rounded up: at least 1 where open, and 0 elsewhere."""
    return np.maximum(np.ceil(np.ldexp(weight, power)).astype(np.int64), 1) * is_open


def real(amount: np.ndarray | int, power: np.ndarray) -> np.ndarray:
    """Back from `whole`, to the nearest float64."""
    return np.ldexp(np.asarray(amount, np.float64), -power)
