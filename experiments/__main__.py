"""`python -m experiments NAME --out DIR`. Each experiment imports what it needs when it runs."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib import import_module
from typing import NoReturn

from experiments.store import Store

BAD_INPUT, INTERRUPTED = 2, 130

_EXPERIMENTS = {
    "paper": "redo the paper's figures and check its claims",
    "sweep": "redo its density sweep over thousands of networks, on the devices at hand",
    "fairness": "find what fairness costs in reuse, and whom each objective leaves out",
    "limit": "bracket the best reuse ratio of a large random network",
    "fading": "schedule under fading, against a greedy scheduler",
    "rate": "plan for the sum rate, against FPLinQ and other schedulers",
}
_WITH_OWN_FLAGS = {
    "bench": "measure speed and quality against other solvers",
    "gpu": "check solve on this machine's GPU, and time it beside the CPU",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def main(argv: Sequence[str]) -> int:
    """Run one experiment and return the exit status."""
    try:
        if argv and argv[0] in _WITH_OWN_FLAGS:
            return import_module(f"experiments.{argv[0]}").main(list(argv[1:]))
        _run(_parser().parse_args(argv))
    except (ValueError, OSError) as error:
        print("error:", " ".join(str(error).splitlines()), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted; the same command goes on from here", file=sys.stderr)
        return INTERRUPTED
    return 0


def _run(args: argparse.Namespace) -> None:
    experiment = import_module(f"experiments.{args.experiment}")
    settings = experiment.SIZES[args.size]
    if args.seeds is not None:
        settings = replace(settings, seeds=args.seeds)
    with Store(args.out, args.experiment, {"size": args.size} | asdict(settings)) as store:
        experiment.run(store, settings)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="python -m experiments",
        description="Each result is stored as it comes; the same command resumes a stopped run.",
    )
    commands = parser.add_subparsers(dest="experiment", required=True, metavar="EXPERIMENT")
    for name, text in _EXPERIMENTS.items():
        command = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        command.add_argument(
            "--out", required=True, type=_folder, metavar="DIR", help="a new or empty folder"
        )
        command.add_argument("--seeds", type=_seeds, metavar="N", help="random networks a point")
        size = command.add_mutually_exclusive_group()
        for flag, effect in (("quick", "small networks"), ("tiny", "only enough to see it work")):
            size.add_argument(
                f"--{flag}", dest="size", action="store_const", const=flag, help=effect
            )
        command.set_defaults(size="full")
    for name, text in _WITH_OWN_FLAGS.items():
        commands.add_parser(name, help=text)
    return parser


def _folder(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("give the name of a folder")
    return text


def _seeds(text: str) -> int:
    if not text.isdecimal() or not 2 <= int(text) <= 10_000:
        raise argparse.ArgumentTypeError(f"give a whole number from 2 to 10000, not {text!r}")
    return int(text)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
