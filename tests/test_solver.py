from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mgc_jax as mgc
from mgc_jax.kernels.sweeps import Fast
from mgc_jax.kernels.trellis import Trellis
from mgc_jax.kernels.utilities import assign_bands
from mgc_jax.runtime import threads
from tests.instances import bed, clique, path, tangle
from tests.oracles import conflict_free, highs, maximal

NETWORK, UTILITY = bed(10, 12, bands=24)
BATCH = UTILITY.reshape(len(NETWORK), 8, 3).swapaxes(0, 1).astype(np.float32)


@pytest.fixture(scope="module")
def solver():
    """Transformations treat all programs alike, and that of `exact` compiles soonest."""
    return mgc.Solver(NETWORK, "exact")


@pytest.mark.parametrize("method", ["fast", "paper", "exact"])
def test_it_agrees_with_allocate(method):
    weights = np.random.default_rng(0).uniform(0.5, 2, len(NETWORK))
    network = mgc.Network.from_positions(NETWORK.positions, 1, weights=weights)
    utility = UTILITY[:, :3] - 1
    expected = mgc.allocate(network, utility=utility, method=method).assignment
    assert (mgc.Solver(network, method)(utility) == expected).all()


def test_every_transformation_gives_the_same_plans(solver):
    expected = np.stack([solver(utility) for utility in BATCH])
    assert expected.dtype == bool
    assert conflict_free(NETWORK, expected)
    for result in (
        solver(BATCH),
        jax.jit(solver)(BATCH),
        jax.jit(lambda: solver(BATCH))(),
        jax.jit(lambda solver, batch: solver(batch))(solver, BATCH),
        jax.vmap(solver, 1, 1)(BATCH.swapaxes(0, 1)).swapaxes(0, 1),
        jax.vmap(jax.vmap(solver))(BATCH.reshape(2, 4, -1, 3)).reshape(BATCH.shape),
        jax.lax.scan(lambda _, utility: (None, solver(utility)), None, BATCH)[1],
    ):
        assert (result == expected).all()


def test_the_default_method_runs_under_all_of_them_at_once():
    def plans(solver, batches):
        return jax.lax.scan(lambda _, batch: (None, jax.vmap(solver)(batch)), None, batches)[1]

    fast = mgc.Solver(NETWORK)
    found = jax.jit(plans)(fast, BATCH.reshape(2, 4, -1, 3)).reshape(BATCH.shape)
    assert conflict_free(NETWORK, found)
    assert (found == np.stack([fast(utility) for utility in BATCH])).all()


def test_the_gradient_of_the_value_is_the_plan(solver):
    gradient = jax.grad(lambda u: jnp.where(solver(u), u, 0).sum())(BATCH[0])
    assert (np.asarray(gradient) == np.asarray(solver(BATCH[0]))).all()


def test_equal_bands_are_solved_once(monkeypatch):
    passes, solve = [], Fast.solve

    def counted(program, weight):
        jax.debug.callback(lambda: passes.append(1))
        return solve(program, weight)

    monkeypatch.setattr(Fast, "solve", counted)
    monkeypatch.setattr(threads, "available", lambda: 1)
    kinds = np.arange(61) % 5
    assignment = np.asarray(mgc.Solver(NETWORK)(UTILITY[:, kinds]))
    jax.effects_barrier()
    assert len(passes) == 1
    assert (assignment == assignment[:, :5][:, kinds]).all()
    assert len(np.unique(assignment, axis=1).T) == 5


@pytest.mark.parametrize("cores", [1, 3])
def test_threads_change_nothing(solver, monkeypatch, cores):
    monkeypatch.setattr(threads, "available", lambda: cores)
    assert (solver(UTILITY) == jax.jit(solver)(UTILITY)).all()


@pytest.mark.parametrize("scale", [1e-300, 1e-12, 1e12, 1e300])
def test_any_magnitude(scale):
    solver = mgc.Solver(path(3, weights=scale), "exact")
    assert solver(scale * np.array([[0.6], [1.4], [0.6]]))[:, 0].tolist() == [False, True, False]


def test_float64_tells_near_ties_apart():
    with jax.enable_x64():
        chosen = mgc.Solver(path(3), "exact")([[1, 1], [2 + 1e-12, 2 - 1e-12], [1, 1]])
    assert chosen[1].tolist() == [True, False]


@pytest.mark.parametrize("method", ["fast", "paper"])
@pytest.mark.parametrize("network", [clique(200), tangle(200, 0.1, placed=True)])
def test_dense_networks_get_full_plans_whatever_the_range_of_utilities(method, network):
    utility = 10 ** np.random.default_rng(0).uniform(-24, 24, (len(network), 2))
    assignment = mgc.Solver(network, method, state_budget=64)(utility)
    assert conflict_free(network, assignment)
    assert maximal(network, assignment, utility)


def test_exact_reaches_the_optimum(solver):
    value = (np.asarray(solver(UTILITY[:, :3])) * UTILITY[:, :3]).sum()
    assert value == pytest.approx(highs(NETWORK, UTILITY[:, :3]), 1e-6)


def test_no_links():
    assert mgc.Solver(mgc.Network.from_edges(0, []))(np.ones((4, 0, 2))).shape == (4, 0, 2)


def test_bad_input(solver):
    broken = BATCH[0].copy()
    broken[4] = np.nan
    for utility in (broken, jnp.asarray(broken)):
        with pytest.raises(ValueError, match=r"utility\[4, 0\] is nan"):
            solver(utility)
    assert not jax.jit(solver)(broken)[4].any()
    with pytest.raises(ValueError, match="give shape"):
        solver(BATCH[0].T)
    with pytest.raises(ValueError, match="use allocate"):
        mgc.Solver(NETWORK, "certified")


def test_with_no_geometry_it_is_ahead_of_glc():
    network = tangle(600, 0.015)
    utility = np.random.default_rng(0).random((600, 2))
    assignment = np.asarray(mgc.Solver(network)(utility))
    assert conflict_free(network, assignment)
    assert maximal(network, assignment, utility)
    assert (assignment * utility).sum() > mgc.allocate(network, utility=utility, method="glc").value


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_faulty_scan_cannot_return_a_conflict(method, monkeypatch):
    network, utility = bed(6, 6)
    # A new function has a cache of its own, so the fault is compiled and reaches no other test.
    apart, scans = jax.jit(partial(assign_bands.__wrapped__), static_argnames="headroom"), []
    monkeypatch.setattr("mgc_jax.solver.assign_bands", apart)
    monkeypatch.setattr(Trellis, "solve", lambda self, weight: scans.append(1) or weight > 0)
    assignment = mgc.Solver(network, method)(utility)
    assert scans
    assert assignment.any()
    assert conflict_free(network, assignment)
