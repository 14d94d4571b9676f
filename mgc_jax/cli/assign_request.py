"""Turns the flags of `mgc assign` and the columns they name into the arguments of `assign`."""

import argparse
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from mgc_jax.cli.arguments import reading_options
from mgc_jax.cli.assign_input import Source, read_source
from mgc_jax.cli.console import row, warn
from mgc_jax.io import channels as named
from mgc_jax.io.channels import Channel
from mgc_jax.io.deployed import read_match
from mgc_jax.io.reading import about
from mgc_jax.io.sites import Sites
from mgc_jax.io.space import crowding
from mgc_jax.io.table import quote, text_of
from mgc_jax.model import geometry, limits
from mgc_jax.network import Network


@dataclass
class Request:
    """What to solve, and what to tell the user about it.

    Attributes:
        interference: the network itself, or a matrix of costs.
        channels: the name of each band, or None if the fewest are sought.
        deployed: each link's channel in the kept plan, or None.
    """

    links: Sites
    network: Network
    interference: Any
    channels: list[Channel] | None
    skipped: int
    options: dict[str, Any] = field(default_factory=dict)
    deployed: list[Channel | None] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)  # those that were read as input
    report: list[str] = field(default_factory=list)


def read_request(args: argparse.Namespace) -> Request:
    """Read the file, and the deployed plan if there is one. Warnings go to standard error."""
    channels = _channels(args)
    source = read_source(args.file, args)
    links, rows = source.links, source.rows
    with about(args.file):
        if args.strict:
            rows.refuse_skipped()
        network = links.network(args.distance, args.radius)
        request = Request(
            links, network, _costs(source, network, args), channels, len(rows.skipped)
        )
        if channels is not None:
            limits.enforce("MGC_MAX_LINK_BANDS", len(channels) * len(links), "links × bands")
            request.options |= {"bands": len(channels), "overlap": overlap(channels, args.width)}
        if args.forbid is not None:
            request.options["allowed"] = _allowed(source, request, args.forbid)
        if args.pin is not None:
            request.options["pinned"] = _pins(source, request, args.pin)
    request.report.append(row("read", "; ".join(rows.table.notes)))
    if rows.skipped:
        request.report.append(row("skipped", f"{len(rows.skipped):,} of {len(rows.lines):,} rows"))
    if remark := crowding(links):
        request.report.append(row("spots", remark))
    if args.keep is not None:
        _keep(request, args)
    warn(rows.table.warnings + rows.skip_report())
    return request


def overlap(channels: list[Channel], width: float | None) -> np.ndarray:
    """max(0, 1 − difference / width) for numbers. A name overlaps only itself."""
    names = [channel for channel in channels if isinstance(channel, str)]
    if names and width is not None:
        raise ValueError(f"--width needs numbered channels, and {names[0]!r} is no number")
    number = np.array([np.nan if isinstance(c, str) else c for c in channels], float)
    shared = np.fmax(0, 1 - np.abs(number[:, None] - number) / (width or 1))
    np.fill_diagonal(shared, 1)
    return shared


def _channels(args: argparse.Namespace) -> list[Channel] | None:
    if args.max_changes is not None and args.keep is None:
        raise ValueError("--max-changes counts changes from a deployed plan; give it with --keep")
    if args.fewest:
        for flag in ("width", "forbid", "gap"):
            if getattr(args, flag) is not None:
                raise ValueError(f"--{flag} needs --bands or --channels, in place of --fewest")
        return None
    if args.bands is None:
        return named.listed(args.channels)
    limits.enforce("MGC_MAX_BANDS", args.bands, "bands", "Check --bands.")
    return list(range(1, args.bands + 1))


def _costs(source: Source, network: Network, args: argparse.Namespace) -> Any:
    edges, costs = source.links.edges, source.costs
    if args.falloff:
        edges, costs = network.edges, _nearness(source.links, network, args)
    if edges is None or costs is None:
        return network
    return sparse.csr_array((costs, tuple(edges.T)), shape=(len(network),) * 2)


