"""`mgc allocate`: read a file, solve, and write the plan."""

import argparse
import json
import sys
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mgc_jax.cli.console import DONE, FELL_SHORT, interruptible, row, warn
from mgc_jax.cli.request import Request, read_request
from mgc_jax.cli.solving import check_outputs, run_until
from mgc_jax.io.plans import writing

if TYPE_CHECKING:
    from mgc_jax.plan import Plan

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


def run(args: argparse.Namespace) -> int:
    """Everything that can be checked is checked before the solve."""
    check_outputs(args)
    request = read_request(args)
    if args.out is not None:
        writing.check_plan(args.out, request.sites, request.bands)

    options = {name: value for name in _PASSED_ON if (value := getattr(args, name)) is not None}
    deadline = None if args.time_limit is None else args.started + args.time_limit
    options |= request.options
    plan = run_until(deadline, "allocate", request.network, request.bands, **options)
    if args.out is not None:
        with interruptible():  # a Ctrl-C that comes just too late must not cost the plan
            writing.write_plan(args.out, request.sites, plan.assignment, request.columns)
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
