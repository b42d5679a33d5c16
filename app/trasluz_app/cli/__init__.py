"""The `trasluz` command.

Each command is a module of this package with ``configure(parser)`` and ``run(args)``. Only the
chosen one is imported, so that help is instant and Qt is loaded only to draw. A plain operation
needs no module: `plain` makes its command from its declaration.
"""

import argparse
import itertools
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from trasluz import __version__
from trasluz.errors import Cancelled, ParameterError, TrasluzError
from trasluz_app.process import Stopped, Stream, guarded_streams, stopping_on_signals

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
    "lesions": "list and measure the uptake above a threshold in a PET or SPECT",
    "follow-up": "compare the lesions of two or more visits, and suggest a response",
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
    "prepare": "compile now what would otherwise be compiled on first use",
}
_OWN_FLAGS = ("-h", "--help", "--version")
#: American spellings, which are taken in commands and flags too.
_SPELLINGS = {"color": "colour", "center": "centre", "aliz": "alis", "ymiz": "ymis"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ParameterError(f"{message}; see '{self.prog} --help'.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        words = list(args)
        for at, word in enumerate(itertools.takewhile("--".__ne__, args)):
            flag, equals, value = word.partition("=")
            if _british(flag) in self._option_string_actions:
                words[at] = _british(flag) + equals + value
        return super().parse_known_args(words, namespace)


def main(argv: Sequence[str] | None = None) -> int:
    with guarded_streams() as streams:
        try:
            status = _run(list(sys.argv[1:] if argv is None else argv))
        except SystemExit:  # After --help or --version.
            if lost := _lost_output(*streams):
                return lost
            raise
        return status if status > 1 else _lost_output(*streams) or status


def _lost_output(output: Stream, error: Stream) -> int:
    """The exit status if anything printed did not arrive, or else 0."""
    output.flush()
    error.flush()
    failure = output.failure or error.failure
    if failure is None:
        return 0
    if isinstance(failure, BrokenPipeError):
        return 141
    return _fail(f"Standard output cannot be written ({failure.strerror}); send it elsewhere.", 2)


def _run(words: list[str]) -> int:
    try:
        with stopping_on_signals():
            name = _british(words[0]) if words else ""
            if name in COMMANDS or name in _commands():
                del words[0]
                summary = COMMANDS.get(name) or _commands()[name]
                parser = _Parser(f"trasluz {name}", description=summary, allow_abbrev=False)
            else:
                _check_meant_for_window(words)
                name, parser = "window", _main_parser()
            command = _command(name)
            command.configure(parser)
            return int(command.run(parser.parse_args(words)) or 0)
    except TrasluzError as error:
        return _fail(str(error), 2)
    except MemoryError:
        return _fail("There is not enough memory for this; close other programs and try again.", 2)
    except (KeyboardInterrupt, Cancelled) as stop:
        return _fail("Cancelled.", stop.status if isinstance(stop, Stopped) else 130)


def _commands() -> dict[str, str]:
    """`COMMANDS`, and then one for each plain operation of the engine."""
    from trasluz.scene.discovery import plain_summaries

    plain = plain_summaries().items()
    return COMMANDS | {name: text[:1].lower() + text[1:].rstrip(".") for name, text in plain}


def _command(name: str) -> Any:
    if name in (*COMMANDS, "window"):
        return import_module(f"trasluz_app.cli.{name.replace('-', '_')}")
    from trasluz_app.cli.plain import PlainCommand

    return PlainCommand(name)


def _british(word: str) -> str:
    for american, british in _SPELLINGS.items():
        word = word.replace(american, british)
    return word


def _check_meant_for_window(words: list[str]) -> None:
    """Refuse a command that is misspelt, misplaced or left out, which would pass for a path."""
    if not words or words[0] in _OWN_FLAGS or "--" in words:
        return
    first = words[0]
    flags = [word for word in words if word.startswith("-") and word not in _OWN_FLAGS]
    if first in flags:
        if late := next((word for word in words if word in _commands()), None):
            raise ParameterError(f"The command comes first; write 'trasluz {late}', then the rest.")
    elif not os.path.lexists(first):
        if near := _nearest_command(first):
            raise ParameterError(
                f"{first} is neither a file nor a command; did you mean 'trasluz {near}'?"
            )
        if flags:
            raise ParameterError(f"{first} is neither a file nor a command; see 'trasluz --help'.")
    elif flags:
        raise ParameterError(f"{flags[0]} needs a command before {first}; see 'trasluz --help'.")


def _nearest_command(word: str) -> str:
    from difflib import get_close_matches

    if not re.fullmatch(r"[\w-]{3,}", word):
        return ""
    word = _british(word.lower())
    near = get_close_matches(word, [*_commands(), "--help", "--version"], 1, 0.65)
    return next(iter(near + [name for name in _commands() if name.startswith(word)]), "")


def _main_parser() -> _Parser:
    listing = "\n".join(f"  {name:<13} {text}" for name, text in _commands().items())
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
