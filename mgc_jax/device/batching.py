"""A JAX primitive that turns `vmap` into an axis of networks, and picks the platform's form.

A kernel is traced only when the program is lowered. By then the whole batch and the platform are
known, so it is traced once, and an export for a GPU gets the GPU's form on any host.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir, xla
from jaxtyping import Array

from mgc_jax.device import platforms
from mgc_jax.kernels.mapping import by_shard

_kernel = Primitive("mgc_kernel")
_kernel.multiple_results = True
_kernel.def_impl(partial(xla.apply_primitive, _kernel))


def run(kernel: Callable, arguments: tuple, results: Any, chunk: int) -> Any:
    """`kernel(platform, *arguments)` for one network. It has no gradient.

    Args:
        kernel: takes and returns pytrees of arrays with a first axis of networks.
        results: a pytree of `jax.ShapeDtypeStruct`s, as the kernel returns them for one network.
        chunk: how many networks a CPU should take at a time.
    """
    leaves, structure = jax.tree.flatten(lax.stop_gradient(arguments))
    shapes, result_structure = jax.tree.flatten(results)

    def flat(platform: platforms.Platform, *leaves: Array) -> list[Array]:
        return jax.tree.leaves(kernel(platform, *jax.tree.unflatten(structure, leaves)))

    def bind(*leaves: Array) -> list[Array]:
        # Under `shard_map` the results take their type from the first argument. So it is marked as
        # differing between devices wherever another argument is.
        zeros = (jnp.zeros_like(leaf, leaves[0].dtype, shape=()) for leaf in leaves)
        first = reduce(jnp.bitwise_or, zeros, leaves[0])
        batch = [leaf[None] for leaf in (first, *leaves[1:])]
        found = _kernel.bind(*batch, kernel=flat, shapes=tuple(shapes), chunk=chunk)
        return [result[0] for result in found]

    return jax.tree.unflatten(result_structure, by_shard(bind)(*leaves))


def _networks(arguments: Any) -> int:
    """An argument that all networks share has a first axis of 1."""
    return jnp.broadcast_shapes(*(argument.shape[:1] for argument in arguments))[0]


@_kernel.def_abstract_eval
def _result_types(*arguments: Any, shapes: tuple, **_: Any) -> list:
    first, networks = arguments[0], _networks(arguments)
    unsplit = first.sharding.update(spec=jax.P())
    return [
        first.update(shape=(networks, *s.shape), dtype=s.dtype, weak_type=False, sharding=unsplit)
        for s in shapes
    ]


def _under_vmap(arguments: list, axes: list, **options: Any) -> tuple[list, list]:
    """The mapped axis joins the axis of networks."""
    pairs = zip(arguments, axes, strict=True)
    arguments = [a[None] if axis is None else jnp.moveaxis(a, axis, 0) for a, axis in pairs]
    outer, inner = jnp.broadcast_shapes(*(a.shape[:2] for a in arguments))

    def joined(array: Array) -> Array:
        if array.shape[:2] == (1, 1):
            return array[0]
        rest = array.shape[2:]
        return jnp.broadcast_to(array, (outer, inner, *rest)).reshape(outer * inner, *rest)

    results = _kernel.bind(*map(joined, arguments), **options)
    return [r.reshape(outer, inner, *r.shape[1:]) for r in results], [0] * len(results)


def _lowered(
    name: str, context: Any, *values: Any, kernel: Callable, shapes: tuple, chunk: int
) -> Any:
    platform = platforms.named(name, _partitioned(context.module_context.axis_context))

    def whole_batch(*arguments: Array) -> list[Array]:
        networks = _networks(arguments)
        if not networks or not any(s.size for s in shapes):
            return [jnp.zeros((networks, *s.shape), s.dtype) for s in shapes]
        return platform.in_chunks(partial(kernel, platform), arguments, networks, chunk)

    # Each device now works alone, so what `shard_map` knows of the arguments is dropped.
    plain = [jax.core.ShapedArray(a.shape, a.dtype) for a in context.avals_in]
    return mlir.lower_fun(whole_batch)(context.replace(avals_in=plain), *values)


def _partitioned(axes: Any) -> bool:
    """Whether XLA will split this code over devices by itself, as it does outside `shard_map`."""
    if hasattr(axes, "manual_axes"):
        return any(
            size > 1 for name, size in axes.mesh.shape.items() if name not in axes.manual_axes
        )
    return getattr(axes, "num_devices", 1) > 1


batching.primitive_batchers[_kernel] = _under_vmap
mlir.register_lowering(_kernel, partial(_lowered, "gpu"))
mlir.register_lowering(_kernel, partial(_lowered, "cpu"), platform="cpu")
