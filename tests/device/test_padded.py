from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import mgc_jax as mgc
from mgc_jax import PaddedNetwork
from tests.instances import bed, clique, tangle

KEY = jax.random.key(0)
from_positions = jax.jit(PaddedNetwork.from_positions, static_argnames="degree")
from_adjacency = jax.jit(PaddedNetwork.from_adjacency, static_argnames="degree")


@jax.jit
def draw(keys, vertex, edge):
    def one(key):
        return PaddedNetwork.random(
            key, 5, 8, vertex_density=vertex, edge_density=edge, links=160, degree=26
        )

    return jax.vmap(one)(keys)


def members(batch):
    batch = jax.device_get(batch)
    return [jax.tree.map(lambda a, i=i: a[i], batch) for i in range(len(batch.present))]


def near_pairs(xy, distance):
    lengths = np.linalg.norm(xy[:, None].astype(float) - xy[None], axis=-1)
    return np.argwhere(np.triu(lengths <= distance, 1))


@pytest.mark.parametrize(("vertex", "edge"), [(2.4, 0.8), (0.1, 1.0), (1.6, 0.3)])
def test_random_has_the_distribution_of_random_network(vertex, edge):
    def figures(network):
        degree = np.bincount(network.edges.ravel(), minlength=max(len(network), 1))
        ends = network.positions[network.edges]
        lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=-1)
        sums = lengths.sum(), *network.positions.sum(axis=0)
        return len(network), len(network.edges), degree.max(), degree.var(), *sums

    ours = [
        figures(n.to_network()) for n in members(draw(jax.random.split(KEY, 400), vertex, edge))
    ]
    theirs = [figures(bed(5, 8, vertex, edge, seed=seed)[0]) for seed in range(400)]
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue.min() > 1e-3


def test_random_lists_exactly_the_near_pairs_from_both_ends():
    keys = jax.random.split(KEY, 400)
    for full, thin in list(zip(*(members(draw(keys, 2.4, e)) for e in (1.0, 0.5)), strict=True))[
        :9
    ]:
        network = full.to_network()
        assert (network.edges == near_pairs(network.positions, 1)).all()
        assert ((network.positions >= 0) & (network.positions <= [[8, 5]])).all()
        arcs = {(i, int(j)) for i, row in enumerate(thin.neighbours) for j in row if j < thin.links}
        assert arcs == {(j, i) for i, j in arcs}
        assert {arc for arc in arcs if arc[0] < arc[1]} < set(map(tuple, network.edges.tolist()))


def test_capacities_that_suffice_do_not_change_the_network():
    roomy = members(draw(jax.random.split(KEY, 400), 1.6, 0.8))[0].to_network()
    key = jax.random.split(KEY, 400)[0]
    usual = PaddedNetwork.random(key, 5, 8, vertex_density=1.6, edge_density=0.8)
    assert (usual.links, usual.overflow) == (107, 0)
    assert (usual.to_network().edges == roomy.edges).all()


def test_too_many_links_are_counted_and_then_refused():
    crowded = members(draw(jax.random.split(KEY, 400), 5.0, 0.1))
    assert np.mean([n.overflow for n in crowded]) == pytest.approx(5 * 40 - 160, abs=2)
    for refused in (crowded[0].to_network, lambda: mgc.solve(crowded[0])):
        with pytest.raises(ValueError, match="room for 160; raise links"):
            refused()


@given(
    st.integers(0, 2**32),
    st.sampled_from([(3, 0), (3, 1), (3, 1.5), (6, 5), (1e6, 2), (1, 1e30)]),
    st.sampled_from([2.0**-100, 1, 2.0**60]),
)
def test_traced_positions_give_the_conflicts_of_brute_force(seed, case, scale):
    rng, (extent, distance) = np.random.default_rng(seed), case
    centres = np.round(rng.uniform(-extent, extent, (3, 2)))
    xy = ((centres[rng.integers(3, size=30)] + rng.integers(3, size=(30, 2))) * scale).astype("f")
    distance = min(distance * scale, 1e38)
    present = rng.random(30) < 0.8
    xy[~present & (rng.random(30) < 0.5)] = np.nan
    expected = near_pairs(xy[present], distance).tolist()
    for build in (from_positions, PaddedNetwork.from_positions):
        network = build(xy, distance, present=present).to_network()
        assert network.edges.tolist() == expected
        assert (network.ids == np.flatnonzero(present)).all()

    degree = np.bincount(np.ravel(expected).astype(int), minlength=1)
    assert from_positions(xy, distance, present=present, degree=4).overflow == (degree > 4).sum()


@given(st.integers(0, 2**32), st.floats(0, 0.6))
def test_a_matrix_counts_either_way_round_and_only_for_present_links(seed, chance):
    rng = np.random.default_rng(seed)
    matrix, present = (rng.random((12, 12)) < chance) * -0.5, rng.random(12) < 0.8
    expected = np.argwhere(np.triu(matrix + matrix.T, 1)[present][:, present]).tolist()
    for network in (
        from_adjacency(matrix, present=present),
        PaddedNetwork.from_adjacency(matrix, present=present),
        PaddedNetwork.from_adjacency(sparse.csr_array(matrix), present=present),
    ):
        assert network.to_network().edges.tolist() == expected
    degree = np.bincount(np.ravel(expected).astype(int), minlength=1)
    assert from_adjacency(matrix, present=present, degree=3).overflow == (degree > 3).sum()


