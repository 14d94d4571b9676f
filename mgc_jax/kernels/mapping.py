"""Say what `vmap` and a mesh should do with a kernel, where JAX's own way is slow or refused."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
from jax import lax
from jax.custom_batching import custom_vmap
from jax.sharding import NamedSharding, PartitionSpec

from mgc_jax.kernels.primitives import on_cpu


def one_by_one(function: Callable) -> Callable:
    """`function`, with a `vmap` over it run as a loop on a CPU.

    One network's arrays stay in the cache, its loops end when its own work does, and its gathers
    have one index. With two, XLA's are up to 20 times slower.
    """
    if not on_cpu():
        return function
    return _mapped_by(lambda run, batch, rest: lax.map(partial(run, rest), batch), function)


def by_shard(function: Callable) -> Callable:
    """`function`, where each device takes its own members of a batch that a mesh splits.

    JAX cannot work out the sharding of sorts, gathers and loops by itself. Any other split axis of
    an argument is put together first.
    """

    def over(run: Callable, batch: list, rest: list) -> Any:
        mapped = jax.vmap(run, (None, 0))
        leaves = jax.tree.leaves(batch)
        shardings = [jax.typeof(leaf).sharding for leaf in leaves]
        if split := [sharding for sharding in shardings if sharding.spec[0]]:
            mesh, spec = split[0].mesh, PartitionSpec(split[0].spec[0])
            batch = jax.sharding.reshard(batch, NamedSharding(mesh, spec))
        elif automatic := [s.mesh for s in shardings if _splits(s.mesh, len(leaves[0]))]:
            mesh, spec = automatic[0], PartitionSpec(automatic[0].axis_names)
        else:
            return mapped(rest, batch)
        return on_shards(mapped, mesh, (PartitionSpec(), spec), spec)(rest, batch)

    mapped = _mapped_by(over, function, nested=False)
    return lambda *arguments: mapped(*jax.tree.map(whole, arguments))


def _splits(mesh: Any, members: int) -> bool:
    """Whether `mesh` is automatic, and has as many members for each of several devices."""
    return mesh.size > 1 and mesh.are_all_axes_auto and members % mesh.size == 0


def on_shards(function: Callable, mesh: Any, in_specs: Any, out_spec: PartitionSpec) -> Callable:
    """`shard_map` over the mesh axes that `out_spec` names."""
    names = set(jax.tree.leaves(tuple(out_spec)))
    return jax.shard_map(
        function,
        mesh=mesh,
        in_specs=in_specs,
        out_specs=out_spec,
        axis_names=names,
        check_vma=False,
    )


def whole(array: Any, axis: int | None = None) -> Any:
    """`array`, split over no explicit mesh axis; or with only `axis` put together."""
    sharding = jax.typeof(array).sharding
    keep = [name if axis not in (None, i) else None for i, name in enumerate(sharding.spec)]
    if keep == list(sharding.spec):
        return array
    return jax.sharding.reshard(array, sharding.update(spec=PartitionSpec(*keep)))


def _mapped_by(over: Callable, function: Callable, nested: bool = True) -> Callable:
    """`function`, whose `vmap` is `over(run, batch, rest)`.

    `batch` and `rest` list the arguments' leaves that are mapped and that are not, with None in the
    others' places, and `run(rest, member)` solves one member of the batch.
    """
    custom = custom_vmap(function)

    @custom.def_vmap
    def _(size: int, batched: list, *arguments: Any) -> tuple[Any, Any]:
        leaves, structure = jax.tree.flatten(arguments)
        pairs = list(zip(leaves, jax.tree.leaves(batched), strict=True))

        def run(rest: list, member: list) -> Any:
            merged = [a if b is None else b for a, b in zip(rest, member, strict=True)]
            return (custom if nested else function)(*jax.tree.unflatten(structure, merged))

        batch = [leaf if flag else None for leaf, flag in pairs]
        results = over(run, batch, [None if flag else leaf for leaf, flag in pairs])
        return results, jax.tree.map(lambda _: True, results)

    return custom
