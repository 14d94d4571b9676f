"""`mgc assign`: read a file, give every link a channel, and write the plan."""

import argparse
import json
import sys
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from mgc_jax.channels.inputs import checked_matrix
from mgc_jax.cli.assign_request import Request, overlap, read_request
from mgc_jax.cli.console import DONE, interruptible, row, warn
from mgc_jax.cli.solving import check_outputs, run_until
from mgc_jax.io import plans
from mgc_jax.io.channels import Channel

if TYPE_CHECKING:
    from mgc_jax.channel_plan import ChannelPlan

_WORST = 10  # pairs in the JSON
_NO_BOUND = (
    "the time limit came before any bound, so this plan may be rough. After installing, the search "
    "must be compiled once: give one run 30 s, or no limit"
)


def run(args: argparse.Namespace) -> int:
    """Everything that can be checked is checked before the solve."""
    check_outputs(args)
    request = read_request(args)
    if args.out is not None:
        plans.check_plan(args.out, request.links, len(request.channels or [1]) + 1)

    options = {
        name: value for name in ("gap", "seed") if (value := getattr(args, name)) is not None
    }
    options |= request.options | {"ids": request.network.ids}
    deadline = None if args.time_limit is None else args.started + args.time_limit
    plan = run_until(deadline, "assign", request.interference, **options)
    if plan.stopped == "time_limit" and plan.cost and not plan.lower_bound:
        warn([_NO_BOUND])
    channels = request.channels or list(range(1, plan.bands + 1))
    plan = replace(plan, channels=tuple(map(str, channels)), network=request.network)
    if plan.start_cost is not None:
        plan = replace(plan, start_cost=_deployed_cost(request, args.width))
    if args.out is not None:
        held = plan.band[:, None] == np.arange(plan.bands)
        with interruptible():  # a Ctrl-C that comes just too late must not cost the plan
            plans.write_plan(args.out, request.links, held, request.columns, channels)
    if args.plot is not None:
        plan.plot(args.plot)

    plan = replace(plan, seconds=time.monotonic() - args.started)
    if args.json:
        print(*request.report, sep="\n", file=sys.stderr)
        print(json.dumps(_facts(plan, request, channels), default=str))
    else:
        written = [row("wrote", str(path)) for path in (args.out, args.plot) if path is not None]
        print(*request.report, plan.summary(), *written, sep="\n")
    return DONE


def _deployed_cost(request: Request, width: float | None) -> float:
    """The cost of the kept plan, which may use channels that are not being planned."""
    names = [name for name in dict.fromkeys(request.deployed) if name is not None]
    place: dict[Channel | None, int] = {name: at for at, name in enumerate(names)} | {None: -1}
    band = np.array([place[name] for name in request.deployed])
    numbered = not any(isinstance(name, str) for name in names)
    shared = np.pad(overlap(names, width if numbered else None), (0, 1))  # new links share nothing
    entries = sparse.coo_array(checked_matrix(request.interference))
    return float(entries.data @ shared[band[entries.row], band[entries.col]])


def _facts(plan: "ChannelPlan", request: Request, channels: list[Channel]) -> dict[str, Any]:
    ids = plan.network.ids
    worst = zip(ids[plan.pairs[:_WORST]].tolist(), plan.pair_costs.tolist(), strict=False)
    return {
        "links": len(plan.band),
        "pairs": len(plan.network.edges),
        "bands": plan.bands,
        "channels": channels,
        "cost": plan.cost,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        "optimal": plan.optimal,
        "stopped": "interrupted" if plan.stopped == "callback" else plan.stopped,
        "changes": plan.changes,
        "cost_before": plan.start_cost,
        "pairs_left": len(plan.pairs),
        "worst_pairs": [[*pair, cost] for pair, cost in worst],
        "least_bands": plan.least_bands,
        "clique": None if plan.clique is None else ids[plan.clique].tolist(),
        "skipped_rows": request.skipped,
        "seconds": round(plan.seconds, 3),
    }
