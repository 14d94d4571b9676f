import re
import subprocess
import sys
from pathlib import Path

import pytest

import mgc_jax

ALLOCATE = "allocate sites.csv --distance 150 --out plan.csv"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("allocate none.csv --distance 1", "none.csv: cannot be read"),
        ("allocate sites.csv", "--distance in metres"),
        ("allocate sites.csv --dist 1", "unrecognized"),
        ("allocate sites.csv --distance 250m", "with no unit"),
        ("allocate sites.csv --distance nan", "'nan' is not a number"),
        (f"{ALLOCATE} --radius radius", "not allowed with"),
        (f"{ALLOCATE} --bands 0", "1 or more"),
        (f"{ALLOCATE} --bands 4097", "MGC_MAX_BANDS"),
        (f"{ALLOCATE} --bands 3 --utility u1,u2", "one column for each band"),
        (f"{ALLOCATE} --weight u2", "line 4 has '-1' in column 'u2'"),
        (f"{ALLOCATE} --min-bands 1.5", "whole number"),
        (f"{ALLOCATE} --min-bands lat", "line 3 has '48.001'"),
        (f"{ALLOCATE} --out plan.txt", "end it in .csv"),
        (f"{ALLOCATE} --out none/plan.csv", "cannot write"),
        (f"{ALLOCATE} --out {'a' * 300}.csv", "cannot write"),
        (f"{ALLOCATE} --out folder.csv", "is a folder"),
        (f"{ALLOCATE} --out ./sites.csv", "destroy an input"),
        (f"{ALLOCATE} --plot plan.gif", "end it in .png"),
        ("demo --plot none/a.png", "cannot write"),
    ],
    ids=lambda text: text[-40:],
)
def test_bad_input_is_one_line_before_the_solve(mgc, folder, monkeypatch, line, cause):
    monkeypatch.setattr("mgc_jax.allocation.allocate", lambda *_, **__: pytest.fail("solved"))
    Path("plan.csv").write_text("old")
    Path("folder.csv").mkdir()
    run = mgc(line)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
    assert Path("plan.csv").read_text() == "old"
    assert len(list(folder.iterdir())) == 3


def test_what_the_solver_refuses_is_one_line_too(mgc):
    run = mgc(f"{ALLOCATE} --method paper --objective fair")
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert not Path("plan.csv").exists()


@pytest.mark.parametrize(
    ("line", "answer"),
    [
        ("--help", "Exit status"),
        ("--version", f"mgc {mgc_jax.__version__}"),
        ("verify plan.csv --distance 1", "is valid"),
    ],
)
def test_these_load_no_solver(line, answer):
    Path("plan.csv").write_text("lat,lon,band_1\n1,2,1\n")
    command = [sys.executable, "-X", "importtime", "-m", "mgc_jax", *line.split()]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {entry.split("|")[-1].strip() for entry in run.stderr.splitlines()}
    assert answer in run.stdout
    assert "argparse" in loaded
    assert not loaded & {
        "jax",
        "matplotlib",
        "openpyxl",
        "mgc_jax.model.geometry",
        "mgc_jax.model.network",
    }


@pytest.mark.parametrize("command", ["demo", "allocate", "assign", "verify"])
def test_the_manual_has_every_flag(mgc, command):
    manual = (Path(__file__).parents[2] / "docs" / "command.md").read_text(encoding="utf-8")
    flags = re.compile(r"--[a-z]+(?:-[a-z]+)*")
    assert set(flags.findall(mgc(f"{command} --help").out)) <= set(flags.findall(manual))