def _nearness(sites: Sites, network: Network, args: argparse.Namespace) -> np.ndarray:
    """For each conflict, 1 on one spot, falling evenly to 0 at the distance where it would end."""
    table = sites.table
    told = table.notes[:], table.warnings[:]
    space = sites.space(args.distance, args.radius)
    table.notes[:], table.warnings[:] = told  # the network has said all that already
    table.notes.append("costs fall with distance")
    heights = np.zeros(len(sites)) if space.heights is None else space.heights
    points = np.column_stack([space.points, heights])
    if space.geographic:
        points = geometry.earth_centred(space.points, heights)
    i, j = network.edges.T
    apart = np.linalg.norm(points[i] - points[j], axis=1)
    reach = np.full(len(i), space.distance) if space.radii is None else space.radii[[i, j]].sum(0)
    return np.maximum(1 - np.divide(apart, reach, out=np.zeros(len(i)), where=reach > 0), 0)


def _allowed(source: Source, request: Request, name: str) -> np.ndarray:
    table, channels = source.rows.table, request.channels
    assert channels is not None
    column = _use(source, request, name, "forbidden channels")
    allowed, unknown = np.ones((len(source.links), len(channels)), bool), dict[str, None]()
    known: dict[str, list[int]] = {}
    for link, where, cell in source.cells(column):
        if (text := text_of(cell)) not in known:
            known[text], others = named.mentioned(cell, channels)
            unknown |= dict.fromkeys(others)
        allowed[link, known[text]] = False
        if not allowed[link].any():
            raise ValueError(
                f"{_label(source, link, where)} may use no channel; "
                f"leave it one in column {table.header[column]!r}"
            )
    if unknown:
        words = ", ".join(map(quote, list(unknown)[:10]))
        table.warnings.append(f"{table.header[column]!r} names channels not being planned: {words}")
    return allowed


def _pins(source: Source, request: Request, name: str) -> dict[int, int]:
    column, pins = _use(source, request, name, "pins"), dict[int, int]()
    allowed = request.options.get("allowed")
    for link, where, cell in source.cells(column):
        if (channel := named.channel(cell)) is None:
            continue
        pinned = f"{_label(source, link, where)} is pinned to channel {quote(cell)}"
        if (band := _band(channel, request.channels)) is None:
            raise ValueError(f"{pinned}, which is not being planned; mend that cell, or add it")
        if pins.setdefault(link, band) != band:
            raise ValueError(f"{pinned}, and further up to another; keep one of the two")
        if allowed is not None and not allowed[link, band]:
            raise ValueError(f"{pinned}, which it may not use; clear one of the two cells")
    return pins


def _use(source: Source, request: Request, name: str, meaning: str) -> int:
    table = source.rows.table
    column = table.find(name)
    table.notes.append(f"{meaning} from {table.header[column]!r}")
    request.columns += [column] * (source.rows is source.links)
    return column


def _label(source: Source, link: int, where: str) -> str:
    return source.links.label(link) + f" ({where})" * (source.rows is not source.links)


def _band(channel: Channel, channels: list[Channel] | None) -> int | None:
    """The band of a channel. Where the fewest are sought, they are numbered from 1."""
    if channels is None:
        counted = isinstance(channel, int) and 1 <= channel <= limits.limit("MGC_MAX_BANDS")
        return int(channel) - 1 if counted else None
    return channels.index(channel) if channel in channels else None


def _keep(request: Request, args: argparse.Namespace) -> None:
    links, channels = request.links, request.channels
    kept = read_match(args.keep, links, reading_options(args), by_channel=True)
    with about(args.keep):
        old = named.of_plan(kept.old, kept.held)
    request.deployed = [None] * len(links)
    start, bands = np.full(len(links), -1), {c: _band(c, channels) for c in old if c is not None}
    for link, channel in zip(kept.links.tolist(), old, strict=True):
        if link < 0 or channel is None:
            continue
        if (band := bands[channel]) is None and channels is None:
            raise ValueError(
                f"{args.keep}: {links.label(link)} has channel {quote(channel)}; "
                "--fewest numbers them from 1, so give --channels"
            )
        # A band past the last is one that is gone.
        start[link], request.deployed[link] = len(channels or ()) if band is None else band, channel
    most = None if args.max_changes == "all" else args.max_changes or 0
    request.options |= {"start": start, "max_changes": most}
    may = {None: "any", 0: "none"}.get(most, f"{most or 0:,}")
    count = int((start >= 0).sum())
    text = f"{count:,} links, of which {may} may change (--max-changes); "
    request.report.append(row("kept", f"{text}{len(links) - count:,} are new"))
    links.table.warnings += kept.warnings()
