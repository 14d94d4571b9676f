"""`Solver`: build the tensors once, then solve any utilities on the device."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jax.sharding import PartitionSpec
from jaxtyping import Array, ArrayLike, Bool, Float

from mgc_jax.floors.divisions import conflicts
from mgc_jax.floors.padding import pad
from mgc_jax.kernels import mapping
from mgc_jax.kernels.bands import Program, chunk_size, each_once, floors_of
from mgc_jax.kernels.cells import Cells
from mgc_jax.kernels.paper import Paper
from mgc_jax.kernels.primitives import on_cpu
from mgc_jax.methods.fixed.building import build
from mgc_jax.model import checks, device_checks
from mgc_jax.model.graph import Graph
from mgc_jax.model.options import Options
from mgc_jax.model.problem import check_network
from mgc_jax.network import Network
from mgc_jax.runtime import threads


@jax.tree_util.register_pytree_node_class
class Solver:
    """Maps utilities to conflict-free assignments on one network, wholly on the device.

    It works under `jit`, `vmap` and `scan`. It is a pytree: pass it into a jitted function as
    an argument, and its tensors are not compiled in as constants.

    Args:
        method: "fast", "paper" or "exact". The other arguments are those of `allocate`.

    Attributes:
        states: how many its scans visit for each band; for the cells engine, independent sets.
    """

    def __init__(
        self,
        network: Network,
        method: str = "fast",
        floor_height: int | None = None,
        *,
        engine: str = "trellis",
        cell_side: float | None = None,
        state_budget: int | None = None,
        seed: int = 0,
    ) -> None:
        check_network(network)
        if method not in ("fast", "paper", "exact"):
            raise ValueError(
                f"Solver runs the methods fast, paper and exact, not {method!r}; "
                "use allocate for the others"
            )
        options = Options.checked(
            method=method,
            engine=engine,
            floor_height=floor_height,
            cell_side=cell_side,
            state_budget=state_budget,
            seed=seed,
        )
        graph = Graph.from_edges(len(network), network.edges)
        program = build(network, graph, options).program
        if isinstance(program, Paper) and program.conflicts is None:  # no host sees these plans
            program = replace(program, conflicts=conflicts(graph), check_only=True)
        floors = floors_of(program)
        self.states = sum(f.states for f in floors)
        # No difference that a scan compares holds more weights than this.
        terms = [2 * f.link.shape[-2] for f in floors if isinstance(f, Cells)]
        self._headroom = int(max([graph.degree.max(initial=0) + 1, *terms])).bit_length()
        weights = network.weights / (network.weights.max(initial=0) or 1)
        with jax.ensure_compile_time_eval():
            self._program, self._weights = jax.device_put((pad(program, tight=True), weights))

    @property
    def links(self) -> int:
        """How many links the network has."""
        return self._weights.shape[-1]

    def __call__(
        self, utility: Float[ArrayLike, "*batch links bands"]
    ) -> Bool[Array, "*batch links bands"]:
        """The assignment for each `[links, bands]` array of utilities μ.

        Weights are compared in 32-bit fixed point, or in 64-bit for float64 utilities where JAX
        has them enabled. Under a transformation values cannot be checked, and a utility that is
        not finite counts as 0.
        """
        traced = device_checks.any_traced(self, utility)
        array = jnp.asarray(utility) if traced else _checked(utility)
        if array.ndim < 2 or array.shape[-2] != self.links:
            raise ValueError(
                f"utility has shape {array.shape}; give shape (..., {self.links}, bands)"
            )
        if not array.size:
            return jnp.zeros(array.shape, bool)
        run = partial(_solve, self._program, self._weights, headroom=self._headroom)
        bands = array.size // self.links
        workers = min(threads.available(), bands // chunk_size(self._program, bands))
        spread = not traced and isinstance(array, jax.Array) and len(array.devices()) > 1
        if traced or spread or workers < 2 or not on_cpu() or not device_checks.eager():
            return run(array)
        # XLA runs one scan on one core, so on a CPU each core gets bands of its own.
        axis = int(np.argmax(np.where(np.arange(array.ndim) == array.ndim - 2, 0, array.shape)))
        parts = np.array_split(np.asarray(array), min(workers, array.shape[axis]), axis)
        with ThreadPoolExecutor(len(parts)) as pool:
            solved = list(
                pool.map(threads.with_settings(lambda part: np.asarray(run(part))), parts)
            )
        return jax.device_put(np.concatenate(solved, axis))

    def tree_flatten(self) -> tuple[tuple, tuple]:
        return (self._program, self._weights), (self._headroom, self.states)

    @classmethod
    def tree_unflatten(cls, static: tuple, tensors: tuple) -> "Solver":
        solver = object.__new__(cls)
        solver._program, solver._weights = tensors
        solver._headroom, solver.states = static
        return solver


def _checked(utility: Any) -> Any:
    """Finite utilities, brought into float32's range where they come from the host."""
    if isinstance(utility, jax.Array) and not jnp.iscomplexobj(utility):
        with jax.ensure_compile_time_eval():
            if jnp.isfinite(utility).all():
                return utility
    array = checks.numbers("utility", utility)
    if array.ndim < 2:
        return array
    scaled = np.maximum(array, 0)
    np.ldexp(scaled, -np.frexp(scaled.max(axis=-2, keepdims=True, initial=0))[1], out=scaled)
    return np.maximum(scaled, 1e-37, out=scaled, where=array > 0)


