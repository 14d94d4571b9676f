"""Solve small components exactly under any objective, as a plain independent set.

Each link becomes a clique with one member for each set of bands that it may hold. Members of
conflicting links conflict where their sets overlap.
"""

from itertools import combinations
from math import comb

import numpy as np
from jaxtyping import Bool, Float

from mgc_jax.floors.states import CAPACITY
from mgc_jax.methods.certified.exact_components import solve_components
from mgc_jax.methods.common import fixed_point
from mgc_jax.methods.tied.objective import Objective
from mgc_jax.model.graph import Graph, sums
from mgc_jax.model.problem import Assignment

_BITS = 57  # one under what the reductions allow, for the rounding up


def solve_small(
    objective: Objective, wanted: Bool[np.ndarray, " parts"], conflicts: int, budget: int
) -> tuple[Bool[np.ndarray, " parts"], Assignment, Float[np.ndarray, " parts"]]:
    """Which components were solved, their best plans, and bounds on plans that are no more short.

    It takes the `wanted` ones from the smallest up, until their sets would pass `conflicts`.
    """
    problem, part = objective.problem, objective.part
    bands = problem.open.shape[1]
    chosen, bounds = np.zeros_like(problem.open), np.zeros(len(wanted))
    sizes = range(1, min(problem.most[wanted[part]].max(initial=0), 16) + 1)
    count = min(sum(comb(bands, size) for size in sizes), conflicts)
    cost = sums(part, 1.0 + objective.graph.degree) * count**2 / 2
    order = np.flatnonzero(wanted)[np.argsort(cost[wanted], kind="stable")]
    solved = np.isin(np.arange(len(wanted)), order[np.cumsum(cost[order]) <= conflicts])
    if not solved.any():
        return solved, chosen, bounds

    subsets = [subset for size in sizes for subset in combinations(range(bands), size)]
    sets = np.array([np.isin(np.arange(bands), subset) for subset in subsets])
    links = np.flatnonzero(solved[part])
    allowed = ~(~problem.open[links] @ sets.T) & (sets.sum(axis=1) <= problem.most[links, None])
    place, option = np.nonzero(allowed)
    owner, held = links[place], sets[option]
    weight, value, power = _weights(objective, owner, held)
    graph = _graph_of_sets(objective.graph.induced(links), allowed, sets @ sets.T)
    taken, unsolved = solve_components(graph, weight, budget, CAPACITY, thin=False)

    solved[part[owner[unsolved]]] = False
    chosen[owner[taken]] = held[taken]
    np.add.at(bounds, part[owner[taken]], fixed_point.real(value[taken], power))
    return solved, chosen & solved[part, None], bounds


def _weights(objective: Objective, owner: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, ...]:
    """Whole weights that rank plans as `merits` does, the value in each, and its exponent."""
    part, least, size = objective.part[owner], objective.least[owner], held.sum(axis=1)
    value = objective.of(held, owner)
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    supplied = np.minimum(size, least)

    def ranked(value: np.ndarray, step: int) -> np.ndarray:
        a_band = sums(part[first], np.maximum.reduceat(value, first))[part] + step
        a_link = a_band * (sums(part[first], np.maximum.reduceat(supplied, first))[part] + 1)
        return value + a_band * supplied + a_link * ((size >= least) & (least > 0))

    shift = fixed_point.exponent(value.max(), 0)
    power = shift + fixed_point.exponent(ranked(np.ldexp(value, shift), 0).sum(), _BITS)
    # Adding the size makes a link prefer more bands even where they add no value.
    whole = fixed_point.whole(value, size > 0, power) + size
    return ranked(whole, 1), whole, power


def _graph_of_sets(
    graph: Graph, allowed: Bool[np.ndarray, "links sets"], overlap: Bool[np.ndarray, "sets sets"]
) -> Graph:
    """One link for each allowed pair of link and set, in row order, with their conflicts."""
    member = np.where(allowed, np.cumsum(allowed, dtype=np.int32).reshape(allowed.shape) - 1, -1)
    (a, b), (i, j) = np.nonzero(overlap), graph.edges.T
    c, d = np.triu_indices(len(overlap), 1)
    ends = [
        np.r_[member[k][:, s].ravel(), member[:, t].ravel()] for k, s, t in ((i, a, c), (j, b, d))
    ]
    edges = np.stack(ends, axis=1)
    return Graph.from_edges(int(allowed.sum()), edges[(edges >= 0).all(axis=1)])
