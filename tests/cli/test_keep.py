from pathlib import Path

import pytest

from mgc_jax.io.plans.writing import SUFFIXES

KEEP = "allocate new.csv --distance 150 --method exact --keep old.csv --out plan.csv"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_deployed_links_keep_their_bands_in_any_order(mgc, bands, suffix):
    mgc(f"allocate sites.csv --distance 150 --method exact --utility u1,u2 --out old{suffix}")
    Path("new.csv").write_text(
        "id;lat;lon\nd;48,003;2\nc;48,002;2\nb;48,001;2\n007;48;2\ne;49;2\n",
    )
    run = mgc(KEEP.replace("old.csv", f"old{suffix}"))
    assert (run.status, run.err) == (0, "")
    assert "3 links as they were; 2 are new" in run.out
    assert bands() == {"d": "01", "c": "10", "b": "01", "007": "10", "e": "11"}


def test_zeros_stay_and_empty_cells_are_planned_anew(mgc, bands):
    Path("old.csv").write_text("id,lat,lon,band_1\na,1,1,0\nb,2,2,\n")
    Path("new.csv").write_text("id,lat,lon\na,1,1\nb,2,2\n")
    mgc(KEEP)
    assert bands() == {"a": "0", "b": "1"}


def test_without_ids_rows_match_by_position_and_their_other_cells(mgc, bands):
    Path("old.csv").write_text("sector,lat,lon,band_1,band_2\nn,1,1,1,0\ns,1,1,0,1\n")
    Path("new.csv").write_text("id,sector,lat,lon\nnew,e,1,1\nsouth,s,1,1\nnorth,n,1,1\n")
    mgc(KEEP)
    assert bands() == {"new": "00", "south": "01", "north": "10"}


def test_moved_and_removed_sites_are_reported(mgc, bands):
    Path("old.csv").write_text("id,lat,lon,band_1,band_2\na,1,1,0,1\ngone,2,2,1,1\n")
    Path("new.csv").write_text("id,lat,lon\na,1.5,1\n")
    run = mgc(KEEP)
    assert "left out: 1: 'gone' (line 3)" in run.err
    assert "has moved: 1: 'a' (line 2)" in run.err
    assert bands() == {"a": "01"}


@pytest.mark.parametrize(
    ("old", "flags", "cause"),
    [
        ("lat,lon,band_1\n1,1,1\n1,1.001,1", "", "'a' (line 2) and 'b' (line 3) conflict"),
        ("lat,lon,band_1,band_2\n1,1,0,1", "--bands 1", "uses band 2"),
        ("lat,lon,band_1\n7,7,1", "", "no row matches"),
        ("x,y,band_1\n1,1,1", "", "one coordinate system"),
        ("lat,lon\n1,1", "", "a plan has the columns"),
        ("lat,lon,band_1\n1,1,1", "--out old.csv", "destroy an input"),
    ],
)
def test_a_plan_that_cannot_be_kept(mgc, old, flags, cause):
    Path("old.csv").write_text(old)
    Path("new.csv").write_text("id,lat,lon\na,1,1\nb,1,1.001\n")
    run = mgc(f"{KEEP} {flags}")
    assert run.status == 2
    assert cause in run.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--utility u1,u2", "band 2, where its utility"), ("--max-bands 1", "--max-bands allows")],
)
def test_a_kept_band_that_the_flags_rule_out_is_named_as_in_the_file(mgc, flags, cause):
    Path("old.csv").write_text("id,lat,lon,band_1,band_2\n007,48,2,1,1\n")
    run = mgc(f"allocate sites.csv --distance 150 --keep old.csv {flags}")
    assert run.status == 2
    assert "'007'" in run.err
    assert cause in run.err
