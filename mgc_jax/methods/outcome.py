"""What a method reports, as it goes and at its end."""

from typing import NamedTuple

from mgc_jax.model.problem import Assignment


class Outcome(NamedTuple):
    """A plan over the open pairs, and a bound on the objective.

    For the objective `reuse` the bound leaves out the pinned pairs. It may be short by float64
    rounding, for which `allocate` adds a margin.
    """

    chosen: Assignment
    bound: float
    stopped: str = "done"
    guaranteed: bool = False  # whether the floors held every link and conflict
