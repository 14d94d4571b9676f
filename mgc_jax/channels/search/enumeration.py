"""Try every plan of a tiny problem. It needs no compiling, and settles every tie exactly."""

import numpy as np

from mgc_jax.channels.costs import TIE
from mgc_jax.channels.problem import Bands, Interference

_MOST_PLANS = 1 << 18  # about 50 ms
_MOST_LINKS = 30  # NumPy's arrays have a limited number of axes


def fits(problem: Interference) -> bool:
    choices = problem.allowed.sum(axis=1)
    return problem.links <= _MOST_LINKS and np.prod(choices, dtype=float) <= _MOST_PLANS


def solve(problem: Interference) -> Bands:
    """The plan of least cost; among those, of fewest changes; among those, of the most even use."""
    options = [np.flatnonzero(row) for row in problem.allowed]
    band = np.ix_(*options)  # each link's band, along an axis of its own
    shape = tuple(map(len, options))
    cost, changes = np.zeros(shape), np.zeros(shape, np.int8)
    for i, j, weight in zip(
        problem.source, problem.matrix.indices, problem.matrix.data, strict=True
    ):
        cost += weight * problem.overlap[band[i], band[j]]
    for link in np.flatnonzero(problem.start >= 0):
        changes += band[link] != problem.start[link]
    if problem.max_changes is not None:
        cost[changes > min(problem.max_changes, problem.links)] = np.inf
    best = cost <= cost.min() * (1 + TIE)
    best &= changes == changes[best].min()
    plans = np.column_stack([o[at] for o, at in zip(options, np.nonzero(best), strict=True)])
    sharing = sum((plans == plans[:, [link]]).sum(axis=1) for link in range(problem.links))
    return plans[np.argmin(sharing)]
