"""Block coordinate ascent: hold some links as they are, and solve the floors between them."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, UInt8

from mgc_jax.kernels import swapping
from mgc_jax.kernels.cells import Cells
from mgc_jax.kernels.conflicts import Chosen, Conflicts, Weight
from mgc_jax.kernels.trellis import Trellis

Floors = Trellis | Cells

# On random graphs of 10 to 60 neighbours a link, these lift a plan from under GLC's to 4% over it.
_SWAP_STEPS, _SWAP_HEAT = 96, 0.2


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Sweep:
    """Floors, and the conflicts that lead into them from the links that are held."""

    floors: Floors
    border: Conflicts

    def improve(self, weight: Weight, chosen: Chosen) -> Chosen:
        """The best plan that differs from `chosen` in the floors alone. The value never falls."""
        solved = self.floors.solve(jnp.where(self.border.blocked(chosen), 0, weight))
        return jnp.where(self.floors.active[:, None], solved, chosen)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Fast:
    """The `fast` method: rounds of one sweep along x and one along y, stacked on a first axis."""

    along_x: Sweep
    along_y: Sweep
    tie_break: UInt8[Array, "rounds 2 links"]  # from 0 to 31; lets equal weights cross plateaus
    conflicts: Conflicts
    thinned: bool = field(metadata={"static": True})  # whether the sweeps miss many links
    # Whether the graph is dense or has no geometry. Pickles hold this name.
    tangled: bool = field(default=False, metadata={"static": True})

    @property
    def links(self) -> int:
        return self.tie_break.shape[-1]

    def solve(self, weight: Weight) -> tuple[Chosen, None]:
        """A plan to which no link can be added. Sweeps prove no bound."""

        def one_round(chosen: Chosen, parts: tuple) -> tuple[Chosen, None]:
            *sweeps, tie_breaks = parts
            for sweep, tie_break in zip(sweeps, tie_breaks.astype(weight.dtype), strict=True):
                chosen = sweep.improve(weight + (weight >> 18) * tie_break[:, None], chosen)
            return chosen, None

        rounds = self.along_x, self.along_y, self.tie_break
        chosen = jnp.zeros_like(weight, bool)
        if self.thinned:
            chosen = self.conflicts.fill(weight, chosen)
        chosen, _ = lax.scan(one_round, chosen, rounds)
        chosen = self.conflicts.fill(weight, chosen)
        return (self._swapped(weight, chosen) if self.tangled else chosen), None

    def _swapped(self, weight: Weight, chosen: Chosen) -> Chosen:
        """`chosen`, or on each band a heavier plan from a short annealing."""
        bits = jnp.iinfo(weight.dtype).bits - lax.clz(weight.max(axis=0, keepdims=True))
        rough = -(-weight >> jnp.maximum(bits - swapping.WEIGHT_BITS, 0)).astype(jnp.int32)
        steps, seed = jnp.int32(_SWAP_STEPS), jnp.int32(0)
        other = swapping.anneal(self.conflicts, rough, chosen, steps, seed, hot=_SWAP_HEAT)
        other = self.conflicts.fill(weight, other)
        gain = jnp.where(other == chosen, 0, jnp.where(other, weight, -weight))
        return jnp.where(gain.astype(jnp.float32).sum(axis=0, keepdims=True) > 0, other, chosen)
