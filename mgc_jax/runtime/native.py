"""Host loops that NumPy cannot vectorise are compiled by numba, once for each installation."""

from collections.abc import Callable
from itertools import count
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable)

_TINY = 400  # links and conflicts that Python gets through sooner than numba loads a function
_interpreted = count()


def native(function: F) -> F:
    """Compile `function` on its first call, and keep the result on disk where that is possible."""
    try:
        return cast(F, numba.njit(function, cache=True, nogil=True))
    except RuntimeError:  # numba found no folder that it may write to
        return cast(F, numba.njit(function, nogil=True))


def native_part(function: F) -> F:
    """Compile `function` into the native functions that call it."""
    return cast(F, register_jitable(function))


def soonest(function: Any, size: int) -> Callable:
    """A native `function`, or for the first few tiny inputs its source, to spare compiling."""
    if size <= _TINY and not function.signatures and next(_interpreted) < 50:
        return function.py_func
    return function
