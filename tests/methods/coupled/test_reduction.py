import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mgc_jax as mgc
from mgc_jax.methods.coupled.reduction import reduce
from mgc_jax.model.problem import Problem
from tests.instances import clique, path
from tests.oracles import conflict_free, every_plan, values


@st.composite
def crowded_problems(draw):
    """Few spots and few distinct values, so that the rules often fit, and often nearly do."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    links, bands = rng.integers(2, 8), rng.integers(1, 4)

    def few(*values, shape=links):
        return rng.choice(values[: rng.integers(1, len(values) + 1)], shape)

    xy = 2 * rng.random((5, 2))[rng.integers(5, size=links)]
    network = mgc.Network.from_positions(xy, 1, weights=few(1, 2, 0))
    most = few(1, 2, 3)
    pinned = {0: [0]} if rng.random() < 0.2 else None
    utility = few(1.0, 3.0, 0.0, shape=(links, bands))
    utility[0, 0] = 1
    least = np.minimum(few(*rng.permutation(2), 2), most)
    objective = ["reuse", "fair"][rng.integers(2)]
    return Problem.checked(network, None, utility, objective, least, most, pinned)


def plans_of(problem):
    return every_plan(problem.network, 1.0 * problem.open, problem.most) | problem.pinned


def merits(problem, plans):
    """Fewer links short, fewer bands missing, and the value."""
    missing = np.maximum(problem.least - plans.sum(axis=2), 0)
    value = values(problem.network, problem.utility, plans, problem.objective).round(11)
    return list(zip(-np.sign(missing).sum(axis=1), -missing.sum(axis=1), value, strict=True))


@settings(max_examples=300)
@given(crowded_problems())
def test_the_optimum_stays_with_and_without_the_minimums_and_plans_lift(problem):
    reduced = reduce(problem)
    plans = plans_of(reduced.problem)
    before, after = merits(problem, plans_of(problem)), merits(reduced.problem, plans)
    assert max(after) == max(before)
    assert max(merit[2] for merit in after) == max(merit[2] for merit in before)
    for i in {after.index(max(after)), *range(0, len(plans), len(plans) // 5 + 1)}:
        lifted = reduced.lift(plans[i] & ~problem.pinned)
        assert conflict_free(problem.network, lifted | problem.pinned)
        assert not (lifted & ~problem.open).any()
        assert (lifted.sum(axis=1) <= problem.most).all()
        assert merits(problem, (lifted | problem.pinned)[None])[0] >= after[i]


@pytest.mark.parametrize(
    ("network", "options", "open_links", "conflicts"),
    [
        (clique(9), {"max_bands": 1}, 1, 0),
        (clique(9, weights=np.arange(9)), {"objective": "fair"}, 3, 3),
        (clique(9), {"min_bands": 1}, 3, 3),
        (path(9), {"max_bands": 1}, 9, 0),
    ],
    ids=["merged", "dropped when fair", "dropped under minimums", "peeled"],
)
def test_each_rule_fits_its_plainest_case(network, options, open_links, conflicts):
    left = reduce(Problem.checked(network, 3, None, **options)).problem
    assert (left.open.any(axis=1).sum(), len(left.network.edges)) == (open_links, conflicts)
