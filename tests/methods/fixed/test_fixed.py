import numpy as np
import pytest

import mgc_jax as mgc
from tests.instances import bed, clique, tangle
from tests.oracles import algorithm_1, conflict_free, highs, maximal


@pytest.mark.parametrize(
    ("engine", "height", "seed"),
    [("trellis", 2, 0), ("trellis", 3, 1), ("trellis", 4, 2), ("cells", 3, 1)],
)
def test_paper_is_algorithm_1(engine, height, seed):
    network, utility = bed(8, 9, seed=seed)
    plan = mgc.allocate(
        network, utility=utility, method="paper", floor_height=height, engine=engine
    )
    expected = np.stack([algorithm_1(network, band, height) for band in utility.T], axis=1)
    assert (plan.assignment == expected).all()


@pytest.mark.parametrize("height", [2, 3, 5])
def test_theorem_2(height):
    network, utility = bed(16, 20, 2.4)
    plan = mgc.allocate(network, utility=utility, method="paper", floor_height=height)
    optimum = highs(network, utility)
    assert plan.guaranteed
    assert (height - 1) / height * optimum <= plan.value < optimum <= plan.upper_bound
    assert plan.gap <= 1 / height


@pytest.mark.parametrize(
    "options",
    [
        {"method": "exact"},
        {"method": "exact", "engine": "cells"},
        {"method": "paper", "floor_height": 4},
        {"method": "paper", "floor_height": 10**30},
    ],
)
def test_one_floor_is_exact(options):
    network, utility = bed(3, 40)
    plan = mgc.allocate(network, utility=utility, **options)
    assert plan.optimal
    assert plan.value == pytest.approx(highs(network, utility), 1e-9)


def test_the_validity_check_restores_long_conflicts():
    network, utility = bed(8, 8)
    assert len(mgc.matrix_graph(network, 0.3).long_edges)
    plan = mgc.allocate(network, utility=utility, method="paper", cell_side=0.3)
    assert conflict_free(network, plan.assignment)
    assert plan.upper_bound >= highs(network, utility)
    assert plan.guaranteed is False
    assert "Theorem 2 does not cover" in plan.summary()


def test_the_state_budget_acts_in_the_dense_spot_alone():
    sparse, utility = bed(10, 10, bands=1)
    spot = np.random.default_rng(0).random((400, 2)) * 4 + [20, 0]
    both = mgc.Network.from_edges(
        len(sparse) + 400,
        np.r_[sparse.edges, mgc.Network.from_positions(spot, 1).edges + len(sparse)],
        positions=np.r_[sparse.positions, spot],
    )
    options = {"method": "paper", "cell_side": 1, "state_budget": 200}
    plan = mgc.allocate(both, utility=np.r_[utility, np.full((400, 1), 1e-6)], **options)
    alone = mgc.allocate(sparse, utility=utility, **options)
    assert (alone.guaranteed, plan.guaranteed) == (True, False)
    assert (plan.assignment[: len(sparse)] == alone.assignment).all()
    assert conflict_free(both, plan.assignment)
    assert maximal(both, plan.assignment, 1)


def test_a_link_may_block_more_links_than_a_word_has_bits():
    plan = mgc.allocate(clique(300, weights=np.arange(300)), method="exact")
    assert np.flatnonzero(plan.assignment).tolist() == [299]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [({"method": "exact"}, "certified"), ({"method": "paper", "engine": "cells"}, "trellis")],
)
def test_what_would_not_fit_is_refused_with_the_remedy(options, remedy):
    with pytest.raises(ValueError, match=remedy):
        mgc.allocate(tangle(300, 0.03), **options)


@pytest.mark.parametrize(("unit", "share"), [(False, 0.998), (True, 0.995)])
def test_fast_is_near_the_optimum(unit, share):
    network, utility = bed(25, 30, 2.4, bands=1)
    utility = np.ones_like(utility) if unit else utility
    assert mgc.allocate(network, utility=utility, method="fast").value >= share * highs(
        network, utility
    )


def test_fast_gives_one_plan_on_both_engines():
    network, utility = bed(7, 7)
    trellis, cells = (
        mgc.allocate(network, utility=utility, method="fast", floor_height=3, engine=engine)
        for engine in ("trellis", "cells")
    )
    assert (trellis.assignment == cells.assignment).all()


@pytest.mark.parametrize("seed", range(4))
def test_fast_is_never_worse_than_glc(seed):
    network = tangle(60, 0.05 + 0.1 * seed, seed)
    utility = np.random.default_rng(seed).random((60, 8)) ** seed
    fast, glc = (mgc.allocate(network, utility=utility, method=m) for m in ("fast", "glc"))
    assert ((fast.assignment * utility).sum(axis=0) >= (glc.assignment * utility).sum(axis=0)).all()
