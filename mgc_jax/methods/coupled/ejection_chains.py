"""Ejection chains for coupled bands: the moves of the annealer, as native code.

A chain gives a link a band. Its neighbours lose that band, and a link at its maximum gives up its
poorest one. The chain goes on with the best pair of link and band that this has freed or nearly
freed, until it has paid for itself or has no hope left. It is then kept or undone as one move.
Single swaps were 3 to 7% behind in the same time.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int32, Int64

from mgc_jax.methods.coupled.objective import Terms
from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import lean_part, native
from mgc_jax.runtime.native.bits import signed

# In units of a link's `scale`, from a coarse grid on random networks, site lists and random graphs.
_MOST_LOSS = 1.25  # the most that a chain may have lost, and the most that its next pair may cost
_START_BIAS = 0.75  # a chain starts from a pair with the chance exp(−cost − _START_BIAS)

_MOST_EVICTIONS = 3  # the most neighbours that a chain's first pair may evict; later ones evict one
_LENGTH = 12  # pairs in a chain, after which it takes as many again only if each one gains
_DRAWS = 1 << 16  # random numbers that are drawn once, and read from changing places


class MoveTables(NamedTuple):
    """A plan, with what it takes to price a move in constant time.

    Attributes:
        weight, utility, offset, least, most: as in `Terms`, but links come first, and a linear
            term has the offset 0.
        scale: the size of the gains around each link.
        urgency: what meeting a minimum of one band counts for, in those units.
        size, total: how many bands each link has `held`, and the sum of their utilities.
        blockers, blocker: how many neighbours hold a band, and the XOR of their numbers, which
            names the neighbour if there is just one.
        touched: the last chain that decided on a pair, and so may not take it.
        flipped, candidates: a chain's pairs to undo, and the pairs that it might take next.
    """

    start: Int64[np.ndarray, " links+1"]
    neighbour: Int32[np.ndarray, " entries"]
    weight: Float64[np.ndarray, " links"]
    utility: Float64[np.ndarray, "links bands"]
    offset: Float64[np.ndarray, " links"]
    least: Int32[np.ndarray, " links"]
    most: Int32[np.ndarray, " links"]
    scale: Float64[np.ndarray, " links"]
    urgency: float
    held: Bool[np.ndarray, "links bands"]
    size: Int32[np.ndarray, " links"]
    total: Float64[np.ndarray, " links"]
    blockers: Int32[np.ndarray, "links bands"]
    blocker: Int32[np.ndarray, "links bands"]
    touched: Int64[np.ndarray, "links bands"]
    flipped: Int64[np.ndarray, "flips 2"]
    candidates: Int64[np.ndarray, "candidates 2"]
    draws: Float64[np.ndarray, " draws"]

    @classmethod
    def of(
        cls, graph: Graph, terms: Terms, held: np.ndarray, urgency: float, rng: np.random.Generator
    ) -> "MoveTables":
        links, bands = held.shape
        stake = terms.scale
        if terms.offset is not None:  # the last band is at stake, and is worth less than the first
            others = np.maximum((held * terms.utility.T).sum(axis=1) - 1, 0)
            stake = terms.weight * np.log1p(1 / (terms.offset + others))
        around = (graph.matrix(float) @ stake + stake) / (graph.degree + 1)
        flips = 2 * _LENGTH * (_MOST_EVICTIONS + 2)
        tables = cls(
            *graph,
            weight=terms.weight,
            utility=np.array(terms.utility.T, order="C"),
            offset=np.zeros(links) if terms.offset is None else terms.offset,
            least=terms.least,
            most=terms.most,
            scale=np.maximum(around, 1e-290),
            urgency=urgency,
            held=np.zeros((links, bands), bool),
            size=np.zeros(links, np.int32),
            total=np.zeros(links),
            blockers=np.zeros((links, bands), np.int32),
            blocker=np.zeros((links, bands), np.int32),
            touched=np.zeros((links, bands), np.int64),
            flipped=np.empty((flips, 2), np.int64),
            candidates=np.empty((flips * (graph.degree.max() + bands), 2), np.int64),
            draws=rng.standard_exponential(_DRAWS),
        )
        _hold(tables, np.ascontiguousarray(np.argwhere(held)))
        return tables


@native
def sweep(
    tables: MoveTables, root: int, chain: int, draw: int, heat: float, strict: bool, work: int
) -> tuple[int, int]:
    """Go round the links from `root`, and try chains from some pairs until the `work` is used.

    Work counts the pairs and neighbours that are read. Returns the next root and the number of the
    last chain. If `strict`, no chain that leaves more links short is kept, whatever it gains.
    """
    links, bands = tables.held.shape
    while work > 0:
        for band in range(bands):
            evictions = tables.blockers[root, band]
            if (
                evictions > _MOST_EVICTIONS
                or tables.held[root, band]
                or tables.utility[root, band] == 0
            ):
                continue
            draw += 2
            tolerance = tables.draws[draw & (_DRAWS - 1)] - _START_BIAS - (evictions - 1)
            tolerance -= tables.size[root] >= tables.most[root]
            if evictions and tolerance < 0:
                continue
            gain, work = _price(tables, root, band), work - 8
            if not evictions or gain >= -tolerance * tables.scale[root]:
                threshold = -heat * tables.scale[root] * tables.draws[(draw + 1) & (_DRAWS - 1)]
                chain += 1
                work -= _try_chain(tables, root, band, gain, threshold, strict, chain)
        work -= bands
        root = root + 1 if root + 1 < links else 0
        draw += 0 if root else 2 * work + 1  # so that the rounds do not repeat
    return root, chain


@lean_part
def _try_chain(
    tables: MoveTables,
    link: int,
    band: int,
    gain: float,
    threshold: float,
    strict: bool,
    chain: int,
) -> int:
    """Keep the chain if it gains the negative `threshold` or more. Returns the work it took."""
    most_loss, balance = _MOST_LOSS * tables.scale[link], 0.0
    flips = candidates = work = fewer_short = fewer_missing = 0
    for length in range(1, 2 * _LENGTH + 1):
        first, flips = flips, _list_flips(tables, link, band, flips, chain)
        for i in range(first, flips):
            v, b = tables.flipped[i, 0], tables.flipped[i, 1]
            missing = max(tables.least[v] - tables.size[v], 0)
            work += _flip(tables, v, b)
            left = max(tables.least[v] - tables.size[v], 0)
            fewer_short += min(missing, 1) - min(left, 1)
            fewer_missing += missing - left
        for i in range(first, flips - 1):
            candidates = _list_candidates(
                tables, tables.flipped[i, 0], tables.flipped[i, 1], candidates, chain
            )
        balance += gain
        work += 6 * candidates
        link, band, gain, candidates = _best_candidate(tables, candidates, most_loss, chain)
        done = balance >= threshold or balance + gain < -most_loss or length >= _LENGTH
        if not candidates or (done and gain <= 1e-12 * most_loss):
            break
    rank = (fewer_short or fewer_missing) if strict else 0
    if rank < 0 or (rank == 0 and balance < threshold):
        for i in range(flips):
            work += _flip(tables, tables.flipped[i, 0], tables.flipped[i, 1])
    return work


@lean_part
def _list_flips(tables: MoveTables, link: int, band: int, flips: int, chain: int) -> int:
    """Add to `flipped` the pairs that must go for `link` to have `band`, and then that pair."""
    poorest = _poorest(tables, link)
    if poorest >= 0:
        tables.flipped[flips, 0], tables.flipped[flips, 1] = link, poorest
        tables.touched[link, poorest], flips = chain, flips + 1
    for e in range(tables.start[link], tables.start[link + 1]):
        u = tables.neighbour[e]
        tables.touched[u, band] = chain
        if tables.held[u, band]:
            tables.flipped[flips, 0], tables.flipped[flips, 1] = u, band
            flips += 1
    tables.flipped[flips, 0], tables.flipped[flips, 1] = link, band
    tables.touched[link, band] = chain
    return flips + 1


@lean_part
def _list_candidates(tables: MoveTables, link: int, band: int, candidates: int, chain: int) -> int:
    """`link` has lost `band`. Its neighbours may now have that, and it may have another."""
    for e in range(tables.start[link], tables.start[link + 1]):
        u = tables.neighbour[e]
        if tables.blockers[u, band] <= 1 and tables.touched[u, band] != chain:
            tables.candidates[candidates, 0], tables.candidates[candidates, 1] = u, band
            candidates += 1
    for other in range(tables.held.shape[1] if tables.size[link] < tables.most[link] else 0):
        if tables.blockers[link, other] <= 1:
            tables.candidates[candidates, 0], tables.candidates[candidates, 1] = link, other
            candidates += 1
    return candidates


@lean_part
def _best_candidate(
    tables: MoveTables, candidates: int, most_loss: float, chain: int
) -> tuple[int, int, float, int]:
    """Drop stale candidates. Returns the best one, its gain, and how many are left."""
    link = band = kept = 0
    best = -np.inf
    for i in range(candidates):
        v, b = tables.candidates[i, 0], tables.candidates[i, 1]
        if tables.touched[v, b] == chain or tables.held[v, b]:
            continue
        if tables.blockers[v, b] > 1 or tables.utility[v, b] == 0:
            continue
        gain = _price(tables, v, b)
        if gain > -most_loss:
            tables.candidates[kept, 0], tables.candidates[kept, 1] = v, b
            kept += 1
            if gain > best:
                link, band, best = v, b, gain
    return link, band, best, kept


@lean_part
def _price(tables: MoveTables, link: int, band: int) -> float:
    """How the objective changes if `link` takes `band`."""
    added, more = tables.utility[link, band], 1
    poorest = _poorest(tables, link)
    if poorest >= 0:
        added, more = added - tables.utility[link, poorest], 0
    gain = _gain(tables, link, added, more)
    if tables.blockers[link, band] == 1:
        u = signed(tables.blocker[link, band])
        gain += _gain(tables, u, -tables.utility[u, band], -1)
    elif tables.blockers[link, band]:
        for e in range(tables.start[link], tables.start[link + 1]):
            u = signed(tables.neighbour[e])
            if tables.held[u, band]:
                gain += _gain(tables, u, -tables.utility[u, band], -1)
    return gain


@lean_part
def _gain(tables: MoveTables, link: int, added: float, more: int) -> float:
    """How a link's term changes with `added` utility on `more` bands."""
    gain, offset, least = added, tables.offset[link], tables.least[link]
    if offset:
        after = max(tables.total[link] + added, 0.0) if tables.size[link] + more else 0.0
        gain = np.log((offset + after) / (offset + tables.total[link]))
    gain *= tables.weight[link]
    if least:  # half of the urgency comes band by band, and half when the minimum is met
        missing, left = max(least - tables.size[link], 0), max(least - tables.size[link] - more, 0)
        progress = missing - left + least * (min(missing, 1) - min(left, 1))
        gain += tables.urgency * tables.scale[link] * progress / 2
    return gain


