"""Where the frozen build starts, as a command, as the window, or as a batch's worker."""

import multiprocessing
import os
import sys
from pathlib import Path


def prepare() -> None:
    # A windowed executable has no streams.
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None and Path(sys.executable).stem.endswith("-window"):
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
    if sys.platform == "linux":
        # A file manager or browser that Trasluz opens must load the system's libraries, not ours.
        os.environ.pop("LD_LIBRARY_PATH", None)
        if "LD_LIBRARY_PATH_ORIG" in os.environ:
            os.environ["LD_LIBRARY_PATH"] = os.environ.pop("LD_LIBRARY_PATH_ORIG")
        # So a worker has to set the path up for itself.
        os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"


if __name__ == "__main__":
    prepare()
    multiprocessing.freeze_support()

    from trasluz_app.cli import main

    sys.exit(main())
