"""Kernelization for coupled bands: reduce a problem without changing its optimum.

A link u *dominates* a link v that it conflicts with, if all of u's other conflicts are v's too and
no band is worth less to u. So u could take over any band of v. Three rules apply until none fits.

- **Peel.** A link whose neighbours cannot use up its best bands gets those whatever they hold.
  It loses its conflicts.
- **Merge.** Links with the same neighbours and the same values, such as the antennas on one mast,
  become one link with the sum of their maximums.
- **Drop.** A link gets nothing if a clique of links that dominate it has a claim on every band.

Each rule keeps the optimum both with and without the minimums, as the bounds need.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int, Int32, Int64

from mgc_jax.methods.coupled.objective import one_band_terms
from mgc_jax.model.graph import Graph
from mgc_jax.model.problem import Assignment, Problem
from mgc_jax.runtime.native import native, native_part, soonest

_PEELED = -1  # stands in the log where a merged link has its heir
_EFFORT = 100  # neighbours that may be read for each one in the graph; site lists need under 50


class Reduction(NamedTuple):
    """A `problem` on the same links with fewer conflicts and open pairs, and the way back.

    Attributes:
        graph: the original conflicts.
        best: each link's most useful open bands.
        log: in order, a merged link with its heir and the heir's maximum until then, or a peeled
            link with `_PEELED` and its own maximum.
    """

    problem: Problem
    graph: Graph
    best: Assignment
    log: Int[np.ndarray, "steps 3"]

    def lift(self, chosen: Assignment) -> Assignment:
        """A plan of the original problem that is at least as good as `chosen`."""
        held = np.array(chosen, order="C")
        held[self.log[self.log[:, 1] == _PEELED, 0]] = False
        if len(self.log):
            soonest(_lift, len(self.graph.neighbour))(*self.graph, self.log, self.best, held)
        return held


def reduce(problem: Problem) -> Reduction:
    """Apply the rules. It takes a few passes over the conflicts."""
    graph, links = problem.graph, problem.graph.links
    first, _ = problem.distinct
    bands = problem.open.shape[1]
    utility = np.where(problem.open, problem.utility, 0)
    # What a band is worth to a link that has no other, and −1 where it is not open.
    worth = np.where(problem.open[:, first], one_band_terms(problem, utility[:, first]), -1)
    best = np.ascontiguousarray(problem.open & (utility == utility.max(axis=1, keepdims=True)))
    most = np.minimum(problem.most, problem.open.sum(axis=1))
    log, scratch = np.empty((links, 3), np.int64), np.zeros((3, links), np.int64)
    active = most > 0
    steps = soonest(_apply, links + len(graph.neighbour))(
        *graph,
        np.ascontiguousarray(worth),
        best.sum(axis=1),
        problem.least,
        problem.objective == "fair",
        bands,
        most,
        active,
        log,
        *scratch,
    )
    edges = problem.network.edges
    reduced = replace(
        problem,
        network=replace(problem.network, edges=edges[active[edges].all(axis=1)]),
        open=problem.open & (most > 0)[:, None],
        most=np.where(most > 0, most, problem.most),
    )
    return Reduction(reduced, graph, best, log[:steps])


@native
def _apply(
    start: Int64[np.ndarray, " links+1"],
    neighbour: Int32[np.ndarray, " entries"],
    worth: Float64[np.ndarray, "links kinds"],
    best_bands: Int64[np.ndarray, " links"],
    least: Int64[np.ndarray, " links"],
    fair: bool,
    bands: int,
    most: Int64[np.ndarray, " links"],
    active: Bool[np.ndarray, " links"],
    log: Int64[np.ndarray, "links 3"],
    near: Int64[np.ndarray, " links"],
    joined: Int64[np.ndarray, " links"],
    settled: Int64[np.ndarray, " links"],
) -> int:
    """Go round the links until all are `settled`, and return the length of the log.

    A link is `active` until a rule takes it out, and its `most` becomes 0 unless it was peeled.
    During v's turn, v and its neighbours have their `near` at `turn`, and those that conflict with
    the whole clique so far have their `joined` at `tick`.
    """
    steps = turn = tick = 0
    work, changed = _EFFORT * len(neighbour), True
    while changed and work > 0:
        changed = False
        for v in range(len(most)):
            if settled[v] or not active[v] or work <= 0:
                continue
            settled[v], turn, tick = 1, turn + 1, tick + 1
            near[v], degree, demand = turn, 0, most[v]
            for u in neighbour[start[v] : start[v + 1]]:
                if active[u]:
                    near[u], joined[u] = turn, tick
                    degree, demand = degree + 1, demand + most[u]
            work -= start[v + 1] - start[v]
            if not degree:
                continue
            if demand <= best_bands[v]:
                log[steps, 0], log[steps, 1], log[steps, 2] = v, _PEELED, most[v]
                steps, active[v] = steps + 1, False
            claimed = 0
            for u in neighbour[start[v] : start[v + 1]]:
                if not active[v]:
                    break
                if not active[u] or not _no_less(worth, u, v):
                    continue
                shared = 0
                for x in neighbour[start[u] : start[u + 1]]:
                    work -= 1
                    if active[x] and near[x] != turn:
                        shared = -1
                        break
                    shared += active[x]
                if shared < 0:
                    continue
                linear = not fair and least[v] == 0
                if shared == degree and linear and least[u] == 0 and _no_less(worth, v, u):
                    log[steps, 0], log[steps, 1], log[steps, 2] = v, u, most[u]
                    most[u] = min(most[u] + most[v], bands)
                    steps, active[v], most[v] = steps + 1, False, 0
                elif joined[u] == tick and (least[v] == 0 or least[v] == least[u] == 1):
                    # Only u's first band is sure to count for more than any band of v, unless
                    # the terms are linear and v can spare them all.
                    claimed += most[u] if linear else 1
                    for x in neighbour[start[u] : start[u + 1]]:
                        joined[x] += joined[x] == tick
                    tick += 1
                    if claimed >= bands:
                        active[v], most[v] = False, 0
            if not active[v]:
                changed = True
                for u in neighbour[start[v] : start[v + 1]]:
                    settled[u] = 0
    return steps


@native_part
def _no_less(worth: np.ndarray, u: int, v: int) -> bool:
    for kind in range(worth.shape[1]):  # noqa: SIM110, since numba has no generators here
        if worth[u, kind] < worth[v, kind]:
            return False
    return True


@native
def _lift(
    start: Int64[np.ndarray, " links+1"],
    neighbour: Int32[np.ndarray, " entries"],
    log: Int64[np.ndarray, "steps 3"],
    best: Bool[np.ndarray, "links bands"],
    held: Bool[np.ndarray, "links bands"],
) -> None:
    """Undo the rules, the last first. An heir hands back the bands past its earlier maximum."""
    for step in range(len(log) - 1, -1, -1):
        v, heir, left = log[step, 0], log[step, 1], log[step, 2]
        for band in range(held.shape[1]):
            if heir != _PEELED:
                if held[heir, band] and not left:
                    held[heir, band], held[v, band] = False, True
                left -= held[heir, band]
            elif left and best[v, band]:
                free = True
                for u in neighbour[start[v] : start[v + 1]]:
                    free &= not held[u, band]
                held[v, band] = free
                left -= free
