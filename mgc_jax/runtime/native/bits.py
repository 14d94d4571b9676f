"""Whole numbers as machine words, in native code and in its interpreted source alike."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

signed = cast(Callable[[Any], int], np.int64)
"""For arithmetic on an unsigned index, which could otherwise wrap around or become a float."""

unsigned = cast(Callable[[Any], int], np.uint32)
"""For an index. A part that is always given the same type is compiled only once."""


def lowest(word: Any) -> int:
    """The place of the lowest bit that is set. There must be one.

    In native code it is one instruction, which `compiler` supplies.
    """
    return (int(word) & -int(word)).bit_length() - 1
