"""An upper bound by dual decomposition over overlapping clusters, minimised with optax.

Each cluster is a floor or a clique, and holds its own copy of its links. However a link's weight
is split among its copies,

    optimum ≤ Σ over the clusters of the heaviest independent set of the cluster,

since the best plan is independent in each. One Viterbi pass gives the sum and its subgradient:
a copy that is chosen where the link's other copies are not should hand them some of its weight.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mgc_jax.kernels.primitives import rows
from mgc_jax.kernels.trellis import Trellis

ADAM = optax.scale_by_adam(b1=0.8, b2=0.99, eps=0.01)
REACH = 4  # no multiplier leaves ±REACH units, so sums cannot overflow
_MEMORY = 0.95  # of the running mean


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Clusters:
    """A trellis over copies of links. Every link has a copy, and padding is not `active`."""

    trellis: Trellis
    owner: Int[Array, " copies"]
    copies: Int[Array, " links"]  # how many each link has
    part: Int[Array, " links"]  # the link's connected component

    def solve(
        self, weight: Int[Array, "links bands"], shift: Int[Array, "copies bands"]
    ) -> tuple[Int[Array, "links bands"], Bool[Array, "copies bands"]]:
        """What each link adds to the bound, and the copies that are chosen.

        Weights are split evenly and then shifted. The pieces are whole numbers that sum to the
        link's weight or more, so no rounding can make the bound false.
        """
        real = self.trellis.active[:, None]
        copies = jnp.maximum(self.copies, 1).astype(weight.dtype)[:, None]
        base = -((self.gather(shift) - weight) // copies)
        pieces = jnp.where(real, rows(base, self.owner) + shift, 0)
        chosen = self.trellis.solve(pieces)
        return self.gather(jnp.where(chosen, pieces, 0)), chosen

    def gather(self, values: Array) -> Array:
        """The sum over each link's copies."""
        values = jnp.where(self.trellis.active[:, None], values, 0)
        return jax.ops.segment_sum(values, self.owner, len(self.copies), mode="promise_in_bounds")

    def disagreement(
        self, chosen: Bool[Array, "copies bands"]
    ) -> tuple[Float[Array, "links bands"], Float[Array, "copies bands"]]:
        """The share of each link's copies that are chosen, and the subgradient of the shifts."""
        votes = chosen.astype(jnp.float32)
        mean = self.gather(votes) / jnp.maximum(self.copies, 1).astype(jnp.float32)[:, None]
        return mean, jnp.where(
            self.trellis.active[:, None], 2 * (votes - rows(mean, self.owner)), 0
        )

    def by_part(self, values: Array) -> Array:
        """The sum over each connected component."""
        return jax.ops.segment_sum(values, self.part, len(self.part), mode="promise_in_bounds")


class Descent(NamedTuple):
    """Where the minimisation stands.

    Attributes:
        shift: the multipliers λ, each in its copy's `unit`.
        bound: the lowest that was seen, for each component.
        mean: how often each link was chosen of late, which tells where good plans lie.
    """

    shift: Float[Array, "copies 1"]
    adam: Any
    bound: Int[Array, " links"]
    mean: Float[Array, "links 1"]


def direction(gradient: Any, adam: Any) -> tuple[Any, Any]:
    """Adam's update and next state."""
    with jax.numpy_dtype_promotion("standard"):  # optax raises floats to whole powers
        return ADAM.update(gradient, adam)


@jax.jit
def start(clusters: Clusters) -> Descent:
    """An even split."""
    shift = jnp.zeros((len(clusters.owner), 1), jnp.float32)
    links = len(clusters.copies)
    unknown = jnp.full(links, jnp.iinfo(jnp.int64).max, jnp.int64)
    return Descent(shift, ADAM.init(shift), unknown, jnp.zeros((links, 1), jnp.float32))


@jax.jit
def descend(
    clusters: Clusters,
    weight: Int[Array, "links 1"],
    unit: Float[Array, "copies 1"],
    state: Descent,
    rates: Float[Array, " steps"],
) -> Descent:
    """One step of Adam for each rate. Needs 64-bit types."""

    def step(state: Descent, rate: Array) -> tuple[Descent, None]:
        paid, chosen = clusters.solve(weight, (state.shift * unit).astype(weight.dtype))
        mean, gradient = clusters.disagreement(chosen)
        update, adam = direction(gradient, state.adam)
        return Descent(
            jnp.clip(state.shift - rate * update, -REACH, REACH),
            adam,
            jnp.minimum(state.bound, clusters.by_part(paid[:, 0])),
            _MEMORY * state.mean + (1 - _MEMORY) * mean,
        ), None

    return lax.scan(step, state, rates)[0]
