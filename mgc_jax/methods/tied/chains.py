"""The moves of the local search for tied bands, as native code.

A chain gives a link a band. Its neighbours lose that band, and a link at its maximum gives up its
poorest one. The chain goes on with the best pair of link and band that this has freed or nearly
freed, until it has paid for itself or has no hope left. It is then kept or undone as one move.
Single swaps were 3 to 7% behind in the same time.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int32, Int64

from mgc_jax.kernels.wants import Wants
from mgc_jax.model.graph import Graph
from mgc_jax.runtime.native import lean_part, native
from mgc_jax.runtime.native.bits import signed

# In units of a link's `scale`, from a coarse grid on beds, site lists and random graphs.
_DEBT = 1.25  # the most that a chain may have lost, and the most that its next pair may cost
_SHY = 0.75  # a chain starts from a pair with the chance exp(−cost − _SHY)

_CROWD = 3  # the most neighbours that a chain's first pair may evict; later ones evict one
_LENGTH = 12  # pairs in a chain, after which it takes as many again only if each one gains
_DRAWS = 1 << 16  # random numbers that are drawn once, and read from changing places


class Board(NamedTuple):
    """A plan, with what it takes to price a move in constant time.

    Attributes:
        weight, utility, floor, least, most: as in `Wants`, but links come first, and a linear
            term has the floor 0.
        scale: the size of the gains around each link.
        urgency: what meeting a minimum of one band counts for, in those units.
        size, total: how many bands each link has `held`, and the sum of their utilities.
        blockers, blocker: how many neighbours hold a band, and the XOR of their numbers, which
            names the neighbour if there is just one.
        touched: the last chain that decided on a pair, and so may not take it.
        flipped, hopes: a chain's pairs to undo, and the pairs that it might take next.
    """

    start: Int64[np.ndarray, " links+1"]
    neighbour: Int32[np.ndarray, " entries"]
    weight: Float64[np.ndarray, " links"]
    utility: Float64[np.ndarray, "links bands"]
    floor: Float64[np.ndarray, " links"]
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
    hopes: Int64[np.ndarray, "hopes 2"]
    draws: Float64[np.ndarray, " draws"]

    @classmethod
    def of(
        cls, graph: Graph, wants: Wants, held: np.ndarray, urgency: float, rng: np.random.Generator
    ) -> "Board":
        links, bands = held.shape
        stake = wants.scale
        if wants.floor is not None:  # the last band is at stake, and is worth less than the first
            others = np.maximum((held * wants.utility.T).sum(axis=1) - 1, 0)
            stake = wants.weight * np.log1p(1 / (wants.floor + others))
        around = (graph.matrix(float) @ stake + stake) / (graph.degree + 1)
        flips = 2 * _LENGTH * (_CROWD + 2)
        board = cls(
            *graph,
            weight=wants.weight,
            utility=np.array(wants.utility.T, order="C"),
            floor=np.zeros(links) if wants.floor is None else wants.floor,
            least=wants.least,
            most=wants.most,
            scale=np.maximum(around, 1e-290),
            urgency=urgency,
            held=np.zeros((links, bands), bool),
            size=np.zeros(links, np.int32),
            total=np.zeros(links),
            blockers=np.zeros((links, bands), np.int32),
            blocker=np.zeros((links, bands), np.int32),
            touched=np.zeros((links, bands), np.int64),
            flipped=np.empty((flips, 2), np.int64),
            hopes=np.empty((flips * (graph.degree.max() + bands), 2), np.int64),
            draws=rng.standard_exponential(_DRAWS),
        )
        _hold(board, np.ascontiguousarray(np.argwhere(held)))
        return board


@native
def sweep(
    board: Board, root: int, chain: int, draw: int, heat: float, strict: bool, work: int
) -> tuple[int, int]:
    """Go round the links from `root`, and try chains from some pairs until the `work` is used.

    Work counts the pairs and neighbours that are read. Returns the next root and the number of the
    last chain. If `strict`, no chain that leaves more links short is kept, whatever it gains.
    """
    links, bands = board.held.shape
    while work > 0:
        for band in range(bands):
            crowd = board.blockers[root, band]
            if crowd > _CROWD or board.held[root, band] or board.utility[root, band] == 0:
                continue
            draw += 2
            daring = board.draws[draw & (_DRAWS - 1)] - _SHY - (crowd - 1)
            daring -= board.size[root] >= board.most[root]
            if crowd and daring < 0:
                continue
            gain, work = _price(board, root, band), work - 8
            if not crowd or gain >= -daring * board.scale[root]:
                bearable = -heat * board.scale[root] * board.draws[(draw + 1) & (_DRAWS - 1)]
                chain += 1
                work -= _try_chain(board, root, band, gain, bearable, strict, chain)
        work -= bands
        root = root + 1 if root + 1 < links else 0
        draw += 0 if root else 2 * work + 1  # so that the rounds do not repeat
    return root, chain


@lean_part
def _try_chain(
    board: Board, link: int, band: int, gain: float, bearable: float, strict: bool, chain: int
) -> int:
    """Keep the chain if it gains what is `bearable`, a loss, or more. Returns the work it took."""
    debt, balance = _DEBT * board.scale[link], 0.0
    flips = hopes = work = fewer_short = fewer_missing = 0
    for length in range(1, 2 * _LENGTH + 1):
        first, flips = flips, _list_flips(board, link, band, flips, chain)
        for i in range(first, flips):
            v, b = board.flipped[i, 0], board.flipped[i, 1]
            missing = max(board.least[v] - board.size[v], 0)
            work += _flip(board, v, b)
            left = max(board.least[v] - board.size[v], 0)
            fewer_short += min(missing, 1) - min(left, 1)
            fewer_missing += missing - left
        for i in range(first, flips - 1):
            hopes = _list_hopes(board, board.flipped[i, 0], board.flipped[i, 1], hopes, chain)
        balance += gain
        work += 6 * hopes
        link, band, gain, hopes = _best_hope(board, hopes, debt, chain)
        done = balance >= bearable or balance + gain < -debt or length >= _LENGTH
        if not hopes or (done and gain <= 1e-12 * debt):
            break
    rank = (fewer_short or fewer_missing) if strict else 0
    if rank < 0 or (rank == 0 and balance < bearable):
        for i in range(flips):
            work += _flip(board, board.flipped[i, 0], board.flipped[i, 1])
    return work


@lean_part
def _list_flips(board: Board, link: int, band: int, flips: int, chain: int) -> int:
    """Add to `flipped` the pairs that must go for `link` to have `band`, and then that pair."""
    poorest = _poorest(board, link)
    if poorest >= 0:
        board.flipped[flips, 0], board.flipped[flips, 1] = link, poorest
        board.touched[link, poorest], flips = chain, flips + 1
    for e in range(board.start[link], board.start[link + 1]):
        u = board.neighbour[e]
        board.touched[u, band] = chain
        if board.held[u, band]:
            board.flipped[flips, 0], board.flipped[flips, 1] = u, band
            flips += 1
    board.flipped[flips, 0], board.flipped[flips, 1] = link, band
    board.touched[link, band] = chain
    return flips + 1


@lean_part
def _list_hopes(board: Board, link: int, band: int, hopes: int, chain: int) -> int:
    """`link` has lost `band`. Its neighbours may now have that, and it may have another."""
    for e in range(board.start[link], board.start[link + 1]):
        u = board.neighbour[e]
        if board.blockers[u, band] <= 1 and board.touched[u, band] != chain:
            board.hopes[hopes, 0], board.hopes[hopes, 1] = u, band
            hopes += 1
    for other in range(board.held.shape[1] if board.size[link] < board.most[link] else 0):
        if board.blockers[link, other] <= 1:
            board.hopes[hopes, 0], board.hopes[hopes, 1] = link, other
            hopes += 1
    return hopes


@lean_part
def _best_hope(board: Board, hopes: int, debt: float, chain: int) -> tuple[int, int, float, int]:
    """Strike out the hopes that are gone. Returns the best one, its gain, and how many are left."""
    link = band = kept = 0
    best = -np.inf
    for i in range(hopes):
        v, b = board.hopes[i, 0], board.hopes[i, 1]
        if board.touched[v, b] == chain or board.held[v, b]:
            continue
        if board.blockers[v, b] > 1 or board.utility[v, b] == 0:
            continue
        gain = _price(board, v, b)
        if gain > -debt:
            board.hopes[kept, 0], board.hopes[kept, 1] = v, b
            kept += 1
            if gain > best:
                link, band, best = v, b, gain
    return link, band, best, kept


@lean_part
def _price(board: Board, link: int, band: int) -> float:
    """How the objective changes if `link` takes `band`."""
    added, more = board.utility[link, band], 1
    poorest = _poorest(board, link)
    if poorest >= 0:
        added, more = added - board.utility[link, poorest], 0
    gain = _gain(board, link, added, more)
    if board.blockers[link, band] == 1:
        u = signed(board.blocker[link, band])
        gain += _gain(board, u, -board.utility[u, band], -1)
    elif board.blockers[link, band]:
        for e in range(board.start[link], board.start[link + 1]):
            u = signed(board.neighbour[e])
            if board.held[u, band]:
                gain += _gain(board, u, -board.utility[u, band], -1)
    return gain


@lean_part
def _gain(board: Board, link: int, added: float, more: int) -> float:
    """How a link's term changes with `added` utility on `more` bands."""
    gain, floor, least = added, board.floor[link], board.least[link]
    if floor:
        after = max(board.total[link] + added, 0.0) if board.size[link] + more else 0.0
        gain = np.log((floor + after) / (floor + board.total[link]))
    gain *= board.weight[link]
    if least:  # half of the urgency comes band by band, and half when the minimum is met
        missing, left = max(least - board.size[link], 0), max(least - board.size[link] - more, 0)
        progress = missing - left + least * (min(missing, 1) - min(left, 1))
        gain += board.urgency * board.scale[link] * progress / 2
    return gain


