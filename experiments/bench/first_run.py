"""A first run against a second, and two searches that an earlier release did better.

MGC_RELEASES may name folders that hold checkouts of earlier releases, separated as in PATH. Each is
then measured beside this one: the first in the studies of first runs, and all in `many_bands`.
"""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import mean

import numpy as np

import mgc_jax as mgc
from experiments.bench.apart import apart, run, timed
from experiments.bench.bed import Settings
from experiments.bench.networks import path
from experiments.bench.peers import Peers
from experiments.store import Row, Store
from experiments.tables import grid, groups

_NEW_YORK = "allocate nyc_wifi_2021.csv --distance 250 --bands 6"
_COMMANDS = {
    "demo": "demo",
    "assign": "assign eua_optus_melbcbd.csv --distance 150 --bands 3",
    "allocate": _NEW_YORK,
    "fair": f"{_NEW_YORK} --objective fair --gap 0.02",
}
_LIMITED = {
    "assign": "assign sanmenxia_c2i.csv --pairs SCELL,NCELL --cost WeightedC2I --bands 3",
    "fair": f"{_NEW_YORK} --objective fair",
}

# It is a script, since an earlier release may not be able to import today's experiments.
_MANY_BANDS = """
import json, sys
import numpy as np
import mgc_jax as mgc

def fair(side, **options):
    network = mgc.random_network(side, side, vertex_density=4.8)
    snr = 10 * np.random.default_rng(1).exponential(size=(len(network), 48))
    return mgc.allocate(network, utility=mgc.shannon_utility(snr), objective="fair", **options)

fair(4, method="fast")
plan = fair(int(sys.argv[1]), time_limit=float(sys.argv[2]))
print(json.dumps({"links": len(plan.network), "value": plan.value, "bound": plan.upper_bound}))
"""

_FIRST_SOLVE = """
import time
import jax
from mgc_jax import PaddedNetwork, solve

def trial(key):
    return solve(PaddedNetwork.random(key, 20, 20, vertex_density=2.4, edge_density=0.8)).value

keys = jax.random.split(jax.random.key(0), 128)
started = time.perf_counter()
jax.jit(jax.vmap(trial)).lower(keys).compile()
print(time.perf_counter() - started)
"""


def first_run(store: Store, settings: Settings) -> list[Row]:
    """Whole commands on two cores: with empty caches, and once more."""

    def measure(command: str, version: str) -> Row:
        with _new_machine(version) as machine:
            words = _words(_COMMANDS[command])
            first, second = (timed(machine.python, *words)[1] for _ in range(2))
        return {"first s": first, "second s": second, "extra s": first - second}

    rows = store.collect("first_run", grid(command=_COMMANDS, version=_versions()[:2]), measure)
    return [row | {"ratio": row["first s"] / row["second s"]} for row in rows]


def first_limit(store: Store, settings: Settings) -> list[Row]:
    """What a command reaches under a time limit on two cores: with empty caches, and once more."""

    def measure(command: str) -> Row:
        words = _words(f"{_LIMITED[command]} --json --time-limit {settings.seconds / 2}")
        with _new_machine("this") as machine:
            runs = {turn: json.loads(machine.python(*words)) for turn in ("first", "second")}
        worth, bound = ("cost", "lower_bound") if command == "assign" else ("value", "upper_bound")
        row = {turn: found[worth] for turn, found in runs.items()}
        return row | {f"{turn} bound": found[bound] for turn, found in runs.items()}

    rows = store.collect("first_limit", grid(command=_LIMITED), measure)
    return [row | {"ratio": row["first"] / row["second"]} for row in rows]


def first_solve(store: Store, settings: Settings) -> list[Row]:
    """Tracing and compiling the README's drawn-and-solved program on two cores: the least of 3."""

    def measure(version: str, turn: int) -> Row:
        with _new_machine(version) as machine:
            return {"seconds": float(machine.python("-c", _FIRST_SOLVE))}

    rows = store.collect("first_solve", grid(turn=range(3), version=_versions()[:2]), measure)
    return [min(own, key=lambda row: row["seconds"]) for own in groups(rows, "version").values()]


def many_bands(store: Store, settings: Settings) -> list[Row]:
    """`fair` with 48 distinct bands at (4.8, 1.0), on two cores, with the native loops loaded."""

    def measure(version: str) -> Row:
        size = str(settings.rows // 3), str(1.2 * settings.seconds)
        with tempfile.TemporaryDirectory() as folder:
            return json.loads(_Machine(version, folder, {}).python("-c", _MANY_BANDS, *size))

    return store.collect("many_bands", grid(version=_versions()), measure)


def random_graphs(store: Store, settings: Settings) -> list[Row]:
    """Erdős–Rényi graphs of 750 links at p = 0.15, unit weights, warm: `certified` and CHILS."""
    size = 2 * round(settings.seconds), settings.seconds / 5
    runs = store.result("random_graphs", {}, lambda: apart(_random_graphs, *size))
    ours, theirs = map(mean, zip(*runs, strict=True))
    return [
        {"graphs": len(runs), "certified": ours, "CHILS": theirs, "share": ours / theirs}
        | {"ahead": sum(a > b for a, b in runs), "behind": sum(a < b for a, b in runs)}
    ]


def _random_graphs(count: int, seconds: float) -> list[tuple[float, float]]:
    def draw(seed: int) -> mgc.Network:
        pairs = np.random.default_rng(seed).random((750, 750)) < 0.15
        return mgc.Network.from_adjacency(np.triu(pairs, 1))

    mgc.compile()
    mgc.allocate(draw(count), time_limit=seconds)
    runs = []
    for network in map(draw, range(count)):
        plan = mgc.allocate(network, gap=0, time_limit=seconds)
        runs.append((plan.value, Peers(network).chils(network.weights, seconds).value))
    return runs


class _Machine:
    """Runs Python in `folder` on two cores, with one version of the package."""

    def __init__(self, version: str, folder: str, env: dict[str, str]) -> None:
        root = Path(__file__).parents[2] if version == "this" else Path(version).resolve()
        self._folder, self._env = folder, env | {"PYTHONPATH": str(root)}

    def python(self, *words: str) -> str:
        """What it printed."""
        return run([sys.executable, *words], 2, self._env, self._folder)


@contextmanager
def _new_machine(version: str) -> Iterator[_Machine]:
    """One whose caches are empty."""
    with tempfile.TemporaryDirectory() as folder:
        yield _Machine(version, folder, {"NUMBA_CACHE_DIR": folder, "XDG_CACHE_HOME": folder})


def _versions() -> list[str]:
    return ["this", *filter(None, os.environ.get("MGC_RELEASES", "").split(os.pathsep))]


def _words(line: str) -> list[str]:
    words = [str(path(word)) if word.endswith(".csv") else word for word in line.split()]
    return ["-m", "mgc_jax", *words]
