"""`Solver`: build the tensors once, then solve any utilities on the device.

It serves one fixed `Network`, by the floors of `methods/fixed`. For `solve`, see `device/`.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from mgc_jax.floors.divisions import conflicts
from mgc_jax.floors.padding import pad
from mgc_jax.floors.programs import build
from mgc_jax.kernels.bands import chunk_size, floors_of
from mgc_jax.kernels.cells import Cells
from mgc_jax.kernels.paper import Paper
from mgc_jax.kernels.primitives import on_cpu
from mgc_jax.kernels.utilities import assign_bands
from mgc_jax.model import checks, device_checks
from mgc_jax.model.graph import Graph
from mgc_jax.model.network import Network
from mgc_jax.model.options import DEVICE_METHODS, Options
from mgc_jax.model.problem import check_network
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
        if method not in DEVICE_METHODS:
            raise ValueError(
                f"Solver runs the methods fast, paper and exact, not {method!r}; "
                "use allocate for the others"
            )
        options = Options.checked(method, engine, floor_height, cell_side, state_budget, seed=seed)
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
        run = partial(assign_bands, self._program, self._weights, headroom=self._headroom)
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
