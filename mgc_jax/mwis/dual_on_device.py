"""The dual descent on an accelerator."""

import jax
import numpy as np
from jaxtyping import Float, Int

from mgc_jax.floors.clusters import pack_clusters
from mgc_jax.floors.padding import pad, pad_links
from mgc_jax.floors.states import States
from mgc_jax.kernels import dual
from mgc_jax.model.graph import Graph
from mgc_jax.runtime.clock import Clock
from mgc_jax.runtime.threads import Cores


class DeviceDescent:
    """A `HostDescent` whose clusters and steps are on the device."""

    def __init__(
        self,
        graph: Graph,
        weight: Int[np.ndarray, " links"],
        clusters: States,
        unit: Float[np.ndarray, " links"],
    ) -> None:
        packed = pad(pack_clusters(graph, clusters))
        fixed = pad_links(weight[:, None], len(packed.copies)), unit[packed.owner, None]
        self._links, self._parts = graph.links, packed.part.max() + 1
        with jax.enable_x64():
            self._arguments = jax.device_put((packed, *fixed))
            self._state = dual.start(self._arguments[0])

    def advance(self, rates: Float[np.ndarray, " steps"], clock: Clock, cores: Cores) -> None:
        """Begin one step for each rate. They cannot be cut short, but the host need not wait."""
        with jax.enable_x64():
            self._state = dual.descend(*self._arguments, self._state, rates)

    def read(self) -> tuple[Int[np.ndarray, " parts"], Float[np.ndarray, " links"]]:
        bounds, mean = np.asarray(self._state.bound), np.asarray(self._state.mean)
        return bounds[: self._parts], mean[: self._links, 0]
