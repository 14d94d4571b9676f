"""Use every CPU core: XLA runs one scan on one core, and so does a native loop."""

import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, NamedTuple


class Cores(NamedTuple):
    """So many CPU cores, which are the threads of `pool`. By default, just the calling thread."""

    size: int = 1
    pool: Executor | None = None

    def map(self, function: Callable, items: Iterable) -> list[Any]:
        """The results, in the order of the items."""
        return list((self.pool.map if self.pool and self.size > 1 else map)(function, items))


def available() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def with_settings(function: Callable) -> Callable:
    """`function` under this thread's JAX settings, which another thread would not inherit."""
    if "jax" not in sys.modules:  # then it has no settings, and loading it would take a second
        return function
    import jax

    device, x64 = jax.default_device.value, jax.enable_x64.value

    def call(*arguments: Any) -> Any:
        with jax.default_device(device), jax.enable_x64(x64):
            return function(*arguments)

    return call
