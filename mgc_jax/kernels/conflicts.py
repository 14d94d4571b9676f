"""Conflicts as two index arrays, and what a device does with them outside the floors."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int, Shaped

from mgc_jax.kernels.primitives import rows, scramble

Chosen = Bool[Array, "links bands"]
Weight = Int[Array, "links bands"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Conflicts:
    """Ordered pairs of links. A pair of one link with itself is padding."""

    source: Int[Array, " pairs"]
    target: Int[Array, " pairs"]

    def blocked(self, chosen: Chosen) -> Chosen:
        """The targets of chosen sources."""
        return self._targets(chosen, rows(chosen, self.source))

    def highest(self, values: Weight) -> Weight:
        """The largest of 0 and the values of each target's sources."""
        return self._targets(values, rows(values, self.source))

    def load(self, held: Weight) -> Weight:
        """The weight that each target's sources hold, up to 2^30."""
        each = jnp.where(self._real, rows(held, self.source), 0).astype(jnp.float32)
        total = jax.ops.segment_sum(each, self.target, len(held), mode="promise_in_bounds")
        return jnp.minimum(total, 2.0**30).astype(held.dtype)

    def validity_check(self, weight: Array, chosen: Chosen) -> Chosen:
        """Cancel the lighter link wherever two chosen ones conflict. Pairs must run both ways."""
        own, rival = rows(weight, self.target), rows(weight, self.source)
        beaten = (rival > own) | ((rival == own) & (self.source < self.target)[:, None])
        return chosen & ~self._targets(chosen, rows(chosen, self.source) & beaten)

    def fill(self, weight: Weight, chosen: Chosen) -> Chosen:
        """Add free links of positive weight until none is left. Links in conflict are dropped.

        Each round adds every link whose weight / (free neighbours + 1) beats that of its free
        neighbours. Random tie-breaks keep the rounds few. Pairs must run both ways.
        """
        tie_break = (scramble(len(weight)) & 0xFFFF).astype(jnp.float32)[:, None] * 2.0**-22

        def add(carry: tuple[Chosen, Chosen]) -> tuple[Chosen, Chosen]:
            chosen, free = carry
            rivals = (rows(free, self.source) & self._real).astype(jnp.float32)
            free_degree = jax.ops.segment_sum(
                rivals, self.target, len(free), mode="promise_in_bounds"
            )
            merit = weight.astype(jnp.float32) * (1 + tie_break) / (free_degree + 1)
            added = self.validity_check(merit, free)
            return chosen | added, free & ~added & ~self.blocked(added)

        blocked = self.blocked(chosen)
        start = chosen & ~blocked, (weight > 0) & ~chosen & ~blocked
        return lax.while_loop(lambda carry: carry[1].any(), add, start)[0]

    @property
    def _real(self) -> Bool[Array, "pairs 1"]:
        return (self.source != self.target)[:, None]

    def _targets(self, like: Array, values: Shaped[Array, "pairs bands"]) -> Array:
        values = jnp.where(self._real, values, jnp.zeros_like(values))
        slots = jnp.zeros_like(like).at[self.target]
        return slots.max(values, mode="promise_in_bounds", wrap_negative_indices=False)
