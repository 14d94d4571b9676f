import numpy as np

from mgc_jax.channels import inputs
from mgc_jax.channels.search.incumbent import first_plan
from tests.instances import clique


def test_the_first_plan_splits_a_crowd_evenly():
    network = clique(30)
    limits = None, None, inputs.checked_pins(None, 30), inputs.checked_start(None, 30), None
    problem = inputs.checked(inputs.checked_matrix(network), network.ids, 3, *limits)
    assert np.bincount(first_plan(problem, np.random.default_rng(0))).tolist() == [10, 10, 10]
