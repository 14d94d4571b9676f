"""The last check before a plan leaves the library. It trusts no method."""

import numpy as np

from mgc_jax.model.problem import Assignment, Problem

_BYTES = 1 << 22  # of bands that are compared at once


def check_plan(problem: Problem, assignment: Assignment) -> None:
    """Refuse a plan with a conflict, a band that is not open or pinned, or too many bands."""
    if assignment.shape != problem.open.shape:
        raise fault(f"has the shape {assignment.shape}, not {problem.open.shape}")
    if (wrong := (assignment & ~problem.open) != problem.pinned).any():
        link, band = np.argwhere(wrong)[0]
        raise fault(f"goes against a pin or a utility at link {link}, band {band}")
    if (over := assignment.sum(axis=1) > problem.most).any():
        raise fault(f"gives link {over.argmax()} more than its max_bands")
    held, edges = np.packbits(assignment, axis=1), problem.network.edges
    step = _BYTES // held.shape[1] + 1
    for first in range(0, len(edges), step):
        i, j = edges[first : first + step].T
        if (shared := held.take(i, axis=0) & held.take(j, axis=0)).any():
            at = np.argwhere(shared)[0, 0]
            raise fault(f"gives one band to links {i[at]} and {j[at]}, which conflict")


def fault(what: str) -> RuntimeError:
    """The error for a plan that no input should be able to cause."""
    return RuntimeError(
        f"the plan that was found {what}, so it is withheld. This is a fault in mgc-jax, not in "
        "your input: please report it, and try another method meanwhile"
    )
