"""`mgc allocate`: read a file, solve, and write the plan."""

import argparse
import json
import sys
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mgc_jax.cli.console import DONE, FELL_SHORT, interruptible, row, warn
from mgc_jax.cli.request import Request, read_request
from mgc_jax.io import plans
from mgc_jax.io.atomic import check_output

if TYPE_CHECKING:
    from mgc_jax.network import Network
    from mgc_jax.plan import Plan

PICTURES = (".png", ".svg", ".pdf")
_PASSED_ON = (
    "objective",
    "method",
    "gap",
    "seed",
    "floor_height",
    "engine",
    "cell_side",
    "state_budget",
)
_LEAST_SECONDS = 1e-3


def run(args: argparse.Namespace) -> int:
    """Everything that can be checked is checked before the solve."""
    inputs = [path for path in (args.file, args.keep) if path is not None]
    for path, suffixes in ((args.out, plans.SUFFIXES), (args.plot, PICTURES)):
        if path is not None:
            check_output(path, suffixes, inputs)
    request = read_request(args)
    if args.out is not None:
        plans.check_plan(args.out, request.sites, request.bands)

    options = {name: value for name in _PASSED_ON if (value := getattr(args, name)) is not None}
    deadline = None if args.time_limit is None else args.started + args.time_limit
    plan = solve(request.network, request.bands, deadline, **options, **request.options)
    if args.out is not None:
        with interruptible():  # a Ctrl-C that comes just too late must not cost the plan
            plans.write_plan(args.out, request.sites, plan.assignment, request.columns)
    if args.plot is not None:
        plan.plot(args.plot)

    plan = replace(plan, seconds=time.monotonic() - args.started)
    written = [row("wrote", str(path)) for path in (args.out, args.plot) if path is not None]
    if args.json:
        print(*request.report, sep="\n", file=sys.stderr)
        if len(plan.short):
            warn([f"links under their minimum of bands: {len(plan.short):,}"])
        print(json.dumps(_facts(plan, request), default=str))
    else:
        print(*request.report, plan.summary(), *written, sep="\n")
    return FELL_SHORT if len(plan.short) else DONE


def solve(network: "Network", bands: int, deadline: float | None, **options: Any) -> "Plan":
    """Allocate until done, until the monotonic clock reads `deadline`, or until Ctrl-C."""
    with interruptible() as presses:
        # A KeyboardInterrupt raised while JAX loads can be swallowed, so it is raised afterwards.
        from mgc_jax.allocation import allocate
        from mgc_jax.runtime.disk_cache import use_disk_cache

        use_disk_cache()
        if presses:
            raise KeyboardInterrupt
        if deadline is not None:
            options["time_limit"] = max(deadline - time.monotonic(), _LEAST_SECONDS)
        plan = allocate(network, bands, callback=lambda _: bool(presses), **options)
    if plan.stopped == "callback":
        warn(["interrupted; this is the best plan found so far"])
    return plan


def _facts(plan: "Plan", request: Request) -> dict[str, Any]:
    ids = plan.network.ids
    return {
        "links": len(plan.network),
        "conflicts": len(plan.network.edges),
        "bands": request.bands,
        "method": plan.method,
        "objective": plan.objective,
        "value": float(plan.value),
        "upper_bound": float(plan.upper_bound),
        "gap": float(plan.gap),
        "optimal": plan.optimal,
        "stopped": "interrupted" if plan.stopped == "callback" else plan.stopped,
        "reuse_ratio": float(plan.reuse_ratio),
        "unserved": plan.unserved,
        "short": ids[plan.short].tolist(),
        "clique": None if plan.clique is None else ids[plan.clique].tolist(),
        "skipped_rows": len(request.sites.skipped),
        "seconds": round(plan.seconds, 3),
    }
