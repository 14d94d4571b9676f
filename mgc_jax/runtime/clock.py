"""How long a piece of the search may still run."""

import math
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Clock:
    """An `end` on `time.monotonic`, and a flag that another thread sets to stop the work.

    Work is budgeted by counts, and a clock only cuts it short. So where there is no end, what is
    computed does not depend on the machine's speed.
    """

    end: float = math.inf
    stop: threading.Event = field(default_factory=threading.Event)

    @property
    def left(self) -> float:
        """Seconds."""
        return 0.0 if self.stop.is_set() else max(self.end - time.monotonic(), 0.0)

    @property
    def over(self) -> bool:
        return self.left == 0

    def share(self, fraction: float) -> "Clock":
        """A clock that ends after this much of the time that is left, or all of it."""
        return replace(self, end=min(time.monotonic() + fraction * self.left, self.end))

    def used(self, seconds: float) -> float:
        """The share that is gone of the `seconds` that were once left; 0 if they had no end."""
        return 1.0 if self.over else 0.0 if math.isinf(seconds) else 1 - self.left / seconds

    def schedule(self, work: float, step: float) -> Iterator[float]:
        """Before each `step` of the `work`, the share that is gone of the work or of the time.

        It takes whichever is further along. So a cooling schedule that would not fit the time
        runs faster, and still ends cold.
        """
        done, seconds = 0.0, self.left
        while (progress := max(done / work, self.used(seconds))) < 1:
            yield progress
            done += step


ENDLESS = Clock()
