"""Partition crossover: combine two plans into one that is at least as good as either."""

import numpy as np
from jaxtyping import Bool, Num

from mgc_jax.model.graph import Graph, sums


def merge(
    graph: Graph,
    old: Bool[np.ndarray, "links ..."],
    new: Bool[np.ndarray, "links ..."],
    advantage: Num[np.ndarray, "links criteria"],
) -> Bool[np.ndarray, "links ..."]:
    """Each connected patch where the plans differ goes to the better one, or to `new` on a tie.

    `advantage` is what each link gains under `new`. Later criteria only break ties.
    """
    differ = np.flatnonzero((old != new).reshape(graph.links, -1).any(axis=1))
    patch = graph.induced(differ).components()
    better = np.ones(patch.max(initial=-1) + 1, bool)
    for gain in sums(patch, advantage[differ]).T[::-1]:
        better = (gain > 0) | ((gain == 0) & better)
    merged = old.copy()
    merged[differ[better[patch]]] = new[differ[better[patch]]]
    return merged


def weighted_crossover(
    graph: Graph,
    weight: Num[np.ndarray, " links"],
    old: Bool[np.ndarray, " links"],
    new: Bool[np.ndarray, " links"],
) -> Bool[np.ndarray, " links"]:
    """`merge` for one band, where the heavier patch is the better."""
    return merge(graph, old, new, np.where(new, weight, -weight)[:, None])
