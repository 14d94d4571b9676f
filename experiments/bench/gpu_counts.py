"""What an A100 would do, counted from the output of XLA's GPU compiler. No card is needed."""

from functools import partial

import jax
from jax.experimental import topologies

from experiments.bench import hlo
from experiments.bench.apart import apart
from experiments.bench.bed import Settings
from experiments.store import Row, Store
from experiments.trials import solved

_PROGRAMS: dict[str, Row] = {
    "8 bands": {"bands": 8},
    "1 band": {"bands": 1},
    "8 bands, bound=True": {"bands": 8, "bound": True},
    "fair, 6 bands": {"bands": 6, "objective": "fair"},
    "one of 3 bands each": {"bands": 3, "max_bands": 1},
}
_NO_CARD = {
    "JAX_PLATFORMS": "cpu",
    "JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1",
    "XLA_FLAGS": "--xla_gpu_autotune_level=0",  # tuning would run kernels
}
_A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "device_memory_size": 85 * 10**9,
    "memory_bandwidth": 2039 * 10**9,
    "l2_cache_size": 40 << 20,
    "shared_memory_per_core": 164 << 10,
    "shared_memory_per_block": 48 << 10,
    "shared_memory_per_block_optin": 163 << 10,
    "registers_per_core_limit": 1 << 16,
    "registers_per_block_limit": 1 << 16,
    "threads_per_core_limit": 2048,
    "threads_per_block_limit": 1024,
    "threads_per_warp": 32,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


def gpu(store: Store, settings: Settings) -> list[Row]:
    """New networks of 20 × 20 cells at (2.4, 0.8), drawn and solved: counts, and no timings."""

    def measure(program: str) -> Row:
        return apart(_counts, 8 * settings.networks, _PROGRAMS[program], cores=2, env=_NO_CARD)

    return store.collect("gpu", [{"program": name} for name in _PROGRAMS], measure)


def _counts(networks: int, options: Row) -> Row:
    jax.devices()  # loads the plugin
    hardware = " ".join(f"{name}: {value}" for name, value in _A100.items())
    target = (
        f"gpu_device_info {{ cuda_compute_capability {{ major: 8 }} {hardware} }} "
        'platform_name: "CUDA" device_description_str: "A100" '
        "runtime_version { major: 13 } dnn_version_info { major: 9 minor: 12 }"
    )
    card = topologies.get_topology_desc("", "cuda", target_config=target, topology="1x1x1").devices[
        0
    ]
    there = jax.sharding.SingleDeviceSharding(card)
    keys = jax.ShapeDtypeStruct((networks,), jax.random.key(0).dtype, sharding=there)
    trial = partial(solved, **options)
    program = jax.jit(jax.vmap(trial)).lower(keys).compile()
    counts, memory = hlo.count(program.as_text() or ""), program.memory_analysis()
    assert memory is not None
    return {
        "MB a network": counts["bytes"] / networks / 1e6,
        "launches": counts["launches"],
        "waits": counts["waits"],
        "workspace MiB a network": memory.temp_size_in_bytes / networks / 2**20,
    }
