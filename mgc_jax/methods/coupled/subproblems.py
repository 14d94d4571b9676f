"""The links' subproblems of the Lagrangian relaxation: which bands each buys at given prices."""

import numpy as np
from jaxtyping import Float, Int

from mgc_jax.methods.coupled.objective import Terms

ByLink = Float[np.ndarray, " links"]
ByKind = Float[np.ndarray, "kinds links"]
ByBand = Float[np.ndarray, "links bands"]


class LinkSubproblems:
    """Bounds max_S [term(S) − term(∅) − p(S)] for each link, over the sets S of an allowed size.

    A linear term is maximised exactly, by sorting. For a logarithm, each size takes the lower of
    two bounds. One pairs the best utilities with the lowest prices, and is exact where a link's
    open bands are alike. The other replaces the logarithm by a tangent.
    """

    def __init__(self, terms: Terms, kind: Int[np.ndarray, " bands"]) -> None:
        self._kind, self._repeats = kind, np.bincount(kind)
        self._weight, utility = terms.weight[:, None], np.ascontiguousarray(terms.utility.T)
        self._closed = np.where(utility > 0, 0, -np.inf)
        most = np.minimum(terms.most, (utility > 0).sum(axis=1))
        self._sizes = np.arange(1, most.max() + 1)
        allowed = (self._sizes >= terms.least[:, None]) & (self._sizes <= most[:, None])
        self._barred, self._nothing = ~allowed, np.where(terms.least > 0, -np.inf, 0)
        self._fair = terms.offset is not None
        if terms.offset is None:
            self._alone = self._weight * utility  # the term of each band, if it is the only one
            self._best = self._alone[:, :1] * self._sizes  # of each size, where bands are alike
        else:
            self._ratio = utility / terms.offset[:, None]
            self._alone = self._weight * np.log1p(self._ratio)
            self._best = self._weight * np.log1p(self._descending(self._ratio).cumsum(axis=1))

    def respond(self, price: ByKind, tangent_at: ByLink) -> tuple[ByLink, ByKind, ByLink]:
        """Each link's surplus, the share that it buys of each kind of band, and a gradient.

        That gradient is in `tangent_at`, which sets the slope of the link's tangent.
        """
        if len(price) == 1:
            surplus, size = self._best_size(self._best - price.T * self._sizes)
            return surplus, size[None] / len(self._kind), np.zeros_like(tangent_at)
        by_band = price.T[:, self._kind]
        if self._fair:
            surplus, bought, tangent_gradient = self._respond_fairly(by_band, tangent_at)
        else:
            margin = self._alone - by_band + self._closed
            ranked = self._descending(margin)
            surplus, size = self._best_size(ranked.cumsum(axis=1))
            bought, tangent_gradient = _top(margin, ranked, size), np.zeros_like(tangent_at)
        order, starts = np.argsort(self._kind), np.cumsum(self._repeats) - self._repeats
        return (
            surplus,
            (np.add.reduceat(bought[:, order], starts, axis=1) / self._repeats).T,
            tangent_gradient,
        )

    def _respond_fairly(self, price: ByBand, tangent_at: ByLink) -> tuple[ByLink, ByBand, ByLink]:
        weight, ratio, links = self._weight, self._ratio, np.arange(len(price))
        slope = (np.exp(tangent_at) / (1 + 2 * ratio.max(axis=1)))[:, None]
        margins = [self._closed + gain - price for gain in (0, weight * slope * ratio, self._alone)]
        ranks = [self._descending(margin) for margin in margins[:2]]
        paired = self._best + ranks[0].cumsum(axis=1)
        tangent = weight * (slope - 1 - np.log(slope)) + ranks[1].cumsum(axis=1)
        options = np.minimum(paired, tangent)
        options[:, 0] = margins[2].max(axis=1)  # one band needs no bound
        surplus, size = self._best_size(options)

        by_tangent = (size > 1) & (tangent < paired)[links, size - 1]
        margin = np.where(by_tangent[:, None], margins[1], margins[0])
        ranked = np.where(by_tangent[:, None], ranks[1], ranks[0])
        margin[size == 1], ranked[size == 1, 0] = margins[2][size == 1], options[size == 1, 0]
        bought = _top(margin, ranked, size)
        return (
            surplus,
            bought,
            by_tangent * (slope[:, 0] + (slope * ratio * bought).sum(axis=1) - 1),
        )

    def _descending(self, values: ByBand) -> Float[np.ndarray, "links sizes"]:
        """Each link's highest values, as many as any link may buy."""
        return np.sort(values, axis=1)[:, ::-1][:, : len(self._sizes)]

    def _best_size(self, options: Float[np.ndarray, "links sizes"]) -> tuple[ByLink, np.ndarray]:
        """The highest of each link's allowed options, or of buying nothing, and its size."""
        options[self._barred] = -np.inf
        at = options.argmax(axis=1)
        best = options[np.arange(len(at)), at]
        return np.maximum(best, self._nothing), (at + 1) * (best > self._nothing)


def _top(values: ByBand, ranked: np.ndarray, size: Int[np.ndarray, " links"]) -> ByBand:
    """1 for the `size` highest values of each link. Values that tie for the last places share."""
    last = np.where(size > 0, ranked[np.arange(len(size)), size - 1], np.inf)[:, None]
    above, level = values > last, values == last
    return above + level * ((size - above.sum(axis=1)) / np.maximum(level.sum(axis=1), 1))[:, None]
