"""Use every CPU core: XLA runs one scan on one core, and so does a native loop."""

import os
import sys
from collections.abc import Callable
from typing import Any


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
