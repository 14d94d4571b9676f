"""Pack the clusters of a bound into tensors."""

from typing import Any

import numpy as np

from mgc_jax.floors.packing import pack
from mgc_jax.floors.states import States
from mgc_jax.kernels.dual import Clusters
from mgc_jax.model.graph import Graph


def pack_clusters(graph: Graph, states: States) -> Clusters:
    """Each step of `states` becomes a copy of its link."""
    owner = states.link
    trellis = pack(states._replace(link=np.arange(len(owner), dtype=np.int32)), len(owner))
    copies = np.bincount(owner, minlength=graph.links).astype(np.int32)
    arrays: list[Any] = [owner, copies, graph.components()]
    return Clusters(trellis, *arrays)
