"""Block coordinate ascent on the fair objective: anneal one band at a time.

With the other bands fixed, the best use of one band is a maximum-weight independent set, in which
a link's weight is what that band adds to its logarithm. Where links hold several bands each, those
weights change slowly, and the annealer for one band is far quicker than one that moves among all.
"""

from itertools import cycle

import numpy as np
from jaxtyping import Bool

from mgc_jax.methods.coupled.objective import Terms
from mgc_jax.model.graph import Graph
from mgc_jax.mwis import annealing, fixed_point
from mgc_jax.runtime import stopping
from mgc_jax.runtime.clock import Clock

_SEVERAL = 3  # bands a link; with 2 the chains did better on random networks, and with 5 worse
_READS = 8  # of the graph in one visit to a band, at least; with fewer, preparing takes most time
_VISITS = 64  # to each band, at most
_COLD = 0.01  # the last temperature, in the units of `mwis.annealing`
_BITS = 50  # of the sum of one band's weights


def suits(terms: Terms, held: Bool[np.ndarray, "links bands"], share: float) -> bool:
    """Whether this `share` of the links hold several bands, and only a logarithm couples them."""
    if terms.offset is None or terms.least.any() or ((terms.utility > 0).sum(0) > terms.most).any():
        return False
    return bool(np.mean(held.sum(axis=1) >= _SEVERAL) >= share)


def anneal(
    graph: Graph,
    terms: Terms,
    held: Bool[np.ndarray, "links bands"],
    work: float,
    hot: float,
    rng: np.random.Generator,
    clock: Clock,
) -> Bool[np.ndarray, "links bands"]:
    """Cool from `held` until the work or the time is used. The result may be worse."""
    assert terms.offset is not None
    held, bands = held.T.copy(), held.shape[1]
    expected = min(work, clock.left * annealing.WORK_A_SECOND)
    visit = max(_READS * graph.size, expected / bands / _VISITS)
    total = (terms.utility * held).sum(axis=0)
    for band, progress in zip(cycle(range(bands)), clock.schedule(work, visit)):
        stopping.checkpoint()
        utility = terms.utility[band]
        total = np.maximum(total - utility * held[band], 0)
        gain = terms.weight * np.log1p(utility / (terms.offset + total))
        weight = fixed_point.whole(gain, utility > 0, fixed_point.exponent(gain.sum(), _BITS))
        heat = hot + (_COLD - hot) * progress
        annealer, seed = annealing.Annealer(graph, weight), (int(rng.integers(1 << 62)),)
        held[band] = annealer.run(held[band], visit, heat, seed, clock, cold=heat)
        total += utility * held[band]
    return held.T
