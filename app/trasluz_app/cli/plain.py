"""`trasluz NAME IN... -o OUT`: the command of a plain operation, made from its declaration."""

import argparse
from pathlib import Path

from trasluz._shared.parameters import parameters
from trasluz.io import save
from trasluz.io.plan import Plan
from trasluz.scene.operation import operation_named
from trasluz.scene.plain import image_arguments, run_plain
from trasluz_app.cli.common import (
    add_anonymise,
    add_output,
    add_parameters,
    given_parameters,
    print_notes,
    printable,
    terminal_progress,
)
from trasluz_app.cli.reading import READING, add_reading, load_input


class PlainCommand:
    """It has the `configure` and `run` of a command's module."""

    def __init__(self, name: str) -> None:
        self._operation = operation_named(name)
        assert self._operation.function is not None
        self._function = self._operation.function()
        images = image_arguments(self._function)
        bare = len(images) == 1 and READING.isdisjoint(parameters(self._function))
        #: For each image, the suffix of the flags that say how to open it.
        self._suffixes = {image: "" if bare else image for image in images}

    def configure(self, parser: argparse.ArgumentParser) -> None:
        for image, suffix in self._suffixes.items():
            parser.add_argument(
                image, type=Path, metavar=image.upper(), help="a file, a folder or a ZIP"
            )
            add_reading(parser, suffix)
        add_output(parser, "the result; its ending names the format, and none means a DICOM folder")
        add_parameters(parser, self._function)
        add_anonymise(parser)

    def run(self, args: argparse.Namespace) -> None:
        settings = given_parameters(args, self._function)
        paths = [getattr(args, image) for image in self._suffixes]
        plan = Plan(*paths, force=args.force)
        plan.image(args.output)
        with terminal_progress() as progress, plan.writing():
            images = [
                load_input(args, getattr(args, image), suffix)
                for image, suffix in progress.part(0, 0.3).each(list(self._suffixes.items()))
            ]
            plan.reads(*images)
            result = run_plain(self._operation, images, settings, progress.part(0.3, 0.8))
            notes = save(
                result,
                args.output,
                force=args.force,
                anonymise=args.anonymise,
                progress=progress.part(0.8, 1),
            )
        print_notes((*(note for image in (*images, result) for note in image.notes), *notes))
        print(printable(str(args.output)))
