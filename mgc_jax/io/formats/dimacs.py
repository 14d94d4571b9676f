"""DIMACS graphs: `p edge n m`, then `e u v` for each edge and `n v weight` for any weights."""

import math
from array import array
from collections.abc import Iterable

import numpy as np

from mgc_jax.io.sites import Sites, graph_sites
from mgc_jax.io.table import quote
from mgc_jax.model import limits


def read(text: Iterable[str]) -> Sites:
    """The graph and its vertex weights. An edge may also be a bare `u v`, as in PACE files."""
    links = stated = -1
    ends = array("i")
    weights: dict[int, float] = {}
    for number, line in enumerate(text, 1):
        kind, *fields = line.lower().split() or ["c"]
        if kind[0] in "c%#":
            continue
        if kind.isdecimal():
            kind, fields = "e", [kind, *fields]
        try:
            if kind == "p" and links < 0:
                links, stated = int(fields[-2]), int(fields[-1])
                fits = links >= 0 and stated >= 0 and fields[0] != "cnf"
            elif kind in ("e", "a"):
                u, v = int(fields[0]), int(fields[1])
                fits = 1 <= u <= links and 1 <= v <= links and u != v
                ends.extend((u - 1, v - 1))
            else:
                vertex, weight = int(fields[0]), float(fields[1])
                fits = kind in ("n", "v") and len(fields) == 2 and 1 <= vertex <= links
                fits = fits and 0 <= weight < math.inf
                weights[vertex - 1] = weight
        except (ValueError, IndexError, OverflowError):
            fits = False
        if not fits:
            expected = (
                "`p edge vertices edges`"
                if links < 0 or kind == "p"
                else f"`e u v` with two different vertices from 1 to {links:,}, or `n v weight`"
            )
            raise ValueError(f"line {number} is {quote(line)}; write {expected}")
        if kind == "p":
            limits.enforce("MGC_MAX_LINKS", links, "vertices", "Check the `p` line.")
            limits.enforce("MGC_MAX_CONFLICTS", stated, "edges", "Check the `p` line.")
    if links < 0:
        raise ValueError("no line `p edge vertices edges`; add it, or give another --format")
    edges = np.asarray(ends).reshape(-1, 2)
    # Some published files count each edge from both ends, yet list it once.
    if len(edges) < stated and 2 * len(edges) != stated:
        raise ValueError(
            f"the `p` line states {stated:,} edges but {len(edges):,} follow; "
            "correct it, or get the whole file"
        )
    values = None
    if weights:
        values = np.ones(links)
        values[list(weights)] = list(weights.values())
    sites = graph_sites("a DIMACS graph", np.arange(1, links + 1), edges, values)
    if len(edges) < stated:
        sites.table.warnings.append(
            f"the `p` line states {stated:,} edges, but half as many follow"
        )
    return sites
