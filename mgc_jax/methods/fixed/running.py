"""Run one network's program on its bands, and read a plan and a bound from the result."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Int

from mgc_jax.floors.padding import pad, pad_links
from mgc_jax.floors.programs import Built, build
from mgc_jax.kernels.bands import in_chunks
from mgc_jax.kernels.sweeps import Fast
from mgc_jax.methods import baselines
from mgc_jax.methods.outcome import Outcome
from mgc_jax.model.options import Options
from mgc_jax.model.problem import Problem
from mgc_jax.mwis import fixed_point
from mgc_jax.mwis.clique_cover import cover_bound
from mgc_jax.runtime import stopping


def solve(problem: Problem, options: Options) -> Iterator[Outcome]:
    """Build the program and run it once, on each distinct band."""
    built = build(problem.network, problem.graph, options)
    built = built._replace(program=pad(built.program))
    weight, power = whole_weights(problem)
    stopping.checkpoint()
    with jax.enable_x64():
        chosen, ceilings = in_chunks(built.program, pad_links(weight, built.program.links))
    yield outcome(problem, built, np.asarray(chosen), ceilings, power)


def whole_weights(problem: Problem) -> tuple[Int[np.ndarray, "links distinct"], np.ndarray]:
    """The distinct bands in fixed point, and the exponent of each."""
    first, _ = problem.distinct
    gain = problem.gain(first)
    power = fixed_point.exponent(gain.sum(axis=0))
    return fixed_point.whole(gain, problem.open[:, first], power), power


def outcome(
    problem: Problem,
    built: Built,
    chosen: np.ndarray,
    ceilings: Any,
    power: np.ndarray,
) -> Outcome:
    """Strip the padding from a program's results, and add the best bound that is at hand."""
    first, kind = problem.distinct
    chosen = chosen[: len(problem.network), : len(first)]
    if isinstance(built.program, Fast):  # sweeps promise nothing, so GLC's plan may win
        greedy, gain = baselines.glc(problem), problem.gain(first)
        chosen = np.where((gain * greedy).sum(axis=0) > (gain * chosen).sum(axis=0), greedy, chosen)
    bound = np.inf if built.cover == 1 and built.whole else cover_bound(problem)
    if built.cover:
        # Theorem 2's proof: the best plan has each of its links in the floors of `cover` divisions.
        totals = fixed_point.real(np.asarray(ceilings)[:, : len(power)], power) / built.cover
        bound = min(bound, totals.sum(axis=0)[kind].sum())
    return Outcome(chosen[:, kind], bound, guaranteed=built.whole)
