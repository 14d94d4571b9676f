"""Holds a plan against its rules and works out its cost, with none of the solver's code."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from mgc_jax.cli.planning.audit import cell_ids, costs, gsm, limits
from mgc_jax.cli.planning.audit.holdings import Breach, Holdings
from mgc_jax.cli.planning.rules import Rules
from mgc_jax.io.plans.channels import Held


@dataclass(frozen=True)
class Findings:
    """What a plan costs, and which rules it breaks.

    Attributes:
        pairs: those that still cost something, the worst first.
        breaches: one for each rule that is broken.
        broken: the pairs that break any rule. A link that breaks one alone is paired with itself.
        changes: how many links have given up a deployed channel.
        counts: for cell ids, the numbers of collisions, confusions and clashes.
    """

    plan: Holdings
    cost: float
    pairs: Int[np.ndarray, "pairs 2"]
    pair_costs: Float[np.ndarray, " pairs"]
    breaches: list[Breach]
    broken: Int[np.ndarray, "broken 2"]
    changes: int
    counts: dict[str, int]


def audit(rules: Rules, held: list[Held]) -> Findings:
    """`held` has the channels of each link that is not foreign."""
    plan = Holdings.of(rules, held)
    cost, pairs, pair_costs = costs.total(rules, plan)
    changed = limits.changed(rules, plan)
    breaches, counts = limits.breaches(rules, plan, changed), {}
    if rules.pci is not None:
        breaches += cell_ids.breaches(rules, plan)
        counts = cell_ids.counts(rules, plan, breaches) | {"clashes_mod_3": len(pairs)}
    if rules.links.scenario is not None:
        breaches += gsm.breaches(rules.links.scenario, plan)
    breaches = [breach for breach in breaches if len(breach.pairs)]
    every = np.vstack([np.zeros((0, 2), np.int64), *(breach.pairs for breach in breaches)])
    broken = np.unique(np.sort(every, axis=1), axis=0)
    return Findings(plan, cost, pairs, pair_costs, breaches, broken, len(changed), counts)


def cost_of(rules: Rules, held: list[Held]) -> float:
    """The cost alone. The plan may lack links, and use channels that are not being planned."""
    return costs.total(rules, Holdings.of(rules, held))[0]
