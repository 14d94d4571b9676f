import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from experiments import sweep
from experiments.__main__ import main


def test_a_stopped_run_goes_on_to_the_same_numbers(tmp_path):
    command = ["sweep", "--tiny", "--out", str(tmp_path)]
    assert main(command) == 0
    table, stored = (tmp_path / "sweep.csv").read_text(), tmp_path / "results.jsonl"
    for row in csv.DictReader(table.splitlines()):
        assert (row["seeds"], row["proven"], row["overflow"]) == ("5", "2", "0")
        assert 0.98 <= float(row["share"]) <= 1 + 1e-6
    stored.write_text("".join(stored.read_text().splitlines(keepends=True)[:-2])[:-9])
    assert main(command) == 0
    assert (tmp_path / "sweep.csv").read_text() == table


def test_the_full_bed_comes_near_the_proven_optima_in_the_docs():
    page = (Path(__file__).parents[2] / "docs" / "paper.md").read_text()
    optima = re.findall(r"^\| \(([\d.]+), ([\d.]+)\) \| (0\.\d+) \|", page, re.MULTILINE)
    assert len(optima) == 10
    chunk = sweep.solver(replace(sweep.SIZES["full"], seeds=2, chunk=2))
    for vertex, edge, optimum in np.array(optima, float).tolist():
        assert np.mean(chunk(vertex, edge, 0)["ratio"]) == pytest.approx(optimum, rel=0.015)
