"""`mgc.radio` as people use JAX. The suite's strict rank and type promotion hold here too."""

import os
import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mgc_jax import radio
from tests.kernels.steps import on_a_gpu, steps_in_a_row
from tests.radio import oracle

KEYS = jax.random.split(jax.random.key(0), 4)

SHARDED = """
import jax, numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec as P
from mgc_jax import radio

def drawn(key):
    gain = radio.fade(key, radio.shadow(key, radio.random_gain(key, 6, 100.0), 4), 2)
    return radio.solve(gain, min_bands=1, max_bands=1), radio.conflicts(gain, 10)

def one_gain(key):
    weights = jax.random.uniform(key, (6,))
    return radio.solve(gains[0], key=key), radio.solve(gains[0], 2, weights=weights, max_bands=1)

gains = 10 ** np.random.default_rng(0).uniform(0, 6, (4, 6, 6))
batch = jax.vmap(radio.solve)
expected = batch(gains).assignment
mesh = jax.make_mesh((2,), ("batch",), axis_types=(AxisType.Explicit,))
with jax.set_mesh(mesh):
    spread = NamedSharding(mesh, P("batch"))
    found = jax.jit(batch)(jax.device_put(gains, spread)).assignment
    assert len(found.addressable_shards[0].data) == 2
    assert np.array_equal(found, expected)

    # Mismatches of sharding show when a function is lowered, which is far quicker than compiling.
    keys = jax.device_put(jax.random.split(jax.random.key(0), 4), spread)
    for run in map(jax.vmap, (drawn, one_gain)):
        jax.jit(run).lower(keys)
        jax.jit(jax.shard_map(run, in_specs=P("batch"), out_specs=P("batch"))).lower(keys)
"""


def trial(key, **limits):
    gain = radio.fade(key, radio.random_gain(key, 8, 150.0), 3)
    return gain, radio.solve(gain, key=key, **limits)


def test_vmap_and_scan_give_the_plans_of_plain_calls():
    def run(gain, key):
        return radio.solve(gain, key=key).assignment

    gains = np.array([radio.random_gain(key, 16, 283.0) for key in KEYS])
    plain = list(map(run, gains, KEYS))
    assert np.array_equal(jax.vmap(run)(gains, KEYS), plain)
    assert np.array_equal(jax.lax.map(lambda pair: run(*pair), (gains, KEYS)), plain)


def test_the_value_is_differentiable_with_the_plan_held_fixed():
    def value(gain, weights):
        result = radio.solve(gain, weights=weights)
        return result.value, result

    gain, weights = jnp.array([[15.0, 0.0], [0.0, 3.0]]), jnp.array([1.0, 2.0])
    (by_gain, by_weight), result = jax.jit(jax.grad(value, (0, 1), has_aux=True))(gain, weights)
    assert np.array_equal(by_weight, result.rate)
    assert np.diag(by_gain) * np.log(2) == pytest.approx([1 / 16, 2 / 4])


def test_with_64_bits_the_rates_have_them():
    with jax.enable_x64():
        assert jax.eval_shape(partial(trial, min_bands=1), KEYS[0])[1].value.dtype == np.float64
        gain = np.random.default_rng(0).exponential(100, (4, 4))
        result = radio.solve(gain)
        np.testing.assert_allclose(result.rate, oracle.rates(gain, result.assignment), rtol=1e-12)


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_it_lowers_for_accelerators_with_no_host_work_and_no_rounded_product(platform):
    both = jax.jit(jax.vmap(lambda key: (trial(key)[1].value, trial(key, max_bands=1)[1].value)))
    text = jax.export.export(both, platforms=[platform])(KEYS).mlir_module()
    products = [line for line in text.splitlines() if "dot_general" in line and "stablehlo" in line]
    assert "callback" not in text
    assert products
    assert all("HIGHEST" in line for line in products)


@pytest.mark.parametrize(
    ("links", "limits", "most"),
    [(50, {}, 45), (5000, {}, 85), (50, {"max_bands": 1}, 105), (5000, {"max_bands": 1}, 505)],
)
def test_steps_in_a_row_hardly_grow_with_the_network(links, limits, most):
    gain = jax.ShapeDtypeStruct((8, links, links), np.float32)
    with on_a_gpu():
        assert steps_in_a_row(partial(radio.solve, **limits), gain) <= most


def test_a_batch_can_be_sharded_over_explicit_axes_or_by_shard_map():
    env = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    done = subprocess.run([sys.executable, "-c", SHARDED], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
