import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import mgc_jax as mgc
from mgc_jax.methods.fixed import batches
from tests.instances import bed, clique, path, tangle
from tests.oracles import conflict_free

CASES = [bed(5 + seed % 3, 6 + seed, bands=1 + seed % 3, seed=seed) for seed in range(9)]
CASES += [(mgc.Network.from_edges(0, []), np.ones((0, 2))), (tangle(30, 0.2), np.ones((30, 4)))]
NETWORKS, UTILITIES = map(list, zip(*CASES, strict=True))
TWO_BANDS = [(network, u[:, :2]) for network, u in CASES if u.shape[1] > 1]


@pytest.mark.parametrize(
    "options",
    [
        *({"method": method} for method in ("paper", "fast", "exact", "certified", "glc")),
        {"method": "paper", "engine": "cells", "floor_height": 2},
        {"method": "paper", "state_budget": 6},
    ],
)
def test_each_plan_equals_the_single_calls(options):
    # Each count of bands is compiled apart. All programs pad them alike, so `paper` tests that.
    every = options == {"method": "paper"} or options["method"] in ("certified", "glc")
    cases = CASES if every else TWO_BANDS[: 2 if "engine" in options else None]
    networks, utilities = zip(*cases, strict=True)
    plans = mgc.allocate_batch(networks, utility=utilities, **options)
    for plan, (network, utility) in zip(plans, cases, strict=True):
        single = mgc.allocate(network, utility=utility, **options)
        assert plan.network is network
        assert conflict_free(network, plan.assignment)
        assert (plan.assignment == single.assignment).all()
        assert (plan.upper_bound, plan.guaranteed) == (single.upper_bound, single.guaranteed)


def test_many_networks_need_few_compilations():
    compiled = []

    def listener(event, duration, **details):
        compiled.append(event.endswith("backend_compile_duration"))

    networks = [bed(20, 20, seed=seed)[0] for seed in range(64)]
    batches._sharded.cache_clear()  # forgets the programs of batches, and no others
    jax.monitoring.register_event_duration_secs_listener(listener)
    mgc.allocate_batch(networks, method="paper")
    jax.monitoring.unregister_event_duration_listener(listener)
    assert 1 <= sum(compiled) <= 4


def test_networks_are_built_only_a_chunk_ahead(monkeypatch):
    built, finished, ahead = [], [], []
    build, outcome = batches.programs.build, batches.running.outcome

    def counted_build(*arguments):
        built.append(1)
        ahead.append(len(built) - len(finished))
        return build(*arguments)

    monkeypatch.setattr(batches.programs, "build", counted_build)
    monkeypatch.setattr(batches.running, "outcome", lambda *a: finished.append(1) or outcome(*a))
    mgc.allocate_batch([NETWORKS[0]] * 20, method="paper", memory_limit=1)
    assert (len(finished), max(ahead)) == (20, 2)


def test_options_for_each_network():
    plans = mgc.allocate_batch(
        [path(3), clique(2)], 2, pinned=[{1: [0]}, None], max_bands=[2, [1, 0]], method="fast"
    )
    assert [plan.value for plan in plans] == [3, 1]


def test_an_empty_batch():
    assert mgc.allocate_batch([], method="paper") == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"utility": UTILITIES[:2]}, "one for each of 11 networks"),
        ({"utility": UTILITIES[::-1]}, "network 0: utility has shape"),
        ({"method": "exact", "state_budget": 1}, r"network \d+: .*state budget"),
        ({"devices": ["cpu"]}, "local_devices"),
        ({"memory_limit": 0}, "memory_limit"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        mgc.allocate_batch(NETWORKS, **options)


SCRIPT = """
import json, sys, jax
devices, processes, process, port, out = *map(int, sys.argv[1:5]), sys.argv[5]
jax.config.update("jax_num_cpu_devices", devices)
jax.config.update("jax_cpu_collectives_implementation", None)  # Gloo would open a port
address = f"127.0.0.1:{port}"
jax.distributed.initialize(address, processes, process, coordinator_bind_address=address)
import mgc_jax as mgc
from tests.test_batch import NETWORKS, UTILITIES
plans = [mgc.allocate_batch(NETWORKS, utility=UTILITIES, method=m) for m in ("paper", "certified")]
with open(out, "w") as file:
    json.dump([jax.device_count(), [[p.assignment.tolist() for p in ps] for ps in plans]], file)
"""


def test_several_devices_and_processes_agree_with_one(tmp_path):
    devices = processes = 2
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    outputs = [tmp_path / f"{process}.json" for process in range(processes)]
    running = [
        subprocess.Popen(
            [sys.executable, "-c", SCRIPT, *map(str, (devices, processes, process, port, out))],
            cwd=Path(__file__).parents[1],
            env={**os.environ, "JAX_PLATFORMS": "cpu"},
        )
        for process, out in enumerate(outputs)
    ]
    try:
        assert [process.wait(300) for process in running] == [0] * processes
    finally:
        for process in running:
            process.kill()
    expected = [
        [p.assignment.tolist() for p in mgc.allocate_batch(NETWORKS, utility=UTILITIES, method=m)]
        for m in ("paper", "certified")
    ]
    for out in outputs:
        assert json.loads(out.read_text()) == [4, expected]
