"""Algorithm 1: for each division solve the floors, then the marginal rows, and keep the best."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Num

from mgc_jax.kernels.conflicts import Chosen, Conflicts, Weight
from mgc_jax.kernels.primitives import on_cpu
from mgc_jax.kernels.sweeps import Floors, Sweep


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Paper:
    """The tensors of all divisions, stacked on a first axis."""

    floors: Floors
    left_out: Bool[Array, "divisions links"]  # in a floor, but dropped by the state budget
    margins: Sweep | None  # None for one floor over everything
    conflicts: Conflicts | None  # None where the floors and margins hold every link and conflict
    # Whether `conflicts` serve only as a last check, which a correct plan passes unchanged.
    check_only: bool = field(default=False, metadata={"static": True})

    @property
    def links(self) -> int:
        return self.left_out.shape[-1]

    def solve(self, weight: Weight) -> tuple[Chosen, Num[Array, "divisions bands"]]:
        """The plan, and for each division a bound on the weight that its floors can hold."""
        # Sums of int32 weights would overflow. They serve only to compare divisions.
        summand = weight.astype(jnp.float32) if weight.dtype == jnp.int32 else weight

        def total(chosen: Chosen) -> Array:
            return jnp.where(chosen, summand, 0).sum(axis=0)

        def division(parts: tuple) -> tuple[Chosen, Array]:
            floors, left_out, margins = parts
            chosen = floors.solve(weight)
            ceiling = total(chosen | left_out[:, None])
            return (chosen if margins is None else margins.improve(weight, chosen)), ceiling

        parts = self.floors, self.left_out, self.margins
        plans, ceilings = lax.map(division, parts) if on_cpu() else jax.vmap(division)(parts)
        best = jax.vmap(total)(plans).argmax(axis=0)
        chosen = jnp.take_along_axis(plans, best[None, None, :], axis=0)[0]
        if self.conflicts is not None and self.check_only:
            chosen &= ~self.conflicts.blocked(chosen)
        elif self.conflicts is not None:
            chosen = self.conflicts.fill(weight, self.conflicts.validity_check(weight, chosen))
        return chosen, ceilings
