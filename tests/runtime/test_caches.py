"""A full disk, or a JAX program that one left torn, costs a compilation and nothing more."""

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

use_disk_cache()
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
value = int(jax.jit(lambda a: (a @ a).sum())(np.ones((2, 2))))
print(json.dumps([value, sum(event.endswith("cache_hits") for event in events)]))
"""


def test_a_torn_program_is_replaced(tmp_path):
    env = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    env["XDG_CACHE_HOME"] = str(tmp_path)

    def value_and_hits(*most_bytes):
        command = [sys.executable, "-c", SCRIPT, *most_bytes]
        ran = subprocess.run(command, env=env, capture_output=True)
        assert (ran.returncode, ran.stderr.decode()) == (0, "")
        return json.loads(ran.stdout)

    assert value_and_hits("100") == [8, 0]
    assert value_and_hits() == [8, 0]
    (entry,) = tmp_path.glob("mgc-jax/*")
    entry.write_bytes(entry.read_bytes()[:100])
    assert value_and_hits() == [8, 0]
    assert value_and_hits() == [8, 1]
