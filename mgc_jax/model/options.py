"""How to solve: the method and its tuning, checked once."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

from mgc_jax.model import checks

BASELINES = ("gb-dfr", "glc", "sfr")
DEVICE_METHODS = ("fast", "paper", "exact")  # each is one fixed program on the device
METHODS = ("certified", *DEVICE_METHODS, *BASELINES)

_USED_BY = {
    "floor_height": ("certified", "fast", "paper"),
    "cell_side": ("certified", *DEVICE_METHODS, "sfr"),
    "state_budget": ("certified", *DEVICE_METHODS),
    "gap": ("certified",),
}
DEFAULT_GAP = 1e-3
PRECISION = 1e-9
"""A plan counts as optimal when its proven gap is no larger."""


def method_module(method: str, *, coupled: bool) -> str:
    """The module whose `solve` runs `method`. Importing a method by this name loads no other."""
    if coupled:
        return "mgc_jax.methods.coupled.search"
    if method in BASELINES:
        return "mgc_jax.methods.baselines"
    if method == "certified":
        return "mgc_jax.methods.certified.all_bands"
    return "mgc_jax.methods.fixed.running"


@dataclass(frozen=True)
class Options:
    """`allocate`'s arguments of the same names. None leaves the choice to the method."""

    method: str
    engine: str = "trellis"
    floor_height: int | None = None
    cell_side: float | None = None
    state_budget: int | None = None
    gap: float = DEFAULT_GAP
    seed: int = 0
    watched: bool = False  # whether anyone looks at the outcomes before the last
    deadline: float = math.inf  # on `time.monotonic`, for a method that plans its time

    @property
    def target(self) -> float:
        """The gap at which to stop: a hair under `gap`, to leave room for the bound's margin."""
        return max(self.gap - 1e-11, PRECISION / 2)

    @classmethod
    def checked(cls, *given: Any, **named: Any) -> "Options":
        """Refuse a wrong value, and warn of one that the method has no use for."""
        raw = cls(*given, **named)
        height, side, budget = raw.floor_height, raw.cell_side, raw.state_budget
        options = cls(
            checks.choice("method", raw.method, METHODS),
            checks.choice("engine", raw.engine, ("trellis", "cells")),
            None if height is None else min(checks.whole("floor_height", height, 2), 1 << 60),
            None if side is None else checks.number("cell_side", side, positive=True),
            None if budget is None else checks.whole("state_budget", budget, 1),
            checks.number("gap", raw.gap, most=1),
            checks.whole("seed", raw.seed),
        )
        if options.engine == "cells" and options.method not in DEVICE_METHODS:
            raise ValueError(
                f"method {options.method!r} does not run on the cells engine; "
                "choose the method paper, exact or fast, or the engine trellis"
            )
        for name, methods in _USED_BY.items():
            if getattr(options, name) != getattr(cls, name) and options.method not in methods:
                warnings.warn(
                    f"method {options.method!r} has no use for {name}, "
                    f"which tunes {', '.join(methods)}",
                    stacklevel=3,
                )
        return options
