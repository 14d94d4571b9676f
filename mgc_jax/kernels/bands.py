"""Run a program on any number of bands, a few at a time."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from mgc_jax.kernels.cells import Cells
from mgc_jax.kernels.conflicts import Chosen, Weight
from mgc_jax.kernels.paper import Paper
from mgc_jax.kernels.primitives import on_cpu, scramble
from mgc_jax.kernels.sweeps import Fast, Floors

Program = Paper | Fast

_CPU_BANDS = 8  # what a vector register takes
_CPU_WORKSPACE = 1 << 28
_USUAL_MEMORY = 16 << 30  # of an accelerator that does not tell its own


def workspace(device: Any = None) -> int:
    """Bytes for the bands of one chunk: a quarter of an accelerator's memory."""
    if on_cpu():
        return _CPU_WORKSPACE
    stats = (device or jax.local_devices()[0]).memory_stats() or {}
    return stats.get("bytes_limit", _USUAL_MEMORY) // 4


def floors_of(program: Program) -> list[Floors]:
    """Every stack of floors in `program`."""
    nodes = jax.tree.leaves(program, is_leaf=lambda node: isinstance(node, Floors))
    return [node for node in nodes if isinstance(node, Floors)]


def bytes_per_band(program: Program) -> int:
    """About what one band needs on the device while it is solved."""
    pairs = 0 if program.conflicts is None else program.conflicts.source.shape[-1]
    floors = max(
        9 * (f.clash.size // f.clash.shape[0])
        if isinstance(f, Cells)
        else f.link.shape[-1] + 8 * f.ring.shape[-1]
        for f in floors_of(program)
    )
    side_by_side = len(program.left_out) if isinstance(program, Paper) and not on_cpu() else 1
    return side_by_side * (floors + 40 * program.links) + 4 * pairs


def chunk_size(program: Program, bands: int) -> int:
    """Bands for one pass: what a CPU's vector unit takes, or all that fit on an accelerator."""
    most = max(workspace() // bytes_per_band(program), 1)
    if not on_cpu():
        return -(-bands // -(-bands // most))
    most = min(most, _CPU_BANDS)
    return min(1 << (most.bit_length() - 1), 1 << (bands - 1).bit_length())


@jax.jit
def in_chunks(program: Program, weight: Weight) -> Any:
    """`program.solve(weight)` in bounded memory. The results may have extra bands at their end."""
    links, bands = weight.shape
    size = chunk_size(program, bands)
    chunks = jnp.pad(weight, ((0, 0), (0, -bands % size))).reshape(links, -1, size)
    results = lax.map(program.solve, chunks.swapaxes(0, 1))
    return jax.tree.map(lambda a: a.swapaxes(0, 1).reshape(a.shape[1], -1), results)


def each_once(program: Program, weight: Int[Array, "bands links"]) -> Bool[Array, "bands links"]:
    """The plan of each band. Equal bands are gathered first, and chunks of repeats are skipped."""
    bands, links = weight.shape
    size = chunk_size(program, bands)
    if bands <= size:
        return program.solve(jnp.pad(weight, ((0, size - bands), (0, 0))).T)[0].T[:bands]
    order = jnp.argsort((weight * scramble(links).astype(weight.dtype)[None, :]).sum(axis=1))
    new = jnp.pad((weight[order[1:]] != weight[order[:-1]]).any(axis=1), (1, 0), constant_values=1)
    slot = jnp.zeros_like(order).at[order].set(jnp.cumsum(new, dtype=order.dtype) - 1)
    queue = jnp.full(bands + -bands % size, -1, order.dtype).at[slot].set(order.sort())

    def chunk(members: Array) -> Chosen:
        return lax.cond(
            members[0] >= 0,
            lambda: program.solve(weight[members].T)[0].T,
            lambda: jnp.zeros_like(weight, bool, shape=(size, links)),
        )

    return lax.map(chunk, queue.reshape(-1, size)).reshape(-1, links)[slot]
