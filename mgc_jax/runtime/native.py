"""Host loops that NumPy cannot vectorise are compiled by numba, once for each installation."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable)

_TINY = 400  # links and conflicts that Python gets through sooner than numba loads a function
_interpreted = count()


class _ForgivingCache(FunctionCache):
    """Numba's cache on disk, except that trouble with it costs a compilation and nothing more."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a torn pickle can raise anything
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            self._forget()

    def _forget(self) -> None:
        """The index is written first, and must not be left naming an older version's code."""
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def native(function: F) -> F:
    """Compile `function` on its first call, and keep the result on disk where that is possible."""
    compiled: Any = numba.njit(function, nogil=True)
    with suppress(RuntimeError, OSError):  # numba found no folder that it may write to
        compiled._cache = _ForgivingCache(function)  # `cache=True` sets this to numba's own
    return cast(F, compiled)


def native_part(function: F) -> F:
    """Compile `function` into the native functions that call it."""
    return cast(F, register_jitable(function))


def lean_part(function: F) -> F:
    """A `native_part` that makes no array, and so need not count references to those it is given.

    Where small parts pass many arrays around, that counting is half of the time.
    """
    return cast(F, register_jitable(_nrt=False, forceinline=True, no_cfunc_wrapper=True)(function))


def soonest(function: Any, size: int) -> Callable:
    """A native `function`, or for the first few tiny inputs its source, to spare compiling."""
    if size <= _TINY and not function.signatures and next(_interpreted) < 50:
        return function.py_func
    return function
