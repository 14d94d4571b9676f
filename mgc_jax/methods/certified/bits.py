"""Whole numbers as machine words, in native code and in its interpreted source alike."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import overload

signed = cast(Callable[[Any], int], np.int64)
"""For arithmetic on an unsigned index, which could otherwise wrap around or become a float."""


def lowest(word: Any) -> int:
    """The place of the lowest bit that is set. There must be one."""
    return (int(word) & -int(word)).bit_length() - 1


@overload(lowest)
def _one_instruction(word: Any) -> Callable:
    def native_lowest(word: Any) -> int:
        return trailing_zeros(signed(word))  # type: ignore[call-arg]  # numba passes the first

    return native_lowest
