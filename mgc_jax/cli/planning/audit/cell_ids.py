"""The rules of cell ids: no collision, no confusion, and an even spread modulo 3 on each spot."""

import numpy as np

from mgc_jax.cli.planning.audit.holdings import Breach, Holdings, pairs_within
from mgc_jax.cli.planning.rules import Rules, distinct


def breaches(rules: Rules, plan: Holdings) -> list[Breach]:
    """A breach for each of the three rules, which may have no pairs."""
    neighbours = distinct(rules.relations, len(plan.held))
    pair, a, b = plan.meetings(neighbours)
    collided = neighbours[np.unique(pair[plan.code[a] == plan.code[b]])]
    return [
        Breach("collision", collided, lambda at: f"{plan.told(*collided[at])} are neighbours"),
        _confusions(neighbours, plan, rules.own),
        _uneven_spots(rules, plan),
    ]


def counts(rules: Rules, plan: Holdings, found: list[Breach]) -> dict[str, int]:
    """The numbers of pairs that a planner's audit reports."""
    sizes = {breach.rule: len(breach.pairs) for breach in found}
    pair, a, b = plan.meetings(distinct(rules.relations, len(plan.held)))
    mod_30 = len(np.unique(pair[plan.number[a] % 30 == plan.number[b] % 30]))
    return {
        "collisions": sizes["collision"],
        "confusions": sizes["confusion"],
        "clashes_mod_30": mod_30,
    }


def _confusions(neighbours: np.ndarray, plan: Holdings, own: int) -> Breach:
    """Two foreign cells that share an id are not ours to mend."""
    centre, cell = np.vstack([neighbours, neighbours[:, ::-1]]).T
    centre, cell = centre[plan.count[cell] > 0], cell[plan.count[cell] > 0]
    seen = pairs_within(centre * len(plan.names) + plan.code[plan.first[cell]])
    seen = seen[cell[seen].min(axis=1) < own]
    pairs, first = np.unique(np.sort(cell[seen], axis=1), axis=0, return_index=True)

    def told(at: int) -> str:
        confused = plan.label(centre[seen[first[at], 0]])
        return f"{plan.told(*pairs[at])} are both neighbours of {confused}"

    return Breach("confusion", pairs, told)


def _uneven_spots(rules: Rules, plan: Holdings) -> Breach:
    """The cells that agree in a residue which has two more of its spot's cells than another has."""
    spots = np.arange(len(plan.held)) if rules.source.spots is None else rules.source.spots
    carriers = plan.first[plan.count > 0]
    carriers = carriers[plan.number[carriers] % 1 == 0]
    cells, residue = plan.link[carriers], (plan.number[carriers] % 3).astype(np.int64)
    share = np.zeros((len(plan.held), 3), np.int64)
    np.add.at(share, (spots[cells], residue), 1)
    crowded = share[spots[cells], residue] > share.min(axis=1)[spots[cells]] + 1
    pairs = cells[crowded][pairs_within((3 * spots[cells] + residue)[crowded])]
    return Breach(
        "one spot",
        pairs,
        lambda at: f"{plan.told(*pairs[at])} stand on one spot, and agree modulo 3",
    )
