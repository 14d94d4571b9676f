"""What the search reports, and a first plan that needs no compiling."""

from typing import NamedTuple

import numpy as np

from mgc_jax.model.interference import Bands, Interference

_ROUNDS = 8  # of the first plan; more gain little
_ROUNDING = 4e-12  # of a bound, for the sums in float64 and the ties among them
_FINEST_GRAIN = 8  # costs in halves, quarters and so on are looked for down to 2 ** -8


class Found(NamedTuple):
    """A plan, its cost, a bound under every plan's, and why the search would stop here."""

    band: Bands
    cost: float
    bound: float
    stopped: str = "stall"

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound)


def relative_gap(cost: float, bound: float) -> float:
    """(cost − bound) / cost, and 0 for no cost."""
    return (cost - bound) / cost if cost > 0 else 0.0


def grain(problem: Interference) -> float:
    """A number of which every plan's cost is a whole multiple, or 0 if none is known."""

    def of(values: np.ndarray) -> float:
        steps = (2.0**-power for power in range(_FINEST_GRAIN + 1))
        return next((step for step in steps if not np.fmod(values, step).any()), 0.0)

    symmetric = np.array_equal(problem.overlap, problem.overlap.T)
    return of((problem.mutual if symmetric else problem.matrix).data) * of(problem.overlap)


def safe(bound: np.ndarray, grain: float) -> np.ndarray:
    """`bound` less a margin for rounding, and then up to the next cost that a plan can have."""
    bound = bound * (1 - _ROUNDING)
    return np.ceil(bound / grain) * grain if grain else bound


def first_plan(problem: Interference, rng: np.random.Generator) -> Bands:
    """Deployed links stay. In each round a random half of the others take their cheapest band."""
    links, stay = np.arange(problem.links), problem.may_stay
    barred = np.where(problem.allowed, 0, np.inf)
    band = np.where(stay, problem.start, (rng.random(barred.shape) + barred).argmin(axis=1))
    for _ in range(0 if stay.all() else _ROUNDS):
        heard = problem.matrix @ problem.overlap.T[band] + problem.matrix.T @ problem.overlap[band]
        best = (heard + barred).argmin(axis=1)
        gains = heard[links, best] < heard[links, band]
        band = np.where(gains & ~stay & (rng.random(problem.links) < 0.5), best, band)
    return band
