from functools import partial
from itertools import product

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mgc_jax.device import platforms, viterbi
from mgc_jax.device.viterbi import BLOCK, LANE, STRIDE
from tests.oracles import heaviest_set, independent_sets


class Rolled(platforms.Gpu):
    unroll = False  # a CPU takes many minutes to compile a whole lane that is unrolled


FORMS = platforms.Cpu(), Rolled(), platforms.Gpu()
SCANS = {
    (form, exact): jax.jit(partial(viterbi.heaviest, form, exact=exact))
    for form, exact in product(FORMS, (False, True))
}


def brute_force(edges, weight):
    sets = independent_sets(len(weight), edges)
    return sets[(sets @ weight).argmax()]


@pytest.mark.parametrize(("places", "oracle"), [(2 * BLOCK, brute_force), (2 * LANE, heaviest_set)])
@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.1, 0.3, 1]), st.sampled_from([3, 200, 2**20]))
def test_the_scan_finds_the_heaviest_set_and_never_understates_it(
    places, oracle, seed, chance, top
):
    rng, (first, second) = np.random.default_rng(seed), np.triu_indices(places, 1)
    near = (second // BLOCK - first // BLOCK <= 1) & (first // LANE == second // LANE)
    edges = np.stack([first, second], axis=1)[near & (rng.random(len(near)) < chance)]
    mask = np.zeros((1, places), np.int32)
    for own, other in [*edges, *edges[:, ::-1]]:
        mask[0, own] |= 1 << STRIDE * (other // BLOCK - own // BLOCK + 1) + other % BLOCK
    weight = np.stack([rng.integers(top, size=places), np.full(places, top - 1)], axis=1)
    best = np.array([band[oracle(edges, band)].sum() for band in weight.T])

    for exact in (False, True):
        forms = FORMS if places < LANE else FORMS[:2]
        cpu, *others = (SCANS[form, exact](mask, weight[None].astype(np.int32)) for form in forms)
        assert all(all(map(np.array_equal, cpu, gpu)) for gpu in others)
        sets, total = np.asarray(cpu[0][0]), np.asarray(cpu[1][0]).sum(axis=0)
        chosen = (sets[:, None] >> np.arange(BLOCK)[:, None] & 1).reshape(places, 2) > 0
        found = (chosen * weight).sum(axis=0)
        assert not chosen[edges].all(axis=1).any()
        assert not chosen[weight == 0].any()
        assert (found <= best).all()
        assert (best <= total).all()
        rounding = 0 if exact else chosen.sum(axis=0) * (1 + top * LANE // 32_000)
        assert (total - found <= rounding).all()
