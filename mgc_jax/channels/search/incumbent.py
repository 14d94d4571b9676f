"""What the search reports, and a first plan that needs no compiling."""

from typing import NamedTuple

import numpy as np

from mgc_jax.channels.problem import Bands, Interference

_FEWEST_ROUNDS, _MOST_ROUNDS = 8, 64  # of the first plan
_FIRST_WORK = 10_000_000  # entries × bands × rounds, past the fewest: some hundredths of a second
_ROUNDING = 4e-12  # of a bound, for the sums in float64 and the ties among them
_FINEST_POWER = 8  # costs in halves, quarters and so on are looked for down to 2 ** -8


class Incumbent(NamedTuple):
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


def granularity(problem: Interference) -> float:
    """A number of which every plan's cost is a whole multiple, or 0 if none is known."""

    def of(values: np.ndarray) -> float:
        steps = (2.0**-power for power in range(_FINEST_POWER + 1))
        return next((step for step in steps if not np.fmod(values, step).any()), 0.0)

    symmetric = np.array_equal(problem.overlap, problem.overlap.T)
    return of((problem.mutual if symmetric else problem.matrix).data) * of(problem.overlap)


def rounded_bound(bound: np.ndarray, granularity: float) -> np.ndarray:
    """`bound` less a margin for rounding, and then up to the next cost that a plan can have."""
    bound = bound * (1 - _ROUNDING)
    return np.ceil(bound / granularity) * granularity if granularity else bound


def first_plan(problem: Interference, rng: np.random.Generator) -> Bands:
    """Deployed links stay. In each round the others take their cheapest band.

    Of two neighbours that would move to the same band, only one does.
    """
    links, stay = np.arange(problem.links), problem.may_stay
    barred = np.where(problem.allowed, 0, np.inf)
    band = np.where(stay, problem.start, (rng.random(barred.shape) + barred).argmin(axis=1))
    i, j = problem.source, problem.matrix.indices
    rounds = _FIRST_WORK // ((problem.matrix.nnz + problem.links + 1) * problem.bands)
    for _ in range(0 if stay.all() else np.clip(rounds, _FEWEST_ROUNDS, _MOST_ROUNDS)):
        heard = problem.matrix @ problem.overlap.T[band] + problem.matrix.T @ problem.overlap[band]
        heard = (heard + barred) * (1 + 1e-9 * rng.random(heard.shape))
        best = heard.argmin(axis=1)
        moves = (heard[links, best] < heard[links, band]) & ~stay
        both = np.flatnonzero(moves[i] & moves[j])
        rivals, lot = both[best[i[both]] == best[j[both]]], rng.random(problem.links)
        moves[np.where(lot[i[rivals]] < lot[j[rivals]], i[rivals], j[rivals])] = False
        band = np.where(moves, best, band)
    return band
