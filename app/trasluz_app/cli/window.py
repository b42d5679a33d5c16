"""`trasluz [PATH ...]`: open the window."""

import argparse
import os
import sys
from pathlib import Path

from trasluz.errors import ReadError, TrasluzError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="*", type=Path, metavar="PATH", help="images, folders or a session"
    )


def has_display() -> bool:
    """Whether anyone could see a window."""
    if platform := os.environ.get("QT_QPA_PLATFORM"):
        return not platform.startswith(("offscreen", "minimal"))
    names = ("DISPLAY", "WAYLAND_DISPLAY")
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, names))


def run(args: argparse.Namespace) -> int:
    # The window reports a missing file and opens the others; with no others, there is no point.
    if args.paths and not any(os.path.lexists(path) for path in args.paths):
        raise ReadError(f"{args.paths[0]} is neither a file nor a command; see 'trasluz --help'.")
    return open_window(paths=args.paths)


def open_window(**what: object) -> int:
    if not has_display() and not os.environ.get("QT_QPA_PLATFORM"):
        raise TrasluzError(
            "There is no display to open the window on; see 'trasluz --help' for commands."
        )
    try:
        from trasluz_app.launch import run_window
    except ImportError as error:
        raise TrasluzError(
            f"Qt cannot start ({error}); 'python3 packaging/bootstrap.py setup' installs what it "
            "needs."
        ) from error
    return run_window(**what)  # type: ignore[arg-type]
