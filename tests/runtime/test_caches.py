"""A full disk, or an entry that one left torn, costs a compilation and nothing more."""

import json
import os
import subprocess
import sys

import pytest

resource = pytest.importorskip("resource")

SCRIPT = """
import json, resource, sys
import jax
import numpy as np
from mgc_jax.runtime.disk_cache import use_disk_cache
from mgc_jax.runtime.native import native

@native
def following(n):
    return n + STEP

use_disk_cache()
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
values = following(1), int(jax.jit(lambda a: (a @ a).sum())(np.ones((2, 2))))
hits = len(following.stats.cache_hits), sum(event.endswith("cache_hits") for event in events)
print(json.dumps([values, hits]))
"""


@pytest.fixture
def run(tmp_path):
    """Runs the script, and returns its two values and how often each cache was hit."""
    env = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    env |= {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "numba")}

    def run(step=1, most_bytes=None):
        script, text = tmp_path / "script.py", SCRIPT.replace("STEP", str(step))
        if not script.exists() or script.read_text() != text:
            script.write_text(text)
        limit = [str(most_bytes)] if most_bytes else []
        ran = subprocess.run([sys.executable, script, *limit], env=env, capture_output=True)
        assert (ran.returncode, ran.stderr.decode()) == (0, "")
        return json.loads(ran.stdout)

    return run


def test_torn_entries_are_replaced_and_a_full_disk_leaves_no_stale_code(run, tmp_path):
    assert run(most_bytes=100) == [[2, 8], [0, 0]]
    assert run() == [[2, 8], [0, 0]]
    entries = [*tmp_path.glob("mgc-jax/*"), *tmp_path.rglob("*.nbc")]
    assert len(entries) == 2
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:100])
    assert run() == [[2, 8], [0, 0]]
    assert run() == [[2, 8], [1, 1]]
    # Numba's index fits in so many bytes, and the new version's code does not.
    assert run(step=10, most_bytes=3000) == [[11, 8], [0, 1]]
    assert run(step=10) == [[11, 8], [0, 1]]
