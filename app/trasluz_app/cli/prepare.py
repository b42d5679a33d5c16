"""`trasluz prepare`: compile now what would otherwise be compiled on first use."""

import argparse
import contextlib
import os
import sys
import threading

from trasluz._shared.kernels import cache_folder
from trasluz.errors import WriteError
from trasluz_app.rehearsal import STAGES, done_mark


def configure(parser: argparse.ArgumentParser) -> None:
    # For the window, which keeps standard input open for as long as it wants this to run.
    parser.add_argument("--behind-window", action="store_true", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> None:
    if (folder := cache_folder()) is None:
        raise WriteError("The cache folder cannot be written; set NUMBA_CACHE_DIR to one that can.")
    if args.behind_window:
        threading.Thread(target=_end_with_input, daemon=True).start()
    mark = done_mark(folder)
    for number, (name, stage) in enumerate(STAGES.items(), 1):
        print(f"{number} of {len(STAGES)}: {name}", flush=True)
        stage()
    with contextlib.suppress(OSError):
        mark.parent.mkdir(exist_ok=True)
        mark.touch()
    print("Trasluz is ready.")


def _end_with_input() -> None:
    """So that not even a window that crashes leaves this running."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)
