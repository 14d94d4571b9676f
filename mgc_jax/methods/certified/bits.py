"""A word as a set of small numbers, in native code and in its interpreted source alike."""

from collections.abc import Callable
from typing import Any

from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import overload


def lowest(word: Any) -> int:
    """The place of the lowest bit that is set. There must be one."""
    return (int(word) & -int(word)).bit_length() - 1


@overload(lowest)
def _one_instruction(word: Any) -> Callable:
    def native_lowest(word: Any) -> int:
        return trailing_zeros(word)

    return native_lowest
