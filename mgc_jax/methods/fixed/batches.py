"""Run the programs of many networks at once: padded, stacked, mapped and sharded."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from mgc_jax.floors import programs
from mgc_jax.floors.padding import round_up, shared_shapes, stack
from mgc_jax.kernels.bands import bytes_per_band, chunk_size, in_chunks
from mgc_jax.kernels.mapping import one_by_one
from mgc_jax.kernels.primitives import on_cpu
from mgc_jax.methods.fixed import running
from mgc_jax.methods.outcome import Outcome
from mgc_jax.model.options import Options
from mgc_jax.model.problem import Problem

_BY_NETWORK = PartitionSpec("networks")
_COPIES = 6  # of a network's tensors: as built, stacked and on the device, for two chunks


class Job(NamedTuple):
    """One network, ready for the device."""

    number: int
    problem: Problem
    built: programs.Built
    weight: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, number: int, problem: Problem, options: Options) -> "Job":
        built = programs.build(problem.network, problem.graph, options)
        return cls(number, problem, built, *running.whole_weights(problem))

    @property
    def size(self) -> int:
        """About how many bytes it takes on its way through."""
        program = self.built.program
        tensors = sum(leaf.nbytes for leaf in jax.tree.leaves((program, self.weight)))
        bands = chunk_size(program, self.weight.shape[1])
        return _COPIES * tensors + bands * bytes_per_band(program)


def solve(
    jobs: Iterable[Job], devices: Sequence[Any], memory_limit: float
) -> Iterator[tuple[Job, Outcome]]:
    """Draw `jobs` one chunk ahead of the devices. They should come from large to small."""
    mesh, run = _sharded(tuple(devices))
    in_flight: tuple[list[Job], Any] = [], None

    def outcomes(chunk: list[Job], results: Any) -> Iterator[tuple[Job, Outcome]]:
        results = jax.device_get(results)
        for i, job in enumerate(chunk):
            chosen, ceilings = jax.tree.map(lambda a, i=i: a[i], results)
            yield job, running.outcome(job.problem, job.built, chosen, ceilings, job.power)

    for chunk in _chunks(jobs, len(devices), memory_limit):
        count = round_up(-(-len(chunk) // len(devices)), 1) * len(devices)
        members = [job.built.program for job in (chunk * count)[:count]]
        program = stack(members, shared_shapes(members))
        bands = round_up(max(job.weight.shape[1] for job in chunk), 1)
        weight = stack([job.weight for job in (chunk * count)[:count]], ((program.links, bands),))
        with jax.enable_x64(), jax.set_mesh(mesh):  # in place of any mesh of the caller's
            results = run(*jax.device_put((program, weight), _BY_NETWORK))
        yield from outcomes(*in_flight)
        in_flight = chunk, results
    yield from outcomes(*in_flight)


def _chunks(jobs: Iterable[Job], devices: int, memory_limit: float) -> Iterator[list[Job]]:
    """Jobs of one structure and a like size, a power of two of them for each device."""
    most = devices * (8 if on_cpu() else 4096)  # a CPU's cache is small
    waiting: dict[Any, tuple[list[Job], int]] = {}
    for job in jobs:
        structure, size = jax.tree.structure(job.built.program), job.size
        chunk, largest = waiting.pop(structure, ([], 0))
        larger = max(largest, size)
        if chunk and (size < largest / 8 or (len(chunk) + 1) * larger > memory_limit):
            yield chunk
            chunk, larger = [], size
        chunk.append(job)
        room = max(int(memory_limit // (larger * devices)), 1)
        if len(chunk) >= min(most, devices << (room.bit_length() - 1)):
            yield chunk
        else:
            waiting[structure] = chunk, larger
    yield from (chunk for chunk, _ in waiting.values())


@cache
def _sharded(devices: tuple) -> tuple[Mesh, Any]:
    mesh, spec = Mesh(np.array(devices), ("networks",)), _BY_NETWORK
    mapped = jax.shard_map(
        jax.vmap(one_by_one(in_chunks)), mesh=mesh, in_specs=spec, out_specs=spec, check_vma=False
    )
    return mesh, jax.jit(mapped)
