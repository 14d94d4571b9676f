"""`python -m experiments gpu`: check `solve` on this machine's GPU, and time it beside the CPU."""

import argparse
import time
from collections.abc import Sequence
from functools import partial
from statistics import median
from typing import Any

import jax
import numpy as np

import mgc_jax as mgc
from experiments import trials

_BANDS = 8
_CHECKED = 4  # networks, whose optimum `allocate` proves on the host
_ON_A_CPU = 128  # networks at most. More are no quicker there
_LEAST_SHARE = 0.99
_TURNS = 3


def main(argv: Sequence[str]) -> int:
    """Print one line for each device. The status is 1 if a plan or a bound was wrong."""
    parser = argparse.ArgumentParser(prog="python -m experiments gpu", description=__doc__)
    parser.add_argument("--networks", type=int, default=2048, help="at a time; %(default)s if none")
    count = parser.parse_args(argv).networks
    if count < 1:
        raise ValueError(f"--networks must be 1 or more, not {count}")
    devices = [(jax.devices("cpu")[0], min(count, _ON_A_CPU))]
    if jax.default_backend() == "cpu":
        print('JAX finds no GPU, so only the CPU is checked. For a card: pip install ".[cuda]"')
    else:
        devices.insert(0, (jax.devices()[0], count))
    print(f"networks of 20 × 20 cells with {_BANDS} weighted bands, drawn and solved:", flush=True)

    passed = True
    for device, networks in devices:
        found, speed = _check(device), _networks_a_second(device, networks)
        verdict = "WRONG: " + "; ".join(found) if found else "valid plans and true bounds"
        print(f"  {device.device_kind}: {speed:,.0f} networks a second; {verdict}", flush=True)
        passed &= not found
    return 0 if passed else 1


def faults(network: mgc.Network, utility: np.ndarray, plan: np.ndarray, bound: float) -> list[str]:
    """What is wrong with a plan and its bound, by the host's own arithmetic."""
    best = mgc.allocate(network, utility=utility, gap=0, progress=False).value
    wrong = {
        "a plan holds a conflict": plan[network.edges].all(axis=1).any(),
        "a plan is far from the optimum": utility[plan].sum() < _LEAST_SHARE * best,
        "a bound is under the optimum": not bound >= best,
    }
    return [fault for fault, happened in wrong.items() if happened]


def _check(device: Any) -> list[str]:
    def trial(key: jax.Array) -> tuple[mgc.PaddedNetwork, jax.Array, mgc.Solution]:
        network, utility = trials.drawn(key, _BANDS)
        return network, utility, mgc.solve(network, utility, bound=True)

    networks, utility, solutions = jax.device_get(jax.jit(jax.vmap(trial))(_keys(device, _CHECKED)))
    found = []
    for i, (network, own) in enumerate(trials.on_the_host(networks, utility)):
        plan = solutions.assignment[i][networks.present[i]]
        found += faults(network, own, plan, float(solutions.upper_bound[i]))
    return sorted(set(found))


def _networks_a_second(device: Any, count: int) -> float:
    keys, seconds = _keys(device, count), []
    run = jax.jit(jax.vmap(partial(trials.solved, bands=_BANDS))).lower(keys).compile()
    for _ in range(_TURNS):
        started = time.perf_counter()
        jax.block_until_ready(run(keys))
        seconds.append(time.perf_counter() - started)
    return count / median(seconds)


def _keys(device: Any, count: int) -> jax.Array:
    return jax.device_put(jax.random.split(jax.random.key(0), count), device)
