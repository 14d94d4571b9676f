"""What each link wants where the bands are tied together, as arrays for the host or a device."""

from typing import Any, NamedTuple

from jaxtyping import Float, Int


class Wants(NamedTuple):
    """A link's term is weight × log(floor + Σ utility), or without a floor weight × Σ utility.

    Attributes:
        utility: 0 on the pairs that are not open.
        scale: the size of the link's gains.
    """

    weight: Float[Any, " links"]
    utility: Float[Any, "bands links"]
    floor: Float[Any, " links"] | None
    least: Int[Any, " links"]
    most: Int[Any, " links"]
    scale: Float[Any, " links"]