@partial(jax.jit, static_argnames="headroom")
def _solve(program: Program, weights: Array, utility: Array, headroom: int) -> Array:
    wide = utility.dtype == jnp.float64
    real, whole = (jnp.float64, jnp.int64) if wide else (jnp.float32, jnp.int32)
    links = len(weights)
    bits = min(52, 62 - max(headroom, links.bit_length())) if wide else 30 - headroom

    def solve(program: Program, weights: Array, utility: Array) -> Array:
        utility = mapping.whole(utility, utility.ndim - 2)
        split = jax.typeof(utility).sharding
        if any(split.spec):  # over an explicit mesh: each device solves the bands that it holds
            specs = PartitionSpec(), PartitionSpec(), split.spec
            own_bands = mapping.on_shards(solve, split.mesh, specs, split.spec)
            return own_bands(program, weights, utility)
        rows = utility.swapaxes(-1, -2).reshape(-1, links)
        is_open = (rows > 0) & jnp.isfinite(rows)
        gain = _normalised(_normalised(jnp.where(is_open, rows, 0)) * weights[None, :])
        weight = jnp.where(is_open, jnp.maximum((gain * 2.0**bits).astype(whole), 1), 0)
        chosen = each_once(program, jnp.pad(weight, ((0, 0), (0, program.links - links))))
        return chosen[:, :links].reshape(*utility.shape[:-2], -1, links).swapaxes(-1, -2)

    # Under vmap the new axis is just more bands, which the scan takes faster than a mapped copy.
    folded = custom_vmap(solve)

    @folded.def_vmap
    def _(size: int, batched: list, *arguments: Any) -> tuple[Array, bool]:
        if not any(jax.tree.leaves(batched[:2])):
            return folded(*arguments), True
        axes = jax.tree.map(lambda flag: 0 if flag else None, tuple(batched))
        return jax.vmap(mapping.by_shard(mapping.one_by_one(solve)), axes)(*arguments), True

    return folded(program, weights.astype(real), jax.lax.stop_gradient(utility).astype(real))


def _normalised(rows: Float[Array, "bands links"]) -> Float[Array, "bands links"]:
    """Each row times the power of two that brings its largest entry just under 1."""
    # The exponent is read from the bits, since under `shard_map` JAX 0.12 mistypes `frexp`'s.
    real = jnp.finfo(rows.dtype)
    bits = rows.max(axis=1, keepdims=True).view(f"int{real.bits}")
    power = -real.minexp - (bits >> real.nmant)
    one = jnp.ones_like(power, rows.dtype)
    return rows * jnp.ldexp(one, power >> 1) * jnp.ldexp(one, power - (power >> 1))
