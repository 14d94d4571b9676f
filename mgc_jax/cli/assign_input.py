"""The interference that a file describes: a site list, a graph, a matrix or a table of pairs."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from mgc_jax.cli.arguments import reading_options
from mgc_jax.io.pairs import read_pairs
from mgc_jax.io.reading import about, read_sites
from mgc_jax.io.sites import Sites


@dataclass(frozen=True)
class Source:
    """A file's links, and the costs that it states.

    Attributes:
        rows: the file's rows. For a table of pairs these are not the links.
        owner: the link that each row of the file speaks of, or −1.
        costs: of each of `links.edges`, in that direction; or None if each conflict costs 1.
    """

    links: Sites
    rows: Sites
    owner: Int[np.ndarray, " rows"]
    costs: Float[np.ndarray, " edges"] | None = None

    def cells(self, column: int) -> Iterator[tuple[int, str, Any]]:
        """For each row that speaks of a link: that link, where the row is, and its cell."""
        table = self.rows.table
        lines, (cells,) = table.columns([column])
        for link, line, cell in zip(self.owner.tolist(), lines, cells, strict=True):
            if link >= 0:
                yield link, f"{table.unit} {line}", cell


def read_source(path: Path, args: argparse.Namespace) -> Source:
    """Read `path` as the flags say. `mgc verify` reads its --graph in the same way."""
    options = reading_options(args)
    if args.cost is not None and args.pairs is None:
        raise ValueError("--cost is a column of a table of pairs; name their columns with --pairs")
    if args.pairs is not None:
        if args.db and args.cost is None:
            raise ValueError("--db says that costs are in dB; name their column with --cost")
        if args.height is not None or args.within is not None:
            raise ValueError("a table of pairs lists them itself; leave out --height and --within")
        pairs = read_pairs(path, options, args.pairs, args.cost, args.db)
        source = Source(pairs.links, pairs.rows, pairs.first, pairs.costs)
    else:
        has_reach = args.distance is not None or args.radius is not None
        sites, costs = read_sites(path, options, has_reach=has_reach), None
        owner = np.full(len(sites.lines), -1)
        owner[sites.rows] = np.arange(len(sites))
        if sites.matrix is not None:
            with about(path):
                costs = _matrix_costs(sites, args.db)
        elif args.db:
            raise ValueError("--db is for a matrix, or for --pairs with --cost; leave it out")
        source = Source(sites, sites, owner, costs)
    if args.falloff and source.links.positions is None:
        raise ValueError("--falloff needs the sites' positions; leave it out")
    return source


def _matrix_costs(sites: Sites, db: bool) -> Float[np.ndarray, " edges"]:
    """The entry of each edge. An entry of 0 is no edge, in dB too."""
    from scipy import sparse

    assert sites.edges is not None
    row, column = sites.edges.T
    matrix = sparse.csr_array(sites.matrix) if sparse.issparse(sites.matrix) else sites.matrix
    values = np.asarray(matrix[row, column], float).ravel() if len(row) else np.zeros(0)
    sites.table.notes.append("costs from its entries" + " in dB" * db)
    with np.errstate(over="ignore"):
        costs = 10 ** (values / 10) if db else values
    for at in np.flatnonzero((costs < 0) | np.isinf(costs))[:1]:
        fix = "leave out --db" if db else "if the matrix is in dB, give --db"
        raise ValueError(
            f"the entry for {sites.label(row[at])} and {sites.label(column[at])} is "
            f"{values[at]:g}, which is no cost; {fix}"
        )
    return costs
