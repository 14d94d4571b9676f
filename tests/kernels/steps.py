"""Count the loop steps that a function would run one after another on a GPU."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import jax
from jax.extend.core import jaxprs_in_params

OPEN_ENDED = 20  # the rounds that a loop of no fixed length is charged


@contextmanager
def on_a_gpu() -> Iterator[None]:
    """Within the block, tensors are laid out and functions traced as they are for a GPU."""
    jax.devices()
    jax.clear_caches()
    with mock.patch.object(jax, "default_backend", return_value="gpu"):
        yield
    jax.clear_caches()


def steps_in_a_row(function: Callable, *arguments: Any) -> int:
    """Each costs a GPU several kernel launches, however little it computes."""
    return _count(jax.make_jaxpr(function)(*arguments).jaxpr)


def _count(jaxpr: Any) -> int:
    return sum(map(_count_equation, jaxpr.eqns))


def _count_equation(equation: Any) -> int:
    bodies = [_count(body) for body in jaxprs_in_params(equation.params)]
    if choices := equation.params.get("branches_platforms"):
        return bodies[[names is None or "cuda" in names for names in choices].index(True)]
    deepest = max(bodies, default=0)
    if equation.primitive.name == "scan":
        return equation.params["length"] * max(deepest, 1)
    if equation.primitive.name == "while":
        return OPEN_ENDED * max(deepest, 1)
    return deepest
