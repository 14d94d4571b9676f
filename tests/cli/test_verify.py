from pathlib import Path

import pytest

from mgc_jax.allocation import allocate
from mgc_jax.io.plans.writing import SUFFIXES
from mgc_jax.network import Network

PLAN = "id,lat,lon,r,band_1,band_2\na,0,1,60,1,1\nb,0,1.001,60,0,1\nc,0,1.002,1,1,0\nd,,,,,\n"


@pytest.mark.parametrize(
    ("flags", "status", "pairs"),
    [
        ("--distance 111", 0, 0),
        ("--distance 112", 1, 1),
        ("--distance 223", 1, 2),
        ("--radius r", 1, 1),
    ],
)
def test_pairs_in_conflict_are_listed(mgc, flags, status, pairs):
    Path("plan.csv").write_text(PLAN)
    run = mgc(f"verify plan.csv {flags}")
    assert (run.status, run.out.count(" apart")) == (status, pairs)
    assert ("'a' (line 2) and 'b' (line 3) share band 2, 111.319 m" in run.out) == bool(pairs)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("60,2\n60,2.002\n", "--axes latlon"),
        ("a;2;60\nb;2,002;60\n", "--position 3,2 --axes latlon"),
        ('id,coords\na,"60.000, 2.000"\nb,"60.000, 2.002"\n', "--axes latlon"),
        ("x,y\n2,60\n2.002,60\n", "--axes lonlat"),
    ],
)
def test_the_flags_that_read_the_sites_read_their_plan(mgc, text, flags, suffix):
    Path("new.csv").write_text(text)
    mgc(f"allocate new.csv --distance 100 --method exact --out plan{suffix} {flags}")
    assert "111.6 m apart" in mgc(f"verify plan{suffix} --distance 150 {flags}").out


@pytest.mark.parametrize(("held", "status"), [(0, 0), (1, 1)])
def test_a_graphs_plan(mgc, held, status):
    Path("g.edges").write_text("a b\nb c\n")
    Path("plan.csv").write_text(f"id,band_1\nc,0\nb,1\na,{held}\n")
    run = mgc("verify plan.csv --graph g.edges")
    assert (run.status, "'a' and 'b' share band 1" in run.out) == (status, held)


@pytest.mark.parametrize(
    ("plan", "flags", "cause"),
    [
        (PLAN, "", "give --distance"),
        (PLAN, "--graph sites.csv", "lists sites, not conflicts"),
        (PLAN + "e,,,,1,0\n", "--distance 1", "line 6 holds a band, but the position is blank"),
        (PLAN + "e,1,1,1,yes,0\n", "--distance 1", "line 6 has 'yes' in column 'band_1'"),
        (PLAN.replace("band_1", "band_3"), "--distance 1", "band_1, band_2 and so on"),
    ],
)
def test_a_plan_that_cannot_be_checked_is_not_called_valid(mgc, plan, flags, cause):
    Path("plan.csv").write_text(plan)
    run = mgc(f"verify plan.csv {flags}")
    assert (run.status, run.out) == (2, "")
    assert cause in run.err


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("flag", ["--height z", "--within house"])
def test_buildings_are_planned_verified_and_kept(mgc, bands, suffix, flag):
    Path("new.csv").write_text("id,lat,lon,z,house\na,48,2,0,1\nb,48,2,87,2\n")
    run = mgc("allocate new.csv --distance 20 --method glc")
    assert "2 rows share 1 spot" in run.out
    assert "--within" in run.out
    run = mgc(f"allocate new.csv --distance 20 --method glc --out old{suffix} {flag}")
    assert "share" not in run.out
    assert mgc(f"verify old{suffix} --distance 20 {flag}").status == 0
    assert mgc(f"verify old{suffix} --distance 20").status == 1
    run = mgc(f"allocate new.csv --distance 20 --keep old{suffix} --out plan.csv {flag}")
    assert "2 links as they were" in run.out
    assert bands() == {"a": "1", "b": "1"}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_plan_that_the_library_wrote_is_verified(mgc, suffix):
    network = Network.from_lonlat([(1, 0), (1.001, 0), (1.002, 0)], 150, ids=["007", "b", "c"])
    plan = allocate(network, 2, method="glc")
    plan.write(f"plan{suffix}")
    assert mgc(f"verify plan{suffix} --distance 150").status == 0
    wider = mgc(f"verify plan{suffix} --distance 250")
    assert wider.status == 1
    assert "007" in wider.out
    with pytest.raises(ValueError, match=r"end it in one of \.csv"):
        plan.write("plan.txt")
