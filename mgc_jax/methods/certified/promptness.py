"""Whether the search will have a plan so soon that a greedy one would only delay it.

This module loads no numba, since it is asked before the first plan.
"""

import math
import threading
import time

from mgc_jax.model.problem import Problem

LOADED = threading.Event()
"""Set once the local search has run in this process, so that its native code is in memory."""

_SECONDS = 1e-7  # to a first anneal, for each link and conflict


def is_prompt(problem: Problem, deadline: float) -> bool:
    """Whether it has a plan of its own before the `deadline`, if there is one."""
    if not LOADED.is_set() or problem.couplings or len(problem.distinct[0]) > 1:
        return False
    seconds = _SECONDS * (len(problem.network) + len(problem.network.edges))
    return time.monotonic() + seconds < deadline < math.inf
