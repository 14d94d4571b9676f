"""The native loops that anneal one patch of links at a time.

A patch is melted and cooled with the links around it held still. The links that end on another band
fall into groups that do not touch each other, so each group is kept or undone on its own. The cost
therefore never rises, and a large network is many small problems.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from mgc_jax.channels.costs import TIE, Costs, is_change, listen, pair_cost
from mgc_jax.channels.problem import Bands
from mgc_jax.runtime.native import native, native_part

# Knuth's 64-bit linear congruential generator. NumPy's would take most of a step's time.
_TIMES, _PLUS = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_LUCK_BITS = 12
_LUCK = -np.log((np.arange(1 << _LUCK_BITS) + 0.5) / (1 << _LUCK_BITS))  # Exp(1), by quantiles
_QUENCH = 8  # the last 1 / 8 of the sweeps cool from `cold` to nothing
_NARROW = 0.25  # where stakes differ, `cold` falls by so many of their deviations
_NO_STAKE = 1e-100  # where all bands tie, this still lets a price undo changes
_PRICE_STEP = 1.1  # how fast the price of a change follows the demand for changes


class Recipe(NamedTuple):
    """How to anneal. Heats and the price are multiples of the mean of a patch's `_stakes`."""

    size: int  # links in a patch
    pieces: int  # roots that a patch grows from
    sweeps: int
    hot: float
    cold: float
    widen: float  # where stakes differ, `hot` rises by so many of their deviations
    price: float  # of a change from the deployed plan
    scarce: bool  # whether changes are limited, so that their price must follow the demand
    always_accept: bool  # whether to keep the outcome even if it is worse
    candidates: Int[np.ndarray, " offered"]  # the bands that links may move to


class Scratch(NamedTuple):
    """Space for the loops, so that they allocate nothing."""

    trial: Bands
    heard: Float[np.ndarray, "links bands"]  # what each band would cost each link of the patch
    marked: np.ndarray  # all False between two uses
    patch: Int[np.ndarray, " links"]
    group: Int[np.ndarray, " links"]

    @classmethod
    def empty(cls, links: int, bands: int) -> "Scratch":
        trial, patch, group = np.zeros((3, links), np.int64)
        return cls(trial, np.zeros((links, bands)), np.zeros(links, bool), patch, group)


@native
def anneal_patches(
    costs: Costs,
    band: Bands,
    spare: int,
    roots: np.ndarray,
    waiting: np.ndarray,
    recipe: Recipe,
    seed: int,
    work: int,
    scratch: Scratch,
) -> tuple[int, int]:
    """Anneal a patch around each root that is still `waiting`, until `work` is spent.

    `spare` is how many more links may change. Returns the roots used up, and the work done.
    """
    trial, heard, marked, patch, _ = scratch
    for link in range(len(band)):
        trial[link] = band[link]
    used = done = 0
    while used < len(roots) and done < work:
        size = 0
        for piece in range(recipe.pieces):
            while used < len(roots) and (marked[roots[used]] or not waiting[roots[used]]):
                used += 1
            if used < len(roots):
                most = (piece + 1) * recipe.size // recipe.pieces
                size = _grow(costs, roots[used], patch, size, most, marked)
                used += 1
        links = patch[:size]
        for link in links:
            waiting[link] = marked[link] = False
            listen(costs, band, link, heard[link])
            done += 4 * (costs.first[link + 1] - costs.first[link])
        done += _anneal(costs, trial, spare, links, heard, recipe, seed + used)
        if recipe.always_accept:
            for link in links:
                band[link] = trial[link]
        spare = keep_gains(costs, band, trial, spare, recipe.scarce, links, scratch)
    return used, done


@native_part
def _grow(
    costs: Costs, root: int, patch: np.ndarray, size: int, most: int, marked: np.ndarray
) -> int:
    """Add the links nearest to `root` to `patch[:size]`, and return the new size."""
    at = size
    patch[size], marked[root] = root, True
    size += 1
    while at < size < most:
        for entry in range(costs.first[patch[at]], costs.first[patch[at] + 1]):
            other = costs.neighbour[entry]
            if size < most and not marked[other]:
                patch[size], marked[other] = other, True
                size += 1
        at += 1
    return size


@native_part
def _stakes(heard: np.ndarray, links: np.ndarray) -> tuple[float, float]:
    """What links lose on their second-best band: geometric mean and deviation, without ties."""
    logs, squares, count = 0.0, 0.0, 0
    for link in links:
        best = second = np.inf
        for cost in heard[link]:
            best = min(best, cost)
        for cost in heard[link]:
            if cost > best * (1 + TIE):
                second = min(second, cost)
        if second < np.inf:
            logs += np.log(second - best)
            squares += np.log(second - best) ** 2
            count += 1
    if count == 0:
        return _NO_STAKE, 1.0
    return np.exp(logs / count), np.exp(max(squares / count - (logs / count) ** 2, 0.0) ** 0.5)


