"""Lower the bound of a graph: cover it with clusters, and run the dual descent on the device."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from mgc_jax.floors.clusters import cover
from mgc_jax.floors.padding import pad, pad_links
from mgc_jax.floors.states import CAPACITY, STATE_BUDGET
from mgc_jax.kernels import dual
from mgc_jax.model.graph import Graph

STEPS_A_CALL = 10  # between two looks at the gap and at the clock
_FIRST_RATE, _LAST_RATE = 0.25, 0.003


class Effort(NamedTuple):
    """One descent and the shortlists after it. Each costs several times the one before it."""

    axes: int  # floors along x alone, or along y too
    extra_rows: int  # added to the floor height
    budget: int  # states at one link
    steps: int
    patience: int  # draws of shortlists in a row that may bring nothing


EFFORTS = (
    Effort(1, 0, STATE_BUDGET, 100, 3),
    Effort(1, 0, 1 << 14, 300, 8),
    Effort(2, 2, 1 << 16, 600, 16),
)


class Descent:
    """The clusters of one graph on the device, and the split of the weights among them.

    Attributes:
        roots: one link of each component, in the order of `read`'s bounds.
    """

    def __init__(
        self,
        graph: Graph,
        weight: Int[np.ndarray, " links"],
        rows: Int[np.ndarray, "links axes"],
        height: int,
        budget: int,
    ) -> None:
        clusters = pad(cover(graph, rows, height, budget, CAPACITY))
        # A step moves a copy's weight by a share of this. All shifted weights sum to under 2^63.
        copies = np.maximum(clusters.copies[: graph.links], 2)
        unit = (np.sqrt(weight * weight.mean()) * 2 / copies)[clusters.owner, None]
        fixed = pad_links(weight[:, None], len(clusters.copies)), unit.astype(np.float32)
        self.roots = np.unique(clusters.part[: graph.links], return_index=True)[1]
        self._links = graph.links
        with jax.enable_x64():
            self._arguments = jax.device_put((clusters, *fixed))
            self._state = dual.start(self._arguments[0])

    def advance(self, start: float, end: float) -> None:
        """Begin the steps between two shares of the whole descent. The host need not wait."""
        shares = np.linspace(start, min(end, 1), STEPS_A_CALL, dtype=np.float32)
        rates = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** shares
        with jax.enable_x64():
            self._state = dual.descend(*self._arguments, self._state, rates)

    def read(self) -> tuple[Int[np.ndarray, " parts"], Float[np.ndarray, " links"]]:
        """Wait for the components' bounds, and for how often the clusters chose each link."""
        bounds, mean = np.asarray(self._state.bound), np.asarray(self._state.mean)
        return bounds[: len(self.roots)], mean[: self._links, 0]
