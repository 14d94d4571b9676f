"""What the device's benchmarks and checks draw: the paper's densest bed, with fading."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import mgc_jax as mgc


def drawn(
    key: Array, bands: int, weighted: bool = True, size: tuple[int, int] = (20, 20)
) -> tuple[mgc.PaddedNetwork, Array]:
    """A network at (2.4, 0.8). Its μ is log2(1 + SNR) under Rayleigh fading, or else 1."""
    for_network, for_fading = jax.random.split(key)
    network = mgc.PaddedNetwork.random(for_network, *size, vertex_density=2.4, edge_density=0.8)
    shape = network.links, bands
    if not weighted:
        return network, jnp.ones(shape)
    return network, jnp.asarray(mgc.shannon_utility(10 * jax.random.exponential(for_fading, shape)))


def solved(
    key: Array, bands: int, weighted: bool = True, size: tuple[int, int] = (20, 20), **options: Any
) -> tuple[Array, Array]:
    """The value and the bound that `solve` finds for that network."""
    solution = mgc.solve(*drawn(key, bands, weighted, size), **options)
    return solution.value, solution.upper_bound


def on_the_host(
    networks: mgc.PaddedNetwork, utility: Array
) -> list[tuple[mgc.Network, np.ndarray]]:
    """Each network of a batch, with the utility of its present links."""
    networks, utilities = jax.device_get((networks, utility))
    members = (jax.tree.map(lambda a, i=i: a[i], networks) for i in range(len(utilities)))
    return [
        (member.to_network(), own[member.present].astype(float))
        for member, own in zip(members, utilities, strict=True)
    ]
