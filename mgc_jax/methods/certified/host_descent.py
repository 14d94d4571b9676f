"""The dual descent of `kernels/dual.py` in native loops, for machines with no accelerator.

It needs no packing and no compilation for each shape, can stop after any step, and shares the
clusters among cores.
"""

from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int

from mgc_jax.floors.states import States
from mgc_jax.methods.certified.clock import Clock
from mgc_jax.methods.certified.crew import Crew
from mgc_jax.methods.certified.viterbi import heaviest_path
from mgc_jax.model.graph import Graph, sums
from mgc_jax.runtime.native import native

# As in `kernels/dual.py`, which would load optax. A test holds the two descents together.
_MOMENTUM, _VARIANCE, _EPSILON = map(np.float32, (0.8, 0.99, 0.01))  # Adam's b1, b2 and eps
_REACH, _MEMORY = np.float32(4), 0.95
_NEGLIGIBLE = np.float32(1e-20)  # a moment must not fade to a subnormal number, which is slow
_PIECE = 1 << 19  # states that a core takes at a time
SHIFT, FIRST_MOMENT, SECOND_MOMENT = range(3)  # the columns of a copy's state


class HostDescent:
    """The clusters of one graph, and the split of the weights among them."""

    def __init__(
        self,
        graph: Graph,
        weight: Int[np.ndarray, " links"],
        clusters: States,
        unit: Float[np.ndarray, " links"],
    ) -> None:
        self._weight, self._unit, self._owner = weight, unit, clusters.link.view(np.uint32)
        self._copies, self._part = np.bincount(clusters.link), graph.components()
        self._pieces = _pieces(clusters)
        self._state = np.zeros((len(self._owner), 3), np.float32)
        self._bounds, self._mean = sums(self._part, weight), np.zeros(graph.links)
        self._steps = 0

    def advance(self, rates: Float[np.ndarray, " steps"], clock: Clock, crew: Crew) -> None:
        """One step of Adam for each rate, as far as the time goes."""
        owner, copies, state = self._owner, self._copies, self._state
        gain = np.empty(len(owner), np.int64)
        for rate in rates:
            if clock.over:
                return
            _split(owner, copies, self._unit, state, self._weight.copy(), gain)
            paths = crew.map(lambda piece: heaviest_path(piece[0], gain[piece[1]]), self._pieces)
            self._steps += 1
            paid, votes = np.zeros(len(copies), np.int64), np.zeros(len(copies), np.float32)
            # Adam's moments start from 0, and these make up for it.
            first, second = (np.float32(1 / (1 - b**self._steps)) for b in (_MOMENTUM, _VARIANCE))
            chosen = np.concatenate(paths)
            _move(owner, copies, gain, chosen, rate * first, second, state, paid, votes)
            self._bounds = np.minimum(self._bounds, sums(self._part, paid))
            self._mean = _MEMORY * self._mean + (1 - _MEMORY) * votes

    def read(self) -> tuple[Int[np.ndarray, " parts"], Float[np.ndarray, " links"]]:
        """The bound of each component, and how often the clusters chose each link of late."""
        return self._bounds, self._mean


def _pieces(clusters: States) -> list[tuple[States, slice]]:
    """Runs of whole clusters with about _PIECE states each, and their steps."""
    link, width, skip, take = clusters
    offset = np.concatenate([[0], np.cumsum(width)])
    starts = np.flatnonzero(width == 1)
    cuts = [*starts[np.unique(offset[starts] // _PIECE, return_index=True)[1]], len(link)]
    pieces = []
    for begin, end in pairwise(cuts):
        steps, states = slice(begin, end), slice(offset[begin], offset[end])
        pieces.append((States(link[steps], width[steps], skip[states], take[states]), steps))
    return pieces


@native
def _split(
    owner: np.ndarray,
    copies: np.ndarray,
    unit: np.ndarray,
    state: np.ndarray,
    rest: np.ndarray,
    gain: np.ndarray,
) -> None:
    """Give each copy its shift, and an even share of the `rest` of its link's weight.

    Shares are rounded up, so the gains sum to the weight or more, and the bound cannot be false.
    """
    for c in range(len(owner)):
        gain[c] = np.int64(state[c, SHIFT] * unit[owner[c]])
        rest[owner[c]] -= gain[c]
    for v in range(len(rest)):
        rest[v] = -(-rest[v] // copies[v])
    for c in range(len(owner)):
        gain[c] += rest[owner[c]]


@native
def _move(
    owner: np.ndarray,
    copies: np.ndarray,
    gain: np.ndarray,
    chosen: np.ndarray,
    rate: np.float32,
    correction: np.float32,
    state: np.ndarray,
    paid: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Find what each link `paid` and the share of its copies that are chosen. Then take a step."""
    for c in range(len(owner)):
        paid[owner[c]] += gain[c] * chosen[c]
        votes[owner[c]] += np.float32(chosen[c])
    for v in range(len(votes)):
        votes[v] /= copies[v]
    for c in range(len(owner)):
        slope = np.float32(2) * (np.float32(chosen[c]) - votes[owner[c]])
        first = slope + _MOMENTUM * (state[c, FIRST_MOMENT] - slope)
        first = first if abs(first) > _NEGLIGIBLE else np.float32(0)
        second = slope * slope + _VARIANCE * (state[c, SECOND_MOMENT] - slope * slope)
        shift = state[c, SHIFT] - rate * first / (np.sqrt(second * correction) + _EPSILON)
        state[c, SHIFT] = min(max(shift, -_REACH), _REACH)
        state[c, FIRST_MOMENT], state[c, SECOND_MOMENT] = first, second