@native_part
def _anneal(
    costs: Costs,
    band: Bands,
    spare: int,
    links: np.ndarray,
    heard: Float[np.ndarray, "links bands"],
    recipe: Recipe,
    seed: int,
) -> int:
    """Metropolis sweeps over `links`, on the table of what each hears on each band."""
    first, neighbour, weight, overlap, plain, _, start = costs
    candidates, others = recipe.candidates, len(recipe.candidates) - 1
    stake, spread = _stakes(heard, links)
    hot, cold = stake * recipe.hot * spread**recipe.widen, stake * recipe.cold / spread**_NARROW
    state, price, work = np.uint64(seed) * _PLUS, recipe.price * stake, 0
    quench = recipe.sweeps // _QUENCH + 2
    for sweep in range(recipe.sweeps + quench):
        if sweep < recipe.sweeps:
            heat = hot * (cold / hot) ** (sweep / recipe.sweeps)
        else:
            heat = cold * ((recipe.sweeps + quench - 1 - sweep) / quench) ** 2
        for link in links:
            state = state * _TIMES + _PLUS
            bits = np.int64(state >> np.uint64(24))
            luck = _LUCK[bits & (len(_LUCK) - 1)]
            old, new = band[link], candidates[((bits >> 16) * others) >> 24]
            new = candidates[others] if new == old else new
            rise, changes = heard[link, new] - heard[link, old], 0
            if price > 0:
                changes = is_change(start[link], new) - is_change(start[link], old)
                rise += price * changes
            if rise > heat * luck or changes > spare:
                continue
            band[link] = new
            spare -= changes
            # Unsigned indices spare numba its check for negative ones.
            entries = range(np.uint64(first[link]), np.uint64(first[link + 1]))
            if plain:
                for entry in entries:
                    other = np.uint64(neighbour[entry])
                    heard[other, np.uint64(old)] -= weight[0, entry]
                    heard[other, np.uint64(new)] += weight[0, entry]
                work += first[link + 1] - first[link] + 8
                continue
            for way in range(len(weight)):
                for theirs in range(heard.shape[1]):
                    step = overlap[way, new, theirs] - overlap[way, old, theirs]
                    if step != 0:
                        for entry in entries:
                            heard[np.uint64(neighbour[entry]), theirs] += step * weight[way, entry]
                        work += first[link + 1] - first[link] + 4
        if recipe.scarce:
            price = price * _PRICE_STEP if spare <= 0 else price / _PRICE_STEP
            price = min(max(price, stake * 1e-6), stake * 1e6)
        work += 2 * len(links) + 20
    return work


@native
def keep_gains(
    costs: Costs,
    band: Bands,
    trial: Bands,
    spare: int,
    scarce: bool,
    links: np.ndarray,
    scratch: Scratch,
) -> int:
    """Copy each group of moved links from `trial` if it is no worse, and undo the others.

    A group that is worse may still have freed changes for a better one, so where changes are scarce
    the whole patch is first judged as one.
    """
    marked, group = scratch.marked, scratch.group
    before, after, changes = _compare(costs, band, trial, links)
    whole = scarce and after < before * (1 - TIE) and changes <= spare
    for root in links:
        if trial[root] == band[root]:
            continue
        group[0], marked[root], at, size = root, True, 0, 1
        while at < size:
            for entry in range(costs.first[group[at]], costs.first[group[at] + 1]):
                other = costs.neighbour[entry]
                if trial[other] != band[other] and not marked[other]:
                    group[size], marked[other] = other, True
                    size += 1
            at += 1
        before, after, changes = _compare(costs, band, trial, group[:size])
        tied = after <= before * (1 + TIE) and changes <= 0
        keep = whole or tied or (after < before * (1 - TIE) and changes <= spare)
        spare -= changes * keep
        for link in group[:size]:
            band[link] = trial[link] = trial[link] if keep else band[link]
            marked[link] = False
    return spare


@native_part
def _compare(
    costs: Costs, band: Bands, trial: Bands, links: np.ndarray
) -> tuple[float, float, int]:
    """The cost around the moved ones of `links` in each plan, and the changes that `trial` adds."""
    before, after, changes = 0.0, 0.0, 0
    for link in links:
        if trial[link] == band[link]:
            continue
        start = costs.start[link]
        changes += is_change(start, trial[link]) - is_change(start, band[link])
        for entry in range(costs.first[link], costs.first[link + 1]):
            other = costs.neighbour[entry]
            if trial[other] == band[other] or link < other:
                before += pair_cost(costs, entry, band[link], band[other])
                after += pair_cost(costs, entry, trial[link], trial[other])
    return before, after, changes
