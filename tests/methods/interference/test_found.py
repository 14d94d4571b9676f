import numpy as np

from mgc_jax.methods.interference.found import first_plan
from mgc_jax.model import interference as model
from tests.instances import clique


def test_the_first_plan_splits_a_crowd_evenly():
    network = clique(30)
    limits = None, None, model.checked_pins(None, 30), model.checked_start(None, 30), None
    problem = model.checked(model.checked_matrix(network), network.ids, 3, *limits)
    assert np.bincount(first_plan(problem, np.random.default_rng(0))).tolist() == [10, 10, 10]
