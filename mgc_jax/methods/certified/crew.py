"""The cores that one band's search may use."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, NamedTuple


class Crew(NamedTuple):
    """So many `hands` work at once, on the threads of `pool`. One hand is the calling thread."""

    hands: int = 1
    pool: Executor | None = None

    def map(self, function: Callable, items: Iterable) -> list[Any]:
        """The results, in the order of the items."""
        return list((self.pool.map if self.pool and self.hands > 1 else map)(function, items))
