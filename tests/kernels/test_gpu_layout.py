"""Laid out for a GPU, the programs run few steps in a row and give good plans."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest

import mgc_jax as mgc
from mgc_jax.kernels import bands
from tests.instances import bed
from tests.kernels.steps import on_a_gpu, steps_in_a_row
from tests.oracles import conflict_free, maximal

SIZES = {29_000: (60, 200), 290_000: (120, 1000)}


@pytest.mark.parametrize(
    ("method", "links", "most"),
    [("fast", 29_000, 4000), ("fast", 290_000, 4000), ("paper", 29_000, 5000)],
)
def test_steps_of_a_solver(method, links, most):
    network, _ = bed(*SIZES[links], 2.4)
    with on_a_gpu():
        solver = mgc.Solver(network, method)
        assert steps_in_a_row(solver, jax.ShapeDtypeStruct((len(network), 64), "f")) <= most


def test_the_plans_are_those_of_a_cpu_or_as_good():
    network, utility = bed(9, 70, 2.4, bands=3)

    def plans():
        batch = mgc.allocate_batch([network] * 2, utility=[utility] * 2, method="paper")
        return jax.device_get((mgc.Solver(network)(utility), batch[1].assignment))

    fast, *others = plans()
    with on_a_gpu():
        cut, *same = plans()
    assert np.array_equal(others, same)
    assert conflict_free(network, cut)
    assert maximal(network, cut, utility)
    assert (cut * utility).sum() >= 0.997 * (fast * utility).sum()


def test_the_workspace_follows_the_memory_of_the_device(monkeypatch):
    network, _ = bed(6, 6)
    with on_a_gpu():
        program = mgc.Solver(network)._program
        sizes = []
        for room in (10, 1000):
            stats = {"bytes_limit": 4 * room * bands.bytes_per_band(program)}
            device = SimpleNamespace(memory_stats=stats.copy)
            monkeypatch.setattr(jax, "local_devices", lambda device=device: [device])
            sizes.append(bands.chunk_size(program, 600))
    assert sizes == [10, 600]
