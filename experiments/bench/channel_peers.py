"""Other ways to the least interference, on bands that do not overlap."""

import time

import numpy as np
from scipy import sparse

_WORKERS = 8  # the fewest with which CP-SAT runs its whole portfolio, neighbourhood search included


def cost_of(matrix: sparse.coo_array, band: np.ndarray) -> float:
    """What a plan costs."""
    return float(matrix.data[band[matrix.row] == band[matrix.col]].sum())


def cp_sat(matrix: sparse.coo_array, bands: int, seconds: float) -> tuple[float | None, float]:
    """CP-SAT's cost, or None if it has no plan, and its bound. The costs must be whole numbers."""
    from ortools.sat.python import cp_model

    model, pairs = cp_model.CpModel(), sparse.triu(matrix + matrix.T, 1, format="coo")
    holds = [[model.new_bool_var("") for _ in range(bands)] for _ in range(matrix.shape[0])]
    shares = [model.new_bool_var("") for _ in range(pairs.nnz)]
    for own in holds:
        model.add_exactly_one(own)
    for i, j, shared in zip(pairs.row, pairs.col, shares, strict=True):
        for a, b in zip(holds[i], holds[j], strict=True):
            model.add_bool_or([~a, ~b, shared])
    model.minimize(cp_model.LinearExpr.weighted_sum(shares, pairs.data.astype(int).tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, _WORKERS
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, solver.best_objective_bound
    band = np.argmax([[solver.value(held) for held in own] for own in holds], axis=1)
    return cost_of(matrix, band), solver.best_objective_bound


def device_annealing(
    matrix: sparse.coo_array, classes: np.ndarray, bands: int, seconds: float
) -> tuple[float, float]:
    """The cost after annealing in JAX for about `seconds`, and the time it took, warm.

    The links of one of the `classes` do not interfere, so they draw their bands in one step. The
    heats suit costs of 1.
    """
    import jax
    import jax.numpy as jnp

    mutual, links = sparse.csr_array(matrix + matrix.T), len(classes)
    members = [np.flatnonzero(classes == number) for number in range(classes.max() + 1)]
    rows = [sparse.coo_array(mutual[own]) for own in members]

    def stacked(arrays: list[np.ndarray], fill: int) -> jax.Array:
        width = max(map(len, arrays))
        return jnp.array([np.pad(a, (0, width - len(a)), constant_values=fill) for a in arrays])

    entries = [stacked([getattr(r, name) for r in rows], 0) for name in ("row", "col", "data")]
    steps = stacked(members, links), *entries

    @jax.jit
    def anneal(sweeps: int) -> jax.Array:
        def step(turn: int, band: jax.Array) -> jax.Array:
            own, row, other, cost = (table[turn % len(members)] for table in steps)
            heat = 0.6 * 0.2 ** (turn / len(members) / sweeps)
            heard = jnp.zeros((len(own), bands)).at[row, band[other]].add(cost)
            key = jax.random.fold_in(jax.random.key(0), turn)
            return band.at[own].set(jax.random.categorical(key, -heard / heat), mode="drop")

        return jax.lax.fori_loop(0, sweeps * len(members), step, jnp.zeros(links, int))

    def run(sweeps: int) -> tuple[np.ndarray, float]:
        started = time.perf_counter()
        return np.asarray(anneal(sweeps)), time.perf_counter() - started

    run(1)
    band, took = run(max(int(100 * seconds / run(100)[1]), 1))
    return cost_of(matrix, band), took
