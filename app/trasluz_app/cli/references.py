"""`trasluz references`: the library of named references for `trasluz normalise`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from trasluz.io import load
from trasluz.stain import Reference, Smear, add_reference, list_references, remove_reference
from trasluz.stain.methods import film_notes
from trasluz_app.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="list|add|remove")
    common.add_json(actions.add_parser("list", help="list the references"))
    add = actions.add_parser("add", help="keep a copy of a picture under a name")
    add.add_argument("name", metavar="NAME")
    add.add_argument("picture", type=Path, metavar="PICTURE")
    add.add_argument("--force", action="store_true", help="replace a reference of this name")
    actions.add_parser("remove", help="remove a reference").add_argument("name", metavar="NAME")


def run(args: argparse.Namespace) -> None:
    if args.action == "add":
        with common.terminal_progress() as progress:
            smear = Smear(load(args.picture))
            entry = add_reference(args.name, smear, force=args.force, progress=progress)
        common.print_notes(film_notes(smear))
        print(_line(entry))
    elif args.action == "remove":
        remove_reference(args.name)
    elif args.json:
        common.print_json([asdict(e) | {"synthetic": e.synthetic} for e in list_references()])
    else:
        for entry in list_references():
            print(_line(entry))


def _line(entry: Reference) -> str:
    about = entry.problem or f"{entry.columns}×{entry.rows}, {entry.white.bit_length()}-bit"
    return common.printable(f"{entry.name}  ({about}{', built in, synthetic' * entry.synthetic})")
