"""Studies of `PaddedNetwork` and `solve`: networks that are drawn and solved on the device."""

import csv
import os
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.io
from jaxtyping import Array

import mgc_jax as mgc
from experiments.bench.apart import apart, peak_mebibytes, timed
from experiments.bench.bed import FOUR_SETTINGS, Settings, weighted
from experiments.bench.peers import Peers
from experiments.bench.steps import on_a_gpu, steps_in_a_row
from experiments.store import Row, Store
from experiments.tables import grid, over_seeds

_BANDS = 8
_TURNS = 5


def _trial(key: Array, rows: int, cols: int) -> tuple[mgc.PaddedNetwork, Any, Array]:
    for_network, for_fading = jax.random.split(key)
    network = mgc.PaddedNetwork.random(
        for_network, rows, cols, vertex_density=2.4, edge_density=0.8
    )
    utility = mgc.shannon_utility(10 * jax.random.exponential(for_fading, (network.links, _BANDS)))
    return network, utility, mgc.solve(network, utility).value


def drawn(store: Store, settings: Settings) -> list[Row]:
    """New networks of 20 × 20 cells at (2.4, 0.8) with 8 bands, a second, on one warm core."""
    rows = store.result("drawn", {}, lambda: apart(_drawn, settings.networks // 4))
    return [row | {"solve's lead": rows[0]["networks/s"] / row["networks/s"]} for row in rows]


def _drawn(count: int) -> list[Row]:
    trial, keys = partial(_trial, rows=20, cols=20), jax.random.split(jax.random.key(0), count)
    values = jax.jit(jax.vmap(lambda key: trial(key)[2]))
    run, compiling = timed(lambda: values.lower(keys).compile())
    draw = jax.jit(lambda key: trial(key)[:2])
    cases = [
        (n.to_network(), u[n.present].astype(float)) for n, u in jax.device_get([*map(draw, keys)])
    ]
    networks, utilities = zip(*cases, strict=True)
    optimum = sum(plan.value for plan in mgc.allocate_batch(networks, utility=utilities, gap=0))
    peers = [Peers(network) for network in networks]

    def ours() -> tuple[float, float]:
        found, seconds = timed(run, keys)
        return float(found.sum()), seconds

    def on_the_host() -> tuple[float, float]:
        plans, seconds = timed(mgc.allocate_batch, networks, utility=utilities, method="fast")
        return sum(plan.value for plan in plans), seconds

    def theirs(screen: str) -> tuple[float, float]:
        answers = [
            peer.learn_and_reduce(band, 10, screen=screen)
            for peer, utility in zip(peers, utilities, strict=True)
            for band in utility.T
        ]
        return sum(a.value for a in answers), sum(a.seconds for a in answers)

    ways = {"solve, with drawing": ours, "allocate_batch, fast": on_the_host}
    ways |= {f"LearnAndReduce {s}": partial(theirs, s) for s in ("initial_tight", "never")}
    # In turns, so that a slow spell of the machine hits all alike. The first turn warms up.
    turns = [[way() for way in ways.values()] for _ in range(_TURNS + 1)][1:]
    rows = [
        {
            "solver": name,
            "share": own[0][0] / optimum,
            "networks/s": count / median(s for _, s in own),
        }
        for name, own in zip(ways, zip(*turns, strict=True), strict=True)
    ]
    rows[0]["compile s"] = compiling
    return rows


def shares(store: Store, settings: Settings) -> list[Row]:
    """`solve` on one band of the bed: its share of the best known value, and its proven gap."""

    def measure(vertex: float, edge: float, unit: bool, seed: int) -> Row:
        network, utility = weighted(settings.rows, settings.cols, vertex, edge, 1, seed)
        utility = np.ones_like(utility) if unit else utility
        if (vertex, edge) in FOUR_SETTINGS:
            best = mgc.allocate(network, utility=utility, gap=0, progress=False).upper_bound
        else:
            peers, seconds = Peers(network), 2 * settings.seconds
            rivals = peers.chils, peers.learn_and_reduce
            best = max(rival(utility[:, 0], seconds).value for rival in rivals)
        room = -(-len(network) // 4096) * 4096  # so that seeds share a compilation
        padded = mgc.PaddedNetwork.from_network(network, links=room, degree=64)
        solution = mgc.solve(
            padded, np.pad(utility, ((0, room - len(network)), (0, 0))), bound=True
        )
        return {"share": float(solution.value) / best, "gap": float(solution.gap)}

    seeds = range(settings.seeds)
    cases = [
        c
        for v, e in FOUR_SETTINGS
        for c in grid(vertex=[v], edge=[e], unit=[False, True], seed=seeds)
    ]
    cases += grid(vertex=[4.8], edge=[1.0], unit=[False], seed=seeds)
    return over_seeds(
        store.collect("shares", cases, measure), ("vertex", "edge", "unit"), ("share", "gap")
    )


def unplaced(store: Store, settings: Settings) -> list[Row]:
    """The test set of link scheduling, which has no positions: shares of the optimum."""

    def measure() -> list[Row]:
        folder = Path(os.environ["MGC_DATA"]) / "scheduling"
        with (folder / "optima.csv").open() as file:
            known = {row["file"]: float(row["optimum"]) for row in csv.DictReader(file)}
        files = [scipy.io.loadmat(folder / name, spmatrix=False) for name in known]
        networks = [
            mgc.Network.from_adjacency(f["adj"], weights=f["weights"].ravel()) for f in files
        ]
        pad = partial(mgc.PaddedNetwork.from_network, links=max(map(len, networks)))
        degree = max(pad(network).degree for network in networks)
        batch = jax.tree.map(lambda *a: jnp.stack(a), *(pad(n, degree=degree) for n in networks))
        values = {"solve": np.asarray(jax.vmap(mgc.solve)(batch).value)}
        for method in ("fast", "glc"):
            values[method] = np.array(
                [p.value for p in mgc.allocate_batch(networks, method=method)]
            )
        share = {name: found / np.array([*known.values()]) for name, found in values.items()}
        return [{"solver": name, "mean": s.mean(), "least": s.min()} for name, s in share.items()]

    return store.result("unplaced", {}, measure)


def steps(store: Store, settings: Settings) -> list[Row]:
    """Loop steps in a row, traced for a GPU, for 64 bands at (2.4, 0.8)."""

    def measure(rows: int, cols: int) -> Row:
        network = weighted(rows, cols, 2.4, 0.8, 1)[0]
        padded = mgc.PaddedNetwork.from_network(network)
        utility = jax.ShapeDtypeStruct((len(network), 64), np.float32)
        draw = partial(mgc.PaddedNetwork.random, rows=rows, cols=cols, vertex_density=2.4)
        with on_a_gpu():
            ways: dict[str, Any] = {m: mgc.Solver(network, m) for m in ("fast", "paper")}
            ways |= {
                f"solve, bound={b}": partial(mgc.solve, padded, bound=b) for b in (False, True)
            }
            counts = {name: steps_in_a_row(way, utility) for name, way in ways.items()}
            counts["drawing"] = steps_in_a_row(draw, jax.random.key(0))
        return {"links": len(network)} | counts

    sizes = [(settings.rows, settings.cols), (2 * settings.rows, 5 * settings.cols)]
    return store.collect("steps", [{"rows": r, "cols": c} for r, c in sizes], measure)


def tenfold(store: Store, settings: Settings) -> list[Row]:
    """Drawing and solving 8 bands, warm: ten times the links, and ten times the networks."""
    count = settings.networks // 4
    pairs = {
        "links": [(settings.rows, settings.cols, 1), (2 * settings.rows, 5 * settings.cols, 1)],
        "networks": [(20, 20, count), (20, 20, 10 * count)],
    }
    return [
        {"ten times the": name}
        | store.result("tenfold", {"of": name}, lambda of: apart(_tenfold, pairs[of]))
        for name in pairs
    ]


def _tenfold(sizes: list[list[int]]) -> Row:
    runs, memory = [], []
    for rows, cols, count in sizes:
        keys = jax.random.split(jax.random.key(0), count)
        values = jax.vmap(lambda key, rows=rows, cols=cols: _trial(key, rows, cols)[2])
        compiled: Any = jax.jit(values).lower(keys).compile()
        runs.append(partial(compiled, keys))
        memory.append(compiled.memory_analysis().temp_size_in_bytes / 2**20)
    small, large = np.median([[timed(run)[1] for run in runs] for _ in range(_TURNS)], axis=0)
    times = {"seconds": small, "then": large, "ratio of time": large / small}
    room = {"workspace MiB": memory[0], "ratio of workspace": memory[1] / memory[0]}
    return times | room | {"peak MiB": peak_mebibytes()}
