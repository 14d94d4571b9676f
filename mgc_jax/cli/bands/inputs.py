"""Turns the flags of `mgc allocate` and the columns they name into a problem to solve."""

import argparse
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mgc_jax.cli.arguments import reading_options
from mgc_jax.cli.console import row, warn
from mgc_jax.io.network import build_network
from mgc_jax.io.plans.deployed import Match, read_match
from mgc_jax.io.positions.space import colocation_remark
from mgc_jax.io.reading import errors_in, read_sites
from mgc_jax.io.tables.sites import Sites
from mgc_jax.io.text.names import fold
from mgc_jax.model import limits
from mgc_jax.network import Network


@dataclass
class Inputs:
    """The arguments of `allocate` that come from files, and what to tell the user about them."""

    sites: Sites
    network: Network
    bands: int
    options: dict[str, Any]
    columns: list[int] = field(default_factory=list)  # those that were read as numbers
    report: list[str] = field(default_factory=list)


def read_inputs(args: argparse.Namespace) -> Inputs:
    """Read the file, and the deployed plan if there is one. Warnings go to standard error."""
    has_distance = args.distance is not None or args.radius is not None
    sites = read_sites(args.file, reading_options(args), has_distance=has_distance)
    table, options = sites.table, dict[str, Any]()
    kept = None if args.keep is None else read_match(args.keep, sites, reading_options(args))
    with errors_in(args.file):
        if args.strict:
            sites.refuse_skipped()
        columns = [] if args.utility is None else table.find_all(args.utility)
        bands = _band_count(args.bands, len(columns), kept)
        limits.enforce("MGC_MAX_BANDS", bands, "bands", "Check --bands.")
        limits.enforce("MGC_MAX_LINK_BANDS", bands * len(sites), "links × bands", "Check --bands.")
        if columns:
            options["utility"] = sites.numbers(columns, negative=True)
            table.notes.append(f"utility from {', '.join(repr(table.header[i]) for i in columns)}")
        for name, blank in (("min_bands", 0), ("max_bands", bands)):
            demand = getattr(args, name)
            if isinstance(demand, str):
                columns.append(table.find(demand))
                values = sites.numbers(columns[-1:], whole=True, blank=blank)[:, 0]
                demand = np.minimum(values, np.iinfo(np.int32).max).astype(np.int64)
                table.notes.append(f"{name.replace('_', ' ')} from {table.header[columns[-1]]!r}")
            if demand is not None:
                options[name] = demand
        network = build_network(sites, args.distance, args.radius, args.weight)
        named = (args.radius, args.weight, args.height, args.within)
        columns += [i for name in named if name is not None for i in table.find_all(name)]

    inputs = Inputs(sites, network, bands, options, columns)
    inputs.report.append(row("read", "; ".join(table.notes)))
    if sites.skipped:
        inputs.report.append(row("skipped", f"{len(sites.skipped):,} of {len(sites.lines):,} rows"))
    if remark := colocation_remark(sites):
        inputs.report.append(row("spots", remark))
    if kept is not None:
        _pin(inputs, kept)
    if args.weight is None and sites.weights is None and (unused := _weights(table.header)):
        inputs.report.append(row("weights", f"all 1; to use the file's, give --weight {unused}"))
    warn(table.warnings + sites.skip_report())
    return inputs


def _weights(header: list[str]) -> str | None:
    return next((name for name in map(fold, header) if name in ("weight", "weights")), None)


def _band_count(given: int | None, utilities: int, kept: Match | None) -> int:
    if given and utilities and given != utilities:
        raise ValueError(
            f"--bands is {given} but --utility names {utilities}; name one column for each band"
        )
    return given or utilities or (1 if kept is None else kept.held.shape[1])


def _pin(inputs: Inputs, kept: Match) -> None:
    sites, edges = inputs.sites, inputs.network.edges
    matched = kept.links >= 0
    held = np.zeros((len(sites), kept.held.shape[1]), bool)
    held[kept.links[matched]] = kept.held[matched]
    for band in np.flatnonzero(held.any(axis=0))[::-1]:
        if band >= inputs.bands:
            raise ValueError(f"the kept plan uses band {band + 1}; plan at least that many bands")
        for a, b in edges[held[edges[:, 0], band] & held[edges[:, 1], band]][:1]:
            raise ValueError(
                f"{sites.label(a)} and {sites.label(b)} conflict, and the kept plan gives both "
                f"band {band + 1}; clear the band cells of one of them in that plan"
            )
        if "utility" in inputs.options:
            for a in np.flatnonzero(held[:, band] & (inputs.options["utility"][:, band] <= 0))[:1]:
                raise ValueError(
                    f"the kept plan gives {sites.label(a)} band {band + 1}, where its utility is "
                    "not positive; clear its band cells in that plan"
                )
    for a in np.flatnonzero(held.sum(axis=1) > inputs.options.get("max_bands", np.inf))[:1]:
        raise ValueError(
            f"the kept plan gives {sites.label(a)} more bands than --max-bands allows; raise that, "
            "or clear its band cells in that plan"
        )
    inputs.options["pinned"] = kept.pins()
    free = len(sites) - matched.sum()
    inputs.report.append(row("kept", f"{matched.sum():,} links as they were; {free:,} are new"))
    sites.table.warnings += kept.warnings()
