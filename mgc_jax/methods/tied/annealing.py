"""Improve a plan whose bands are tied together: simulated annealing whose moves are `chains`."""

import numpy as np
from jaxtyping import Bool

from mgc_jax.kernels.wants import Wants
from mgc_jax.methods.common.merging import merge
from mgc_jax.methods.tied import band_by_band, chains
from mgc_jax.methods.tied.objective import Objective
from mgc_jax.model.graph import Graph
from mgc_jax.model.problem import Assignment
from mgc_jax.runtime import stopping
from mgc_jax.runtime.clock import Clock

# In units of the gains around a link, and tuned with the constants of `chains`.
HOT = 0.25  # the first temperature
_COLD = 0.02  # and the last
_URGENCY = 2.0  # of a needed band, while values count too

_QUICKER = 5  # how much more work `band_by_band` does in the same time
_POLISHING = 1 / 8  # of the work and the time, left to cold chains after `band_by_band`
_GENEROUS, _CHEAP = 32, 40_000  # a small graph gets up to 32 times its passes, while they are cheap
_CALL = 1 << 21  # work in one native call: a few hundredths of a second


def improve(
    objective: Objective,
    best: Assignment,
    wanted: Bool[np.ndarray, " links"],
    passes: float,
    hot: float,
    rng: np.random.Generator,
    clock: Clock,
) -> Assignment:
    """Anneal the `wanted` components, and take over into `best` each patch that came out better.

    The work is that of so many `passes` over their pairs and conflicts, unless time runs out.
    Where links are short, half of it goes to the minimums alone.
    """
    if not len(links := objective.order[wanted[objective.order]]):
        return best
    graph, wants = objective.graph.induced(links), objective.wants(links)[0]
    size = len(links) * best.shape[1] + len(graph.neighbour)
    work = passes * max(size, min(_GENEROUS * size, _CHEAP))

    def merged(held: np.ndarray) -> Assignment:
        new = best.copy()
        new[links] = held
        return merge(objective.graph, best, new, objective.merits(new) - objective.merits(best))

    if (best[links].sum(axis=1) < wants.least).any():
        work /= 2
        needed = _needed(graph, wants, best[links], work, rng, clock)
        board = chains.Board.of(graph, wants, needed, _URGENCY, rng)
        _cool(board, work / 8, _COLD, True, rng, clock.share(1 / 8))
        best = merged(board.held)
    held = best[links]
    # Where links differ in how many bands they hold, the hot and the cool anneal differ in kind.
    if band_by_band.suits(wants, held, 0.5 if hot >= HOT else 0.75):
        most = clock.share(1 - _POLISHING)
        held = band_by_band.anneal(graph, wants, held, _QUICKER * work, hot, rng, most)
        work, hot = _POLISHING * work, _COLD
    board = chains.Board.of(graph, wants, held, _URGENCY, rng)
    _cool(board, work, hot, True, rng, clock)
    return merged(board.held)


def _needed(
    graph: Graph,
    wants: Wants,
    held: np.ndarray,
    work: float,
    rng: np.random.Generator,
    clock: Clock,
) -> np.ndarray:
    """A plan that meets many minimums, and gives no link more than that."""
    ones, least = np.ones(len(held)), wants.least
    wanted = (wants.utility > 0) & (least > 0)[None, :]
    needs = wants._replace(
        weight=0 * ones, utility=1.0 * wanted, floor=None, most=least, scale=ones
    )
    board = chains.Board.of(graph, needs, held & (held.cumsum(axis=1) <= least[:, None]), 1.0, rng)
    _cool(board, work, HOT, False, rng, clock.share(1 / 2))
    return board.held


def _cool(
    board: chains.Board,
    work: float,
    hot: float,
    strict: bool,
    rng: np.random.Generator,
    clock: Clock,
) -> None:
    """Lower the temperature in step with the work or the time, whichever runs out first."""
    call, seconds = int(min(work / 32 + 1, _CALL)), clock.left
    done = root = chain = 0
    while (progress := max(done / work, clock.used(seconds))) < 1:
        stopping.checkpoint()
        heat = hot + (_COLD - hot) * progress
        draw = int(rng.integers(1 << 30))
        root, chain = chains.sweep(board, root, chain, draw, heat, strict, call)
        done += call
    chains.fill(board)
