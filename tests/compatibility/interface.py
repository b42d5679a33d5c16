"""The interface as it is now, to hold against the record of each release.

    python tests/compatibility/interface.py tests/compatibility/interface-VERSION.json [MODULE ...]

records it, with the modules of the earlier records and any new ones that are named.
"""

import argparse
import contextlib
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path
from unittest import mock

from trasluz_app import cli

RECORDS = {
    file.stem.removeprefix("interface-"): json.loads(file.read_text("utf-8"))
    for file in sorted(Path(__file__).parent.glob("interface-*.json"))
}


def outline(name):
    """The parameters and the members of "module:name"."""
    module, attribute = name.split(":")
    thing = getattr(import_module(module), attribute)
    parameters, members = [], set()
    with contextlib.suppress(TypeError, ValueError):
        parameters = [
            each.name
            for each in inspect.signature(thing).parameters.values()
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        ]
    for base in getattr(thing, "__mro__", ()):
        if base.__module__.startswith("trasluz"):
            members |= {*vars(base), *inspect.get_annotations(base)}
    return {"parameters": parameters, "members": sorted(m for m in members if m[0] != "_")}


def flags(command):
    """Each flag of a command, alone and with each of its choices, after any sub-command."""
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        ) as parse,
        contextlib.suppress(SystemExit),
    ):
        cli.main([command])
    found, waiting = [], [((), parse.call_args.args[0])]
    while waiting:
        before, parser = waiting.pop()
        for action in parser._actions:
            if isinstance(action.choices, dict) and not action.option_strings:
                waiting += [((*before, name), child) for name, child in action.choices.items()]
            for flag in action.option_strings:
                found += [(*before, flag), *((*before, flag, str(c)) for c in action.choices or ())]
    return sorted(map(" ".join, found))


if __name__ == "__main__":
    names = {name for record in RECORDS.values() for name in record["names"]}
    for module in {name.split(":")[0] for name in names} | set(sys.argv[2:]):
        names |= {f"{module}:{name}" for name in getattr(import_module(module), "__all__", ())}
    record = {
        "names": {name: outline(name) for name in sorted(names)},
        "commands": {command: flags(command) for command in cli.COMMANDS},
    }
    Path(sys.argv[1]).write_text(json.dumps(record, indent=1) + "\n", "utf-8")
