"""What a plan is worth. `allocate` calls these with NumPy's arrays, and `solve` with JAX's."""

from typing import Any

OBJECTIVES = ("reuse", "fair")

FAIR_FLOOR = 0.01
"""Added to each link's f_v in the fair objective, so that one unserved link does not make it 0."""


def importance(weights: Any) -> Any:
    """The weights, scaled to a sum of 1 unless all are 0."""
    xp = weights.__array_namespace__()
    top = weights.max(initial=0)
    weights = weights / xp.where(top > 0, top, 1)
    return weights / xp.where(top > 0, weights.sum(), 1)


def share(utility: Any, assignment: Any) -> Any:
    """The paper's f_v: each link's utility, as a mean over all bands."""
    xp = assignment.__array_namespace__()
    return (xp.where(assignment, utility, 0) / assignment.shape[1]).sum(axis=1)


def reuse_ratio(weights: Any, utility: Any, assignment: Any) -> Any:
    """The paper's f̄, the weighted mean of f_v."""
    return (importance(weights) * share(utility, assignment)).sum()


def value(objective: str, weights: Any, utility: Any, assignment: Any) -> Any:
    """Σ w·μ, or if fair the weighted geometric mean of FAIR_FLOOR + f_v; 0 with no weight."""
    xp = assignment.__array_namespace__()
    if objective == "reuse":
        return (weights[:, None] * xp.where(assignment, utility, 0)).sum()
    mean = (importance(weights) * xp.log(FAIR_FLOOR + share(utility, assignment))).sum()
    return xp.where(weights.any(), xp.exp(mean), 0)
