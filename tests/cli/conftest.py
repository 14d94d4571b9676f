import csv
import re
import signal
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

from mgc_jax.cli import arguments, main
from mgc_jax.runtime.native import building


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder. Its sites.csv is the path 007 - b - c at a distance of 150 m."""
    monkeypatch.chdir(tmp_path)
    # The disk cache is a global JAX setting, which would outlast the test.
    monkeypatch.setattr("mgc_jax.runtime.disk_cache.use_disk_cache", lambda: None)
    Path("sites.csv").write_text(
        "id,lat,lon,weight,radius,demand,u1,u2\n"
        "007,48.000,2,1,10,1,1,0\n"
        "b,48.001,2,5,10,1,1,4\n"
        "c,48.002,2,1,110,,1,-1\n"
    )
    return tmp_path


@pytest.fixture(autouse=True, scope="module")
def shared_start_up():
    """A process runs one command, and the tests run hundreds: do its start-up once."""
    modules = cache(building.native_modules)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arguments, "build", cache(arguments.build))
        patch.setattr(building, "native_modules", lambda roots: modules(roots and tuple(roots)))
        yield


@pytest.fixture(autouse=True)
def ctrl_c():
    """Ctrl-C as on a terminal. A test run in the background inherits it ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def mgc(capsys):
    """Runs a command line in this process, and drops the notice that only a first run gives."""

    def mgc(line):
        status = main(line.split())
        out, err = capsys.readouterr()
        err = re.sub(r"mgc: compiling the solver.*\n", "", err)
        return SimpleNamespace(status=status, out=out, err=err)

    return mgc


@pytest.fixture
def bands():
    """Reads a plan CSV as {id: its band cells, joined}."""

    def bands(name="plan.csv"):
        with open(name, newline="", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        return {r["id"]: "".join(v for k, v in r.items() if k.startswith("band_")) for r in rows}

    return bands
