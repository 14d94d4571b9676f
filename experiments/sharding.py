"""Run one trial for each seed of a chunk, split over the devices at hand."""

from collections.abc import Callable

import jax
import numpy as np
from jax.sharding import PartitionSpec
from jaxtyping import Array

from experiments.store import Row, Store
from experiments.tables import grid

POINT = ("vertex_density", "edge_density")

Chunk = Callable[[float, float, int], Row]


def in_chunks(trial: Callable[[Array, Array, Array], Row], size: int, seeds: int) -> Chunk:
    """From two densities and a first seed to lists of what `trial` returns for the next `size`.

    `trial` takes the densities and a seed. They are traced, so it is compiled once.
    """
    mesh = jax.make_mesh((jax.local_device_count(),), ("seeds",), devices=jax.local_devices())
    same, split = PartitionSpec(), PartitionSpec("seeds")
    trials = jax.vmap(trial, (None, None, 0))
    sharded = jax.jit(
        jax.shard_map(trials, mesh=mesh, in_specs=(same, same, split), out_specs=split)
    )

    def chunk(vertex_density: float, edge_density: float, first: int) -> Row:
        own = first + np.arange(size + -size % mesh.size)
        with jax.set_mesh(mesh):
            found = sharded(vertex_density, edge_density, jax.device_put(own, split))
        count = min(size, seeds - first)
        return {name: np.asarray(values)[:count].tolist() for name, values in found.items()}

    return chunk


def samples(store: Store, chunk: Chunk, points: Row, firsts: range) -> list[Row]:
    """One row for each point and seed. Chunks that the store holds are not run again."""
    rows = []
    for found in store.collect("chunks", grid(**points, first=firsts), chunk):
        lists = {name: values for name, values in found.items() if isinstance(values, list)}
        point = {name: found[name] for name in POINT}
        rows += [
            point | dict(zip(lists, own, strict=True)) for own in zip(*lists.values(), strict=True)
        ]
    return rows
