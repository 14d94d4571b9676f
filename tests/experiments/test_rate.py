import csv

import jax
import numpy as np
import pytest

from experiments.__main__ import main
from experiments.rate import baselines, bed
from tests.radio import oracle

GAINS = np.asarray(bed.gains(bed.Bed(2, 8)), float)


def test_the_bed_scores_plans_as_the_oracle_does():
    plans = np.random.default_rng(0).random((2, 8, 3)) < 0.5
    expected = [oracle.rates(gain, plan) for gain, plan in zip(GAINS, plans, strict=True)]
    np.testing.assert_allclose(bed.rates(GAINS, plans), expected, rtol=1e-9)


def test_fplinq_follows_its_published_updates():
    for g in GAINS:
        x, direct = np.ones(8), np.diag(g)
        for _ in range(100):
            z = direct * x / (g @ x - direct * x + 1)
            y = np.sqrt((1 + z) * direct * x) / (g @ x + 1)
            x = np.minimum(1, (y * np.sqrt((1 + z) * direct) / (g.T @ y**2)) ** 2)
        assert np.array_equal(jax.jit(baselines.fplinq)(g)[:, 0], np.sqrt(x) > 0.5)


def test_the_long_tabu_search_finds_the_optimum():
    plans = oracle.every_plan(1, [0] * 8, [1] * 8)
    found = jax.jit(jax.vmap(lambda gain: baselines.tabu(gain, 100)))(GAINS)
    best = [oracle.rates(gain, plans).sum(axis=1).max() for gain in GAINS]
    assert bed.rates(GAINS, found).sum(axis=1) == pytest.approx(best)


def test_the_quick_schedulers_part_two_links_that_drown_each_other():
    gain = np.array([[900.0, 800, 0], [800, 1000, 0], [0, 0, 50]])
    for scheduler in (baselines.greedy, lambda gain: baselines.flashlinq(gain, 9)):
        assert jax.jit(scheduler)(gain)[:, 0].tolist() == [False, True, True]
    shuffled = gain[np.ix_([0, 2, 1], [0, 2, 1])]  # SISA starts with links 0 and 2 on one band
    plan = jax.jit(lambda gain: baselines.sisa(gain, 2))(shuffled)
    assert plan.sum(axis=1).tolist() == [1, 1, 1]
    assert not (plan[0] & plan[2]).any()


def test_the_command_writes_its_tables_and_resumes(tmp_path, capsys):
    command = ["rate", "--tiny", "--out", str(tmp_path)]
    assert main(command) == 0
    tables = {path.name: path.read_text() for path in tmp_path.glob("*.csv")}
    rows = {name: list(csv.DictReader(text.splitlines())) for name, text in tables.items()}
    assert float(rows["rate.csv"][0]["share"]) >= float(rows["rate.csv"][1]["share"]) == 100
    assert all(99 < float(row["share"]) < 100.001 for row in rows["optimum.csv"])
    assert float(rows["memory.csv"][0]["mebibytes"]) > 50
    capsys.readouterr()
    assert main(command) == 0
    assert " 0 of" not in capsys.readouterr().err
    assert tables == {path.name: path.read_text() for path in tmp_path.glob("*.csv")}
