"""Let work deep inside a method learn that its caller has stopped waiting for it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_flag: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


class _UnwantedError(Exception):
    """Unwinds a method from a `checkpoint` to the end of its `until` block."""


@contextmanager
def until(flag: threading.Event) -> Iterator[None]:
    """Run the block in this thread, and leave it at the first `checkpoint` after `flag` is set."""
    token = _flag.set(flag)
    try:
        with suppress(_UnwantedError):
            yield
    finally:
        _flag.reset(token)


def requested() -> bool:
    """Whether to stop. It is for work that is of use even if it is cut short."""
    flag = _flag.get()
    return flag is not None and flag.is_set()


def checkpoint() -> None:
    """Give up here if nobody waits for the result. Call it before any long step."""
    if requested():
        raise _UnwantedError
