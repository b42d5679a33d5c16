"""The `trasluz` command.

Each command is a module of this package with ``configure(parser)`` and ``run(args)``. Only the
chosen one is imported, so that help is instant and Qt is loaded only to draw.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from trasluz import __version__
from trasluz.errors import Cancelled, ParameterError, TrasluzError

COMMANDS = {
    "demo": "open the window on synthetic MR and PET phantoms, fused",
    "info": "describe an image, or list the series in a folder",
    "convert": "write an image in another format",
    "fuse": "fuse two images on the first one's grid",
    "metrics": "measure how well a fusion keeps its sources",
    "compare": "fuse with several methods, and tabulate their metrics and times",
    "coefficients": "write an image's Hermite coefficients",
    "register": "align one image with another",
    "realign": "correct the motion in a series",
    "measure": "measure distances, angles and regions",
    "snapshot": "draw one or two images to a PNG",
    "enhance": "adjust contrast, smooth, sharpen or subtract",
    "stats": "report histogram, entropy and prediction statistics",
    "compress": "write compressed DICOM",
    "channels": "write a photograph's channels in a colour space",
    "colour-study": "find the colour space in which photographs denoise best",
    "opacity": "measure the opacity in slit-lamp photographs",
    "normalise": "give blood smears the colours of a reference",
    "references": "list, add or remove the named references for normalise",
    "batch": "repeat the work saved in a recipe on a list of cases",
    "pacs": "test, search, retrieve from or send to a PACS",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ParameterError(f"{message}; see '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        if words and words[0] in COMMANDS:
            name = words.pop(0)
            parser = _Parser(prog=f"trasluz {name}", description=COMMANDS[name], allow_abbrev=False)
        else:
            name, parser = "window", _main_parser()
        command = import_module(f"trasluz_app.cli.{name.replace('-', '_')}")
        command.configure(parser)
        return int(command.run(parser.parse_args(words)) or 0)
    except TrasluzError as error:
        return _fail(str(error), 2)
    except MemoryError:
        return _fail("There is not enough memory for this; close other programs and try again.", 2)
    except (KeyboardInterrupt, Cancelled):
        return _fail("Cancelled.", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _main_parser() -> _Parser:
    listing = "\n".join(f"  {name:<13} {text}" for name, text in COMMANDS.items())
    parser = _Parser(
        prog="trasluz",
        usage="trasluz [PATH ...]\n       trasluz COMMAND ...",
        description="Fuse MR, CT, PET and SPECT volumes. With no command, open the window.",
        epilog=f"commands:\n{listing}\n\nTrasluz is not a certified medical device.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"trasluz {__version__}")
    return parser


def _fail(message: str, status: int) -> int:
    from trasluz_app.cli.common import printable

    print(f"trasluz: {printable(message)}", file=sys.stderr)
    return status
