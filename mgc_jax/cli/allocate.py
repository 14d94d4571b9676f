"""`mgc allocate`: read a file, solve, and write the plan."""

import argparse
import json
import sys
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mgc_jax.cli.bands.inputs import Inputs, read_inputs
from mgc_jax.cli.console import DONE, RULES_NOT_MET, interruptible, row, warn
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
    inputs = read_inputs(args)
    if args.out is not None:
        writing.check_plan(args.out, inputs.sites, inputs.bands)

    options = {name: value for name in _PASSED_ON if (value := getattr(args, name)) is not None}
    deadline = None if args.time_limit is None else args.started + args.time_limit
    options |= inputs.options
    plan = run_until(deadline, "allocate", inputs.network, inputs.bands, **options)
    if args.out is not None:
        with interruptible():  # a Ctrl-C that comes just too late must not cost the plan
            writing.write_plan(args.out, inputs.sites, plan.assignment, inputs.columns)
    if args.plot is not None:
        plan.plot(args.plot)

    plan = replace(plan, seconds=time.monotonic() - args.started)
    written = [row("wrote", str(path)) for path in (args.out, args.plot) if path is not None]
    if args.json:
        print(*inputs.report, sep="\n", file=sys.stderr)
        if len(plan.short):
            warn([f"links under their minimum of bands: {len(plan.short):,}"])
        print(json.dumps(_facts(plan, inputs), default=str))
    else:
        print(*inputs.report, plan.summary(), *written, sep="\n")
    return RULES_NOT_MET if len(plan.short) else DONE


def _facts(plan: "Plan", inputs: Inputs) -> dict[str, Any]:
    ids = plan.network.ids
    return {
        "links": len(plan.network),
        "conflicts": len(plan.network.edges),
        "bands": inputs.bands,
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
        "skipped_rows": len(inputs.sites.skipped),
        "seconds": round(plan.seconds, 3),
    }
