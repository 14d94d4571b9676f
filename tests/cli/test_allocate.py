import json
import signal
import threading
from pathlib import Path

import pytest

from mgc_jax.io.plans import writing
from mgc_jax.methods import driver
from mgc_jax.runtime import disk_cache

ALLOCATE = "allocate sites.csv --distance 150 --method exact --out plan.csv"


def test_the_summary_names_the_columns_and_the_result(mgc, bands):
    run = mgc(f"{ALLOCATE} --bands 2 --plot plan.png")
    assert (run.status, run.err) == (0, "")
    assert bands() == {"007": "11", "b": "00", "c": "11"}
    for text in ("longitude from 'lon', latitude from 'lat'", "conflicts    2", "--weight weight"):
        assert text in run.out
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")


def test_json_is_alone_on_standard_output(mgc, bands):
    with open("sites.csv", "a") as file:
        file.write("d,0,0,,,,,\n")
    run = mgc(f"{ALLOCATE} --bands 2 --json")
    facts = json.loads(run.out)
    assert facts.pop("seconds") >= 0
    assert facts == {
        "links": 3,
        "conflicts": 2,
        "bands": 2,
        "method": "exact",
        "objective": "reuse",
        "value": 4,
        "upper_bound": pytest.approx(4),
        "gap": pytest.approx(0, abs=1e-9),
        "optimal": True,
        "stopped": "optimal",
        "reuse_ratio": pytest.approx(2 / 3),
        "unserved": 1,
        "short": [],
        "clique": None,
        "skipped_rows": 1,
    }
    assert "skipped line 5: latitude and longitude are both 0" in run.err
    assert bands()["d"] == ""
    assert mgc(f"{ALLOCATE} --strict").status == 2


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--distance 150 --weight weight", ["0", "1", "0"]),
        ("--radius radius --weight weight", ["1", "1", "0"]),
        ("--distance 150 --utility u1,u2", ["10", "01", "10"]),
    ],
)
def test_columns_shape_the_problem(mgc, bands, flags, expected):
    assert mgc(f"allocate sites.csv --method exact --out plan.csv {flags}").status == 0
    assert list(bands().values()) == expected


@pytest.mark.parametrize("flags", ["--min-bands demand", "--max-bands 1", "--objective fair"])
def test_three_ways_to_serve_every_link(mgc, bands, flags):
    assert mgc(f"{ALLOCATE} --bands 2 {flags}").status == 0
    assert list(bands().values()) in (["10", "01", "10"], ["01", "10", "01"])


def test_an_unmet_demand_writes_the_plan_and_exits_with_1(mgc, bands):
    run = mgc(f"{ALLOCATE} --min-bands 1 --json")
    assert (run.status, json.loads(run.out)["short"]) == (1, ["b"])
    assert list(bands().values()) == ["1", "0", "1"]


def test_a_weighted_metis_graph(mgc, bands):
    Path("g.graph").write_text("3 1 10\n4 2\n6 1\n5\n")
    facts = json.loads(mgc("allocate g.graph --method exact --json --out plan.csv").out)
    assert (facts["links"], facts["conflicts"], facts["value"]) == (3, 1, 11)
    assert bands() == {"1": "0", "2": "1", "3": "1"}


@pytest.mark.parametrize("suffix", writing.SUFFIXES)
def test_no_links_give_an_empty_plan(mgc, suffix):
    Path("none.csv").write_text("id,lat,lon\n")
    run = mgc(f"allocate none.csv --distance 1 --json --out plan{suffix} --plot plan.png")
    assert (run.status, json.loads(run.out)["value"]) == (0, 0)
    assert mgc(f"verify plan{suffix} --distance 1").status == 0


def test_a_warning_is_one_plain_line(mgc):
    run = mgc(f"{ALLOCATE} --gap 0.5")
    assert (run.status, run.err.count("\n")) == (0, 1)
    assert run.err.startswith("mgc: warning: method 'exact' has no use for")


def test_ctrl_c_in_the_solve_writes_the_best_plan_so_far(mgc, bands, monkeypatch):
    release = threading.Event()

    def until_interrupted(*_):
        signal.raise_signal(signal.SIGINT)
        release.wait(60)
        yield from ()

    monkeypatch.setattr(driver, "_outcomes", until_interrupted)
    Path("ring.edges").write_text("1 2\n2 3\n3 4\n4 5\n5 1\n")
    run = mgc("allocate ring.edges --out plan.csv --json")
    release.set()
    assert (run.status, json.loads(run.out)["stopped"]) == (0, "interrupted")
    assert "best plan found so far" in run.err
    assert sorted(bands().values()) == ["0", "0", "0", "1", "1"]


def test_ctrl_c_before_the_solve_writes_nothing(mgc, monkeypatch):
    monkeypatch.setattr(disk_cache, "use_disk_cache", lambda: signal.raise_signal(signal.SIGINT))
    assert mgc(ALLOCATE).status == 130
    assert not Path("plan.csv").exists()


@pytest.mark.parametrize(("presses", "status", "files"), [(1, 0, 2), (2, 130, 1)])
def test_only_a_second_ctrl_c_stops_the_writing(mgc, folder, monkeypatch, presses, status, files):
    write = writing.delimited.write

    def interrupted(*arguments):
        write(*arguments)
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(writing.delimited, "write", interrupted)
    assert mgc(ALLOCATE).status == status
    assert len(list(folder.iterdir())) == files


def test_the_demo_needs_no_file(mgc):
    run = mgc("demo")
    assert (run.status, run.err) == (0, "")
    assert "upper bound" in run.out
    assert Path("mgc-demo.png").read_bytes().startswith(b"\x89PNG")


def test_new_york(mgc, data, request):
    Path("nyc.csv").symlink_to(request.config.invocation_params.dir / data / "nyc_wifi_2021.csv")
    run = mgc("allocate nyc.csv --distance 250 --bands 6 --method paper --out plan.csv --json")
    assert json.loads(run.out)["value"] >= 0.8 * 6 * 957
    assert mgc("verify plan.csv --distance 250").status == 0


def test_planar_columns_that_may_be_degrees_get_a_warning(mgc):
    Path("xy.csv").write_text("x,y\n11.0,48.0\n11.5,48.2\n")
    assert "--axes lonlat" in mgc("allocate xy.csv --distance 250").err
    assert mgc("allocate xy.csv --distance 0.1").err == ""
