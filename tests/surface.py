"""The public surface as plain data. `python -m tests.surface` prints it, to record a release."""

import argparse
import inspect
import json
from unittest import mock

import mgc_jax as mgc
from mgc_jax.cli.arguments import parse


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def describe(item):
    entry = {"module": item.__module__, "parameters": parameters(item)}
    if inspect.isclass(item):
        own = [name for name in vars(item) if not name.startswith("_") or name == "__call__"]
        methods = [name for name in own if inspect.isroutine(getattr(item, name))]
        entry["methods"] = {name: parameters(getattr(item, name)) for name in methods}
        entry["attributes"] = sorted({*own, *inspect.get_annotations(item)} - {*methods})
    return entry


def flags():
    """For each subcommand, each flag's number of values, choices, and whether it is required."""
    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True) as spy:
        spy.side_effect = StopIteration
        try:
            parse(["demo"])
        except StopIteration:
            parser = spy.call_args.args[0]
    commands = next(a.choices for a in parser._actions if isinstance(a.choices, dict))
    return {
        name: {
            flag: [action.nargs, list(action.choices or ()), action.required]
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in commands.items()
    }


def surface():
    items = {name: getattr(mgc, name) for name in mgc.__all__}
    for name, module in [pair for pair in items.items() if inspect.ismodule(pair[1])]:
        del items[name]
        items |= {f"{name}.{inner}": getattr(module, inner) for inner in module.__all__}
    return {"names": {name: describe(item) for name, item in items.items()}, "flags": flags()}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
