"""Exit statuses, messages and Ctrl-C."""

import signal
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

DONE, RULES_NOT_MET, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 0, 1, 2, 130, 141


def complain(kind: str, message: str) -> None:
    """One line on standard error."""
    print(f"mgc: {kind}: {' '.join(message.splitlines())}", file=sys.stderr)


def warn(messages: Iterable[str]) -> None:
    """A line on standard error for each warning."""
    for message in messages:
        complain("warning", message)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Within the block each Python warning is one line on standard error, with no source code."""
    with warnings.catch_warnings(action="default", category=UserWarning):
        warnings.showwarning = lambda message, *_, **__: complain("warning", str(message))
        yield


def row(name: str, text: str) -> str:
    """A line that aligns with those of a plan's summary."""
    return f"{name:<12} {text}"


@contextmanager
def interruptible() -> Iterator[list[int]]:
    """Within the block a first Ctrl-C only adds to the yielded list; a second one raises."""
    presses: list[int] = []

    def handle(number: int, frame: FrameType | None) -> None:
        if presses:
            raise KeyboardInterrupt
        presses.append(number)

    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield presses  # not ours to handle, or ignored as in a background job
        return
    signal.signal(signal.SIGINT, handle)
    try:
        yield presses
    finally:
        signal.signal(signal.SIGINT, previous)
