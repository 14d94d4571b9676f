"""The Viterbi algorithm on the host: the recursion of `Trellis.solve`, on unpacked states.

Where states serve once, or there is no accelerator, this is quicker than to pack them and compile.
"""

import numpy as np
from jaxtyping import Bool, Int, Int32, Int64

from mgc_jax.floors.states import States
from mgc_jax.runtime.native import native

_BLOCKED = -(1 << 62)  # the value of taking a link that the state blocks


def heaviest_path(states: States, gain: Int[np.ndarray, " steps"]) -> Bool[np.ndarray, " steps"]:
    """The steps that a best plan takes. The positive gains must sum to less than 2^62."""
    values = np.zeros((2, states.width.max(initial=1) + 1), np.int64)
    values[:, 0] = _BLOCKED
    chosen = np.empty(len(gain), bool)
    if len(gain):
        _viterbi(*states[1:], gain, values, np.empty(len(states.skip), bool), chosen)
    return chosen


@native
def _viterbi(
    width: Int32[np.ndarray, " steps"],
    skip: Int32[np.ndarray, " states"],
    take: Int32[np.ndarray, " states"],
    gain: Int64[np.ndarray, " steps"],
    values: Int64[np.ndarray, "2 widest+1"],
    taken: Bool[np.ndarray, " states"],
    chosen: Bool[np.ndarray, " steps"],
) -> None:
    """The states' values backward, then the best path forward.

    State s has its value at s + 1, so that a `take` of −1 reads _BLOCKED without a branch. Indices
    are cast to unsigned, since numba tests every signed one for a count from the end.
    """
    first = len(skip)
    for step in range(len(width) - 1, -1, -1):
        first -= width[step]
        side, own = step & 1, gain[step]
        for s in range(width[step]):
            state = np.uint64(first + s)
            without = values[1 - side, np.uint32(skip[state] + 1)]
            held = values[1 - side, np.uint32(take[state] + 1)] + own
            values[side, np.uint32(s + 1)], taken[state] = max(without, held), held > without
    at = 0
    for step in range(len(width)):
        chosen[step] = taken[first + at]
        at = take[first + at] if chosen[step] else skip[first + at]
        first += width[step]