@lean_part
def _poorest(tables: MoveTables, link: int) -> int:
    """The band that `link` must give up for another, or −1 if it has room."""
    poorest = -1
    for band in range(tables.held.shape[1] if tables.size[link] >= tables.most[link] else 0):
        poorer = poorest < 0 or tables.utility[link, band] < tables.utility[link, poorest]
        if tables.held[link, band] and poorer:
            poorest = band
    return poorest


@lean_part
def _flip(tables: MoveTables, link: int, band: int) -> int:
    """Give or take one band. Returns the work that it took."""
    sign = -1 if tables.held[link, band] else 1
    tables.held[link, band] = sign > 0
    tables.size[link] += sign
    total = tables.total[link] + sign * tables.utility[link, band]
    tables.total[link] = max(total, 0.0) if tables.size[link] else 0.0
    for e in range(tables.start[link], tables.start[link + 1]):
        tables.blockers[tables.neighbour[e], band] += sign
        tables.blocker[tables.neighbour[e], band] ^= link
    return tables.start[link + 1] - tables.start[link] + 1


@native
def _hold(tables: MoveTables, pairs: Int64[np.ndarray, "pairs 2"]) -> None:
    for i in range(len(pairs)):
        _flip(tables, pairs[i, 0], pairs[i, 1])


@native
def fill(tables: MoveTables) -> None:
    """Hand out whatever is free, which a chain passes over if it adds no value."""
    for link in range(len(tables.held)):
        for band in range(tables.held.shape[1]):
            wanted = tables.utility[link, band] > 0 and tables.size[link] < tables.most[link]
            if wanted and not tables.blockers[link, band] and not tables.held[link, band]:
                _flip(tables, link, band)
