"""Solve a small part exactly, by Russian doll search (Verfaillie, Lemaître and Schiex).

Put the links in an order. Solve the last link alone, then the last two, and so on. Each search is
a branch and bound, in which the optimum of a shorter tail bounds the links that have no band yet.
What is learnt of a tail is also remembered under the bands of the links that touch it, which makes
a long and narrow part as cheap as dynamic programming would.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from mgc_jax.channels.costs import Costs
from mgc_jax.channels.problem import Bands, Interference
from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import native, native_part

MOST_LINKS = 1_000
_MOST_PAIRS = 1 << 13
_MOST_TABLE = 1 << 22  # entries in all the pairs' tables
_BITS = 48  # of the known plan's cost as a whole number; sums of `_MOST_PAIRS` then fit int64
_NEVER = 1 << _BITS + 1
_MOST_MEMORIES = 1 << 21
_SPREAD = 0x5851F42D4C957F2D  # an odd multiplier, to hash with


class Tables(NamedTuple):
    """A part with whole costs, rounded down. A change costs 1, less than any other difference."""

    later: Graph  # each link's neighbours further on in the order
    pair: Int[np.ndarray, "pairs bands bands"]  # for each entry of `later`
    frontier: Graph  # for each link, the earlier ones with a neighbour at or past it
    barred: Int[np.ndarray, "links bands"]  # `_NEVER` for a band that is not allowed
    change: Int[np.ndarray, "links bands"]
    spare: int  # changes that may be made, or −1 for any number
    alike: bool  # whether the bands can be swapped


def fits(links: np.ndarray, pairs: np.ndarray, bands: int) -> Bool[np.ndarray, " parts"]:
    """Which parts are small enough to be tried."""
    return (links <= MOST_LINKS) & (pairs <= min(_MOST_PAIRS, _MOST_TABLE // bands**2))


def solve(problem: Interference, known: Bands, work: int) -> tuple[Bands | None, float, int]:
    """The best plan, a lower bound and the work done; or no plan, if `work` does not suffice."""
    order = _narrow_order(problem)
    problem, band = problem.among(order), known[order]
    cost = problem.cost(band) or problem.matrix.data.min(initial=1) / 2
    power = _BITS - int(np.frexp(cost)[1])
    tables, unit = _tables(problem, power)
    slots = min(1 << (work // 200 + 1).bit_length(), _MOST_MEMORIES)
    total, done = _dolls(tables, band, _Search.empty(problem.links, problem.bands, slots), work)
    done += 30 * tables.pair.size + 5_000 * len(order) + 500_000  # for building the tables
    if total < 0:
        return None, 0.0, done
    return band[np.argsort(order)], float(np.ldexp(float(total // unit * unit), -power)), done


def _narrow_order(problem: Interference) -> Int[np.ndarray, " links"]:
    """Pinned links first, and then always the link most tied to those before it."""
    graph = Graph(problem.mutual.indptr, problem.mutual.indices)
    pull = np.where(problem.allowed.sum(axis=1) == 1, np.inf, -graph.degree.astype(float))
    reached, order = np.zeros(problem.links, bool), []
    for _ in range(problem.links):
        order.append(link := int(np.argmax(pull + problem.links * reached)))
        near = graph.neighbour[graph.start[link] : graph.start[link + 1]]
        pull[near] += 2
        reached[near] |= np.isfinite(pull[link])
        pull[link] = -np.inf
    return np.array(order)


def _tables(problem: Interference, power: int) -> tuple[Tables, int]:
    """The tables with costs times 2^`power`, and the unit of which those are multiples."""
    costs, links = Costs.of(problem), np.arange(problem.links)
    graph = Graph(costs.first, costs.neighbour)
    onward = graph.source < graph.neighbour
    real = np.einsum("we,wab->eab", costs.weight[:, onward], costs.overlap)
    unit = 1 << (problem.links.bit_length() if problem.replanning else 0)
    with np.errstate(over="ignore"):
        pair = np.minimum(np.ldexp(real, power), _NEVER).astype(np.int64) // unit * unit
    last = links.copy()
    np.maximum.at(last, graph.source, graph.neighbour)
    at, earlier = np.nonzero((links < links[:, None]) & (last >= links[:, None]))
    start = problem.start[:, None]
    spare = problem.max_changes if problem.limited else None
    tables = Tables(
        graph.where(onward),
        np.ascontiguousarray(pair),
        Graph(np.searchsorted(at, np.arange(problem.links + 1)), earlier.astype(np.int32)),
        np.where(costs.allowed, 0, _NEVER),
        ((start >= 0) & (start != np.arange(problem.bands))).astype(np.int64),
        -1 if spare is None else spare,
        problem.bands_alike,
    )
    return tables, unit


class _Search(NamedTuple):
    """The state of the search. Arrays over links are read at the depth that it has reached."""

    heard: Int[np.ndarray, "links bands"]  # from the links that have a band
    quietest: Int[np.ndarray, " links"]  # the least of each link's `heard`
    tail: Int[np.ndarray, " links+1"]  # the optimum of the links from here on, alone
    band: Int[np.ndarray, " links+1"]  # the band being tried, or −1
    paid: Int[np.ndarray, " links+1"]  # among the links before
    ahead: Int[np.ndarray, " links+1"]  # Σ `quietest` from here on
    changes: Int[np.ndarray, " links+1"]  # among the links before
    used: Int[np.ndarray, " links+1"]  # how many bands those hold, where bands are alike
    floor: Int[np.ndarray, " links+1"]  # the least bound among the branches tried
    key: Int[np.ndarray, " links+1"]
    alias: Int[np.ndarray, " bands"]
    memory: Int[np.ndarray, "slots 2"]  # a key, and a bound on what is still to pay

    @classmethod
    def empty(cls, links: int, bands: int, slots: int) -> "_Search":
        heard, alias = np.zeros((links, bands), np.int64), np.zeros(bands, np.int64)
        rows = np.zeros((9, links + 1), np.int64)
        return cls._make([heard, *rows, alias, np.zeros((slots, 2), np.int64)])


@native
def _dolls(tables: Tables, best: Bands, search: _Search, work: int) -> tuple[int, int]:
    """Write the best plan into `best`. Returns its cost, or −1 if `work` ran out, and the work."""
    links, later, done = len(best), tables.later, 0
    known, known_cost = best.copy(), 0
    for link in range(links):
        for band in range(tables.barred.shape[1]):
            search.heard[link, band] = tables.barred[link, band]
    for first in range(links - 1, -1, -1):
        # The known plan's tail is the one to beat.
        known_cost += tables.change[first, known[first]]
        for entry in range(later.start[first], later.start[first + 1]):
            known_cost += tables.pair[entry, known[first], known[later.neighbour[entry]]]
        for link in range(first, links):
            best[link] = known[link]
        search.tail[first], spent = _branch(tables, search, first, known_cost, best, work - done)
        done += spent
        if done > work:
            return -1, done
    return search.tail[0], done


@native_part
def _branch(
    tables: Tables, search: _Search, first: int, record: int, best: Bands, work: int
) -> tuple[int, int]:
    """Beat `record` on the links from `first` on. Returns their optimum, and the work done."""
    heard, quietest, tail, band, paid, ahead, changes, used, floor, key, _, memory = search
    (links, bands), depth, done = heard.shape, first, 0
    paid[first] = ahead[first] = changes[first] = used[first] = key[first] = 0
    band[first], floor[first] = -1, _NEVER
    while depth >= first and done <= work:
        band[depth] += 1
        own = band[depth]
        if own == bands or (tables.alike and own > used[depth]):  # every branch is tried
            if key[depth]:
                slot = _slot(key[depth], len(memory))
                memory[slot, 0], memory[slot, 1] = key[depth], floor[depth] - paid[depth]
            depth -= 1
            if depth >= first:
                floor[depth] = min(floor[depth], floor[depth + 1])
                _sound(tables, search, depth, -1)
            continue
        changes[depth + 1] = changes[depth] + tables.change[depth, own]
        if 0 <= tables.spare < changes[depth + 1]:
            continue
        paid[depth + 1] = paid[depth] + heard[depth, own] + tables.change[depth, own]
        ahead[depth + 1] = ahead[depth] - quietest[depth]
        bound = paid[depth + 1] + ahead[depth + 1] + tail[depth + 1]
        done += 3
        if bound < record and depth + 1 == links:
            record = bound
            for link in range(first, links):
                best[link] = band[link]
        elif bound < record:
            key[depth + 1] = _key(tables, search, first, depth + 1)
            slot = _slot(key[depth + 1], len(memory))
            done += 20 + tables.frontier.start[depth + 2] - tables.frontier.start[depth + 1]
            if key[depth + 1] and memory[slot, 0] == key[depth + 1]:
                bound = max(bound, paid[depth + 1] + memory[slot, 1])
            if bound < record:
                ahead[depth + 1] += _sound(tables, search, depth, 1)
                done += bands * (tables.later.start[depth + 1] - tables.later.start[depth])
                bound = paid[depth + 1] + ahead[depth + 1] + tail[depth + 1]
                if bound < record:
                    used[depth + 1] = max(used[depth], own + 1)
                    depth += 1
                    band[depth], floor[depth] = -1, _NEVER
                    continue
                _sound(tables, search, depth, -1)
        floor[depth] = min(floor[depth], bound)
    return record, done


@native_part
def _sound(tables: Tables, search: _Search, link: int, sign: int) -> int:
    """Let later links hear `link`, or with `sign` −1 no longer. Returns how `ahead` grows."""
    later, pair, heard, quietest = tables.later, tables.pair, search.heard, search.quietest
    own, growth = search.band[link], 0
    for entry in range(later.start[link], later.start[link + 1]):
        other, least = later.neighbour[entry], 1 << 62
        for band in range(heard.shape[1]):
            heard[other, band] += sign * pair[entry, own, band]
            least = min(least, heard[other, band])
        growth += least - quietest[other]
        quietest[other] = least
    return growth


@native_part
def _key(tables: Tables, search: _Search, first: int, depth: int) -> int:
    """All that the links from `depth` on depend on, as one number; or 0 if it would not fit."""
    frontier, alias, (links, bands) = tables.frontier, search.alias, search.heard.shape
    key, seen = search.changes[depth] if tables.spare >= 0 else 0, 0
    room = (1 << 62) // (links * (bands + 1))
    for band in range(bands):
        alias[band] = 0 if tables.alike else band + 1
    for entry in range(frontier.start[depth], frontier.start[depth + 1]):
        if key >= room:
            return 0
        link = frontier.neighbour[entry]
        key *= bands + 1
        if link >= first:
            if alias[search.band[link]] == 0:  # bands that are alike go by order of appearance
                seen += 1
                alias[search.band[link]] = seen
            key += alias[search.band[link]]
    return key * links + depth


@native_part
def _slot(key: int, slots: int) -> int:
    return (((key ^ key >> 29) * _SPREAD) >> 32) & (slots - 1)
