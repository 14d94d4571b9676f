from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mgc_jax.kernels.padded import window

PLACES = 2 * window.LANE
SCANS = {coarse: jax.jit(partial(window.heaviest, coarse=coarse)) for coarse in (False, True)}


def best_weight(mask, weight):
    """The textbook recurrence, over the states that can occur."""
    values = {0: 0}
    for bits, gain in zip(mask.tolist(), weight.tolist(), strict=True):
        moves = [(state << 1, value) for state, value in values.items()]
        moves += [(s << 1 | 1, value + gain) for s, value in values.items() if not s & bits]
        values = {}
        for state, value in moves:
            values[state & 255] = max(value, values.get(state & 255, 0))
    return max(values.values())


@pytest.mark.parametrize("coarse", [False, True])
@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.1, 0.5, 1]), st.sampled_from([3, 169, 2**19]))
def test_the_scan_finds_the_heaviest_set_and_never_understates_it(coarse, seed, chance, top):
    rng, age = np.random.default_rng(seed), np.arange(window.WIDTH)
    conflict = (rng.random((PLACES, len(age))) < chance) & (
        age[None] < np.arange(PLACES)[:, None] % window.LANE
    )
    mask = (conflict @ (1 << age)).astype(np.int32)
    weight = np.stack([rng.integers(top, size=PLACES), np.full(PLACES, top - 1)], axis=1)
    held = np.asarray(SCANS[coarse](mask, weight.astype(np.int32)))

    place, back = np.nonzero(conflict)
    assert not ((held[place] > 0) & (held[place - back - 1] > 0)).any()
    assert not held[weight == 0].any()
    for band in range(2):
        best, found = best_weight(mask, weight[:, band]), weight[held[:, band] > 0, band].sum()
        assert found <= best <= held[:, band].sum()
        assert held[:, band].sum() - found <= coarse * (held[:, band] > 0).sum() * (top // 169 + 1)
