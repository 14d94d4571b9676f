"""Run a method until it ends, its time is up, or the caller stops it."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from mgc_jax.plan import Progress
from mgc_jax.runtime import threads

Result = TypeVar("Result")

_POLL = 0.1  # seconds between two calls of the callback, as the reference promises
_GRACE = 0.8  # seconds past the limit that are spent waiting for a first plan


class Worker(threading.Thread, Generic[Result]):
    """Draws results from `steps` in the background.

    A compilation or a device call cannot be interrupted, but the caller need not wait for it.
    The thread is no daemon, since Python must not shut down under a running XLA.
    """

    def __init__(self, steps: Iterator[Result]) -> None:
        super().__init__(name="mgc-worker")
        self.latest: Result | None = None
        self.error: BaseException | None = None
        self.cancelled = False
        self._steps, self._work = steps, threads.with_settings(self._draw)

    def run(self) -> None:
        try:
            self._work()
        except BaseException as error:  # raised again in the calling thread
            self.error = error
        del self._steps, self._work  # closes the generator, which ends the method's own threads

    def _draw(self) -> None:
        for result in self._steps:
            self.latest = result
            if self.cancelled:
                break


def watch(
    steps: Iterator[Result],
    standing: Callable[[Result], Progress],
    deadline: float,
    callback: Callable[[Progress], object] | None,
    bar: bool,
) -> tuple[Result | None, str | None]:
    """The last result of `steps`, and "time_limit" or "callback" if one of them cut it short."""
    worker, stopped = Worker(steps), None
    display = _Bar(bar)
    worker.start()
    try:
        while stopped is None:
            worker.join(min(_POLL, max(deadline - time.monotonic(), 0)))
            finished = not worker.is_alive()
            if worker.latest is not None:
                display.show(progress := standing(worker.latest), deadline)
                if callback is not None and callback(progress) and not finished:
                    stopped = "callback"
            if finished:
                break
            if stopped is None and time.monotonic() >= deadline:
                stopped = "time_limit"
    finally:
        worker.cancelled = True
        display.close()
    if worker.latest is None:
        worker.join(min(max(deadline + _GRACE - time.monotonic(), 0), _GRACE))
    if worker.error is not None:
        raise worker.error
    return worker.latest, stopped


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class _Bar:
    """A progress bar on standard error, which appears once a run has lasted a second."""

    def __init__(self, wanted: bool) -> None:
        self._bar = None
        if wanted:
            from tqdm import tqdm

            layout = "{desc} |{bar}| {elapsed}"
            self._bar = tqdm(total=1.0, bar_format=layout, delay=1, leave=False, miniters=0)

    def show(self, progress: Progress, deadline: float) -> None:
        """The bar fills with the time used, or without a limit with the digits that are proven."""
        if self._bar is None:
            return
        used = progress.seconds / (progress.seconds + max(deadline - time.monotonic(), 1e-9))
        proven = 1 - max(progress.gap, 0) ** 0.25
        figures = f"value {progress.value:,.7g}  bound {progress.upper_bound:,.7g}"
        self._bar.set_description_str(f"{figures}  gap {progress.gap:.3%}", refresh=False)
        self._bar.update((used or proven) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
