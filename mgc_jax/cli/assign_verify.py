"""`mgc verify` on a plan of channels: its cost, worked out again with none of the solver's code."""

import argparse
import math
from collections import Counter
from dataclasses import replace

import numpy as np

from mgc_jax.cli.arguments import reading_options
from mgc_jax.cli.assign_input import read_source
from mgc_jax.cli.console import DONE, FELL_SHORT, row, warn
from mgc_jax.cli.recheck import check_sites
from mgc_jax.io import channels as named
from mgc_jax.io.channels import Channel
from mgc_jax.io.deployed import read_match
from mgc_jax.io.reading import about
from mgc_jax.io.sites import Sites
from mgc_jax.io.space import explaining_limits

_LISTED = 10


def asked(args: argparse.Namespace) -> bool:
    """Whether a flag says that the plan is one of channels, whatever its columns."""
    given = args.pairs, args.cost, args.width, args.max_cost
    return args.db or args.falloff or any(value is not None for value in given)


def by_position(args: argparse.Namespace, plan: Sites, held: np.ndarray) -> int:
    """The pairs are found from the plan's own coordinates."""
    if args.pairs is not None or args.cost is not None or args.db:
        raise ValueError("--pairs, --cost and --db describe the table that --graph FILE names")
    with about(args.file), explaining_limits(plan):
        channels = named.of_plan(plan, held)
        space = plan.space(args.distance, args.radius)
        radii = np.full(len(plan), space.distance) / 2 if space.radii is None else space.radii
        near = check_sites(
            space.points,
            radii,
            np.ones((len(plan), 1), bool),
            geographic=space.geographic,
            heights=space.heights,
            groups=space.groups,
        )
    costs = np.ones(len(near))
    if args.falloff:
        reach = radii[near.pairs].sum(axis=1)
        costs -= near.distances / np.where(reach > 0, reach, 1)
    left_out = len(plan.lines) - len(plan)
    plan.table.warnings += [f"rows with no channel or no position: {left_out:,}"] * (left_out > 0)
    return _report(args, plan, channels, near.pairs, costs)


def by_graph(args: argparse.Namespace) -> int:
    """The pairs are those of a graph, a matrix or a table, and the plan's rows are found by id."""
    source = read_source(args.graph, args)
    links, pairs = source.links, source.links.edges
    if pairs is None:
        raise ValueError(f"{args.graph} lists sites, not conflicts; give --distance, not --graph")
    options = replace(reading_options(args), position=None, axes=None)
    found = read_match(args.file, links, options, by_channel=True)
    channels: list[Channel | None] = [None] * len(links)
    with about(args.file):
        for at, channel in enumerate(named.of_plan(found.old, found.held)):
            if found.links[at] < 0:
                raise ValueError(
                    f"{found.old.label(at)} is repeated or is not in {args.graph}; "
                    "give the file that the plan was made for"
                )
            channels[found.links[at]] = channel
    if (costs := source.costs) is None:
        pairs = np.unique(np.sort(pairs, axis=1), axis=0)
        costs = np.ones(len(pairs))
    links.table.warnings += source.rows.skip_report()
    return _report(args, links, channels, pairs, costs)


def _report(
    args: argparse.Namespace,
    links: Sites,
    channels: list[Channel | None],
    pairs: np.ndarray,
    costs: np.ndarray,
) -> int:
    left: Counter[tuple[int, int]] = Counter()
    for (a, b), cost in zip(pairs.tolist(), costs.tolist(), strict=True):
        if (paid := cost * _overlap(channels[a], channels[b], args.width or 1)) > 0:
            left[min(a, b), max(a, b)] += paid
    total, lacking = math.fsum(left.values()), channels.count(None)
    warn(links.table.warnings)
    print(row("read", "; ".join(links.table.notes)))
    print(row("links", f"{len(links):,}"))
    print(row("channels", f"{len(set(channels) - {None}):,} in use, of width {args.width or 1:g}"))
    print(row("cost", f"{total:,.10g}, in {len(left):,} pair{'s' * (len(left) != 1)}"))
    for at, ((a, b), cost) in enumerate(left.most_common(_LISTED)):
        ends = " and ".join(f"{links.label(link)} on {channels[link]}" for link in (a, b))
        print(row("" if at else "worst pairs", f"{ends}: {cost:,.6g}"))
    if lacking:
        first = links.label(channels.index(None))
        print(f"The plan is not valid: links with no channel: {lacking:,}, such as {first}.")
    elif args.max_cost is not None and total > args.max_cost:
        print(f"The plan is not valid: it costs more than {args.max_cost:,.10g}.")
    else:
        print("The plan is valid: every link has one channel.")
        return DONE
    return FELL_SHORT


def _overlap(a: Channel | None, b: Channel | None, width: float) -> float:
    if a is None or b is None:
        return 0
    if isinstance(a, str) or isinstance(b, str):
        return a == b
    return max(0, 1 - abs(a - b) / width)
