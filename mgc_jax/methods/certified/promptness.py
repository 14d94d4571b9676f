"""Whether the search will have a plan so soon that a greedy one would only delay it.

This module loads no numba, since it is asked before the first plan.
"""

import threading
import time

from mgc_jax.model.problem import Problem

LOADED = threading.Event()
"""Set once the local search has run in this process, so that its native code is in memory."""

_SECONDS = 1e-7  # to a first anneal, for each link and conflict; a greedy plan takes about as long
_AFFORDABLE = 6  # with so many times that, the greedy plan is worth having in case of a delay


def is_prompt(problem: Problem, deadline: float) -> bool:
    """Whether the `deadline` leaves time for a plan of its own, and too little for both."""
    if not LOADED.is_set() or problem.couplings or len(problem.distinct[0]) > 1:
        return False
    seconds = _SECONDS * (len(problem.network) + len(problem.network.edges))
    return seconds < deadline - time.monotonic() < _AFFORDABLE * seconds
