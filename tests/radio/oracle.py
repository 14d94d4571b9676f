"""Rates and optima in float64 NumPy, from their definitions."""

from itertools import product

import numpy as np


def rates(gain, plans):
    """`[..., links]` for plans `[..., links, bands]`."""
    plans = np.asarray(plans, float)
    links, bands = plans.shape[-2:]
    gain = np.broadcast_to(np.asarray(gain, float), (bands, links, links))
    total = 0
    for band, matrix in enumerate(gain):
        power = plans[..., band]
        heard = power @ (matrix * (1 - np.eye(links))).T
        total = total + np.log1p(np.diag(matrix) * power / (1 + heard)) / np.log(2)
    return total


def every_plan(bands, least, most):
    """`[plans, links, bands]`: all that give link i from `least[i]` to `most[i]` bands."""
    sets = np.array(list(product((False, True), repeat=bands)))
    count = sets.sum(axis=1)
    options = [
        np.flatnonzero((a <= count) & (count <= b)) for a, b in zip(least, most, strict=True)
    ]
    return sets[np.stack(np.meshgrid(*options), axis=-1).reshape(-1, len(options))]


def one_move_away(plan, least, most):
    """Every plan within the limits in which one link has taken a band, left one, or both."""
    plan = np.asarray(plan)
    links, bands = plan.shape
    found = []
    for link, a, b in product(range(links), range(bands), range(bands)):
        if a == b or (a < b and plan[link, a] != plan[link, b]):
            other = plan.copy()
            other[link, [a, b]] = ~plan[link, [a, b]]
            if least[link] <= other[link].sum() <= most[link]:
                found.append(other)
    return np.array([plan, *found])


def wild_gain(rng, *shape):
    """Entries over twelve orders of magnitude with no geometry, and a tenth of them 0."""
    gain = 10 ** rng.uniform(-2, 10, (*shape, shape[-1]))
    return np.where(rng.random(gain.shape) < 0.1, 0, gain).astype(np.float32)