@lean_part
def _poorest(board: Board, link: int) -> int:
    """The band that `link` must give up for another, or −1 if it has room."""
    poorest = -1
    for band in range(board.held.shape[1] if board.size[link] >= board.most[link] else 0):
        poorer = poorest < 0 or board.utility[link, band] < board.utility[link, poorest]
        if board.held[link, band] and poorer:
            poorest = band
    return poorest


@lean_part
def _flip(board: Board, link: int, band: int) -> int:
    """Give or take one band. Returns the work that it took."""
    sign = -1 if board.held[link, band] else 1
    board.held[link, band] = sign > 0
    board.size[link] += sign
    total = board.total[link] + sign * board.utility[link, band]
    board.total[link] = max(total, 0.0) if board.size[link] else 0.0
    for e in range(board.start[link], board.start[link + 1]):
        board.blockers[board.neighbour[e], band] += sign
        board.blocker[board.neighbour[e], band] ^= link
    return board.start[link + 1] - board.start[link] + 1


@native
def _hold(board: Board, pairs: Int64[np.ndarray, "pairs 2"]) -> None:
    for i in range(len(pairs)):
        _flip(board, pairs[i, 0], pairs[i, 1])


@native
def fill(board: Board) -> None:
    """Hand out whatever is free, which a chain passes over if it adds no value."""
    for link in range(len(board.held)):
        for band in range(board.held.shape[1]):
            wanted = board.utility[link, band] > 0 and board.size[link] < board.most[link]
            if wanted and not board.blockers[link, band] and not board.held[link, band]:
                _flip(board, link, band)