def test_known_positions_are_compared_in_float64():
    xy = [[500_000.0, 5_800_000.0], [500_000.0, 5_800_250.1], [500_000.0, 5_799_750.1]]
    assert PaddedNetwork.from_positions(xy, 250).to_network().edges.tolist() == [[0, 2]]


@pytest.mark.parametrize("far", [[5e5, 5.5e6], [-3e9, 7e9]])
def test_known_positions_keep_their_digits_beside_traced_arguments(far):
    xy = np.array([[5e5, 5400000.2], [5e5, 5400030.3], [5e5, 5399969.9], far, far, far, far])
    known = {"distance": 30.25, "present": np.arange(7) < 4}
    for name, value in known.items():
        build = partial(PaddedNetwork.from_positions, xy, **known)
        network = jax.jit(lambda v, build=build, name=name: build(**{name: v}))(value)
        assert network.to_network().edges.tolist() == [[0, 1]]


def test_at_a_traced_distance_of_zero_only_equal_points_conflict():
    xy = np.zeros((30, 2), np.float32)
    xy[2:, 0] = 1e-20 * np.arange(1, 29)
    network = from_positions(xy, 0.0, present=np.ones(30, bool))
    assert network.to_network().edges.tolist() == [[0, 1]]


def test_drawing_in_float64_under_strict_promotion():
    with jax.enable_x64(), jax.numpy_dtype_promotion("strict"):
        network = PaddedNetwork.random(KEY, 2, 3, vertex_density=2.4).to_network()
    assert network.edges.tolist() == near_pairs(network.positions, 1).tolist()
    assert (network.positions != network.positions.astype(np.float32)).any()


def test_a_traced_position_that_is_not_finite_is_absent():
    xy = np.full((30, 2), np.inf, np.float32)
    xy[:2] = 0
    network = from_positions(xy, 1.0, present=np.ones(30, bool))
    assert network.to_network().edges.tolist() == [[0, 1]]
    assert network.weights.sum() == 2


def test_a_network_comes_back_as_it_went_in():
    lonlat = mgc.Network.from_lonlat(
        [[13.5, 52.5], [13.5, 52.501], [14, 52]], 200, weights=[1, 0, 3]
    )
    for network in (lonlat, tangle(20, 0.2), mgc.Network.from_edges(0, [])):
        back = PaddedNetwork.from_network(network, links=24, degree=12).to_network()
        assert back.edges.tolist() == network.edges.tolist()
        assert back.weights.tolist() == network.weights.tolist()
        assert back.geographic == network.geographic
        assert (back.positions is None) == (network.positions is None)


XY = np.zeros((3, 2))


def random(key=KEY, **options):
    return PaddedNetwork.random(key, 5, 8, **{"vertex_density": 1.6, **options})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: random(0), "key must be a JAX key"),
        (lambda: random(jax.random.split(KEY)), "map with jax.vmap"),
        (lambda: random(vertex_density=-1), "vertex_density must be"),
        (lambda: random(vertex_density=1e9), "MGC_MAX_LINKS"),
        (lambda: PaddedNetwork.random(KEY, 10**9, 1, vertex_density=1e-6), "rows or columns"),
        (lambda: jax.jit(partial(PaddedNetwork.from_positions, XY + np.nan))(1.0), "is nan"),
        (lambda: random(edge_density=2), "at most 1"),
        (lambda: random(links=2.5), "links must be a whole number"),
        (lambda: jax.jit(lambda v: random(vertex_density=v))(1.0), "give links and degree"),
        (lambda: PaddedNetwork.from_network(clique(5), links=4), "has 5 links; raise links"),
        (lambda: PaddedNetwork.from_network(clique(5), degree=3), "raise degree to 4"),
        (lambda: PaddedNetwork.from_network(clique(2, weights=1e60)), "enable_x64"),
        (lambda: PaddedNetwork.from_network(XY), "Network"),
        (lambda: PaddedNetwork.from_positions(XY, 1, degree=1), "raise degree to 2"),
        (lambda: PaddedNetwork.from_positions(XY.T, 1), r"shape \(2, 3\)"),
        (lambda: PaddedNetwork.from_positions(XY + np.nan, 1), r"xy\[0, 0\] is nan"),
        (lambda: PaddedNetwork.from_positions(XY, -1), "distance must be"),
        (lambda: PaddedNetwork.from_positions(XY, 1, weights=[1, -1, 1]), "negative"),
        (lambda: PaddedNetwork.from_positions(XY, 1, weights=[1, 1]), "weights has shape"),
        (lambda: PaddedNetwork.from_positions(XY, 1, present=[0, 1, 2]), "no list of indices"),
        (lambda: PaddedNetwork.from_adjacency(XY), r"shape \(3, 2\)"),
        (lambda: from_adjacency(XY), r"shape \(3, 2\)"),
        (lambda: PaddedNetwork.from_adjacency(np.eye(2), positions=XY), "positions has shape"),
        (lambda: jax.jit(PaddedNetwork.to_network)(from_adjacency(jnp.eye(2))), "outside jit"),
        (lambda: draw(jax.random.split(KEY, 400), 1.0, 1.0).to_network(), "a batch of networks"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
