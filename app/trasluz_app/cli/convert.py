"""`trasluz convert`: write an image in another format."""

import argparse
from pathlib import Path

from trasluz.io import check_target, save
from trasluz_app.cli.common import add_output, print_notes, printable, terminal_progress
from trasluz_app.cli.reading import add_reading, load_input


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="a file, a folder or a ZIP")
    add_output(
        parser, ".nii.gz, .nii, .hdr, .nrrd, .png or .tif; with no extension, a DICOM folder"
    )
    parser.add_argument(
        "--anonymise", "--anonymize", action="store_true", help="leave out the patient's identity"
    )
    add_reading(parser)


def run(args: argparse.Namespace) -> None:
    check_target(args.output, force=args.force, inputs=[args.input])
    with terminal_progress() as progress:
        image = load_input(args, args.input, progress=progress.part(0, 0.5))
        notes = save(
            image,
            args.output,
            force=args.force,
            anonymise=args.anonymise,
            progress=progress.part(0.5, 1),
        )
    print_notes((*image.notes, *notes))
    print(printable(str(args.output)))
