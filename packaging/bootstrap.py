"""Set Trasluz up from a checkout and run it. It needs only Python 3.11 or newer.

    python3 packaging/bootstrap.py demo          the window on a synthetic head
    python3 packaging/bootstrap.py test [ARGS]   the tests, in parallel; arguments go to pytest
    python3 packaging/bootstrap.py run [ARGS]    any trasluz command
    python3 packaging/bootstrap.py lint          ruff, mypy and import-linter
    python3 packaging/bootstrap.py build [ARGS]  dist/trasluz, which runs without Python
    python3 packaging/bootstrap.py setup         install, and compile the kernels

Everything goes into .venv in the checkout (or into TRASLUZ_VENV), except the system packages.
"""

from __future__ import annotations

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CONSTRAINTS = ROOT / "packaging" / "constraints.txt"
VENV = Path(os.environ.get("TRASLUZ_VENV") or ROOT / ".venv").absolute()
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")

#: What Qt's wheels need and do not bring, by Debian's names.
QT_PACKAGES = (
    "libegl1", "libgl1", "libglib2.0-0", "libdbus-1-3", "libfontconfig1", "fonts-dejavu-core",
    "libx11-xcb1", "libxkbcommon0", "libxkbcommon-x11-0", "libxcb-cursor0", "libxcb-icccm4",
    "libxcb-image0", "libxcb-keysyms1", "libxcb-randr0", "libxcb-render-util0", "libxcb-shape0",
    "libxcb-xkb1", "libxcb-util1",
)  # fmt: skip
#: PyInstaller reads binaries with objdump, and bundles Python as a shared library.
#: It also copies the Wayland libraries that Qt's plugins need. gcc links a few small libraries.
BUILD_PACKAGES = (
    "binutils", "gcc", "libc6-dev", "libwayland-client0", "libwayland-cursor0", "libwayland-egl1",
    *([f"libpython3.{sys.version_info[1]}"] if sys.base_prefix == "/usr" else []),
)  # fmt: skip
#: Independent programs that the tests check Trasluz against.
TEST_PACKAGES = (
    "dicom3tools", "dcmtk", "orthanc", "openssl", "gcc", "libc6-dev", "fonts-wqy-microhei",
)  # fmt: skip
#: Debian starts these on installing them, and at every boot. The tests start their own.
SERVICES = ("orthanc",)
#: A file's tests share a process, and so their servers. A later `-n 0` runs all in one.
PARALLEL = ("-n", "auto", "--maxprocesses", "8", "--dist", "loadfile")
#: These talk to servers with time-outs, so they run alone, where no other test can starve them.
PACS_TESTS = ("tests/core/io/dicom/network", "tests/app/test_pacs.py")


def say(text: str) -> None:
    print(f"bootstrap: {text}", file=sys.stderr, flush=True)


def succeeds(*command: object) -> bool:
    try:
        return subprocess.run(list(map(str, command)), capture_output=True).returncode == 0
    except OSError:
        return False


def missing_packages(names: tuple[str, ...]) -> list[str]:
    """Of Debian's packages; none on other systems. Newer releases provide some under new names."""
    if not (shutil.which("dpkg-query") and shutil.which("apt-get")):
        return []
    fields = "${db:Status-Status} ${Package} ${Provides}\n"
    listing = subprocess.run(["dpkg-query", "-W", "-f", fields], capture_output=True, text=True)
    present = {
        word
        for line in listing.stdout.splitlines()
        if line.startswith("installed ")
        for word in line.replace(",", " ").split()
    }
    return [name for name in names if name not in present]


def install_system_packages(names: tuple[str, ...]) -> None:
    """If that is not allowed, print the line to run, and carry on as far as it goes."""
    missing = missing_packages(names)
    if not missing:
        return
    install = ["apt-get", "install", "-y", "--no-install-recommends", *missing]
    stops = [
        command
        for name in missing
        if name in SERVICES
        for command in (["service", name, "stop"], ["update-rc.d", name, "disable"])
    ]
    prefix = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if not prefix or succeeds(*prefix, "true"):
        say(f"installing {' '.join(missing)}")
        quiet = [*prefix, "env", "DEBIAN_FRONTEND=noninteractive"]
        subprocess.run([*quiet, "apt-get", "update", "-qq"], stdout=sys.stderr)
        status = subprocess.run([*quiet, *install, "-qq"], stdout=sys.stderr).returncode
        for command in stops:
            if subprocess.run([*quiet, *command], stdout=sys.stderr).returncode and not status:
                say(f"a service may still be running. Please run: sudo {shlex.join(command)}")
        if status == 0:
            return
    say("some system packages are missing, and could not be installed from here. Please run:")
    line = " && ".join(f"sudo {shlex.join(command)}" for command in (install, *stops))
    print(f"\n    sudo apt-get update && {line}\n", file=sys.stderr)


def install_python_packages(extras: str) -> None:
    wanted = b"".join(file.read_bytes() for file in (ROOT / "pyproject.toml", CONSTRAINTS))
    stamp, digest = VENV / "trasluz-stamp", hashlib.sha256(wanted + bytes(ROOT)).hexdigest()
    python = SCRIPTS / "python"
    if not succeeds(python, "-m", "pip", "--version"):
        if not succeeds(sys.executable, "-c", "import ensurepip"):
            install_system_packages((f"python{sys.version_info[0]}.{sys.version_info[1]}-venv",))
        say(f"making {VENV}")
        if subprocess.run([sys.executable, "-m", "venv", str(VENV)]).returncode:
            sys.exit("bootstrap: this Python cannot make a virtual environment; see above.")
        stamp.unlink(missing_ok=True)
    done = stamp.read_text() if stamp.exists() else ""
    if done.startswith(digest) and extras in done:
        return
    say("installing Python packages; the first time takes a few minutes")
    pip = [str(python), "-m", "pip", "install", "--quiet", "--editable", f".{extras}"]
    pinned = [*pip, "--constraint", str(CONSTRAINTS.relative_to(ROOT))]
    if subprocess.run(pinned, cwd=ROOT, stdout=sys.stderr).returncode:
        say("the tested versions are not all available for this Python; trying the newest")
        if subprocess.run(pip, cwd=ROOT, stdout=sys.stderr).returncode:
            sys.exit("bootstrap: pip could not install Trasluz; see above.")
    stamp.write_text((done if done.startswith(digest) else digest) + extras)


def main(words: list[str]) -> int:
    python, rest = str(SCRIPTS / "python"), words[1:]
    commands = {
        "demo": [[python, "-m", "trasluz_app", "demo", *rest]],
        "run": [[python, "-m", "trasluz_app", *rest]],
        "test": [[python, "-m", "pytest", *PARALLEL, *rest]]
        if rest
        else [
            [python, "-m", "pytest", *PACS_TESTS],
            [python, "-m", "pytest", *PARALLEL, *(f"--ignore={path}" for path in PACS_TESTS)],
        ],
        "lint": [
            [python, "-m", "ruff", "check", "."],
            [python, "-m", "ruff", "format", "--check", "."],
            [python, "-m", "mypy"],
            [str(SCRIPTS / "lint-imports")],
        ],
        "build": [[python, "-m", "PyInstaller", "--noconfirm", *rest, "packaging/trasluz.spec"]],
        "setup": [[python, "-m", "trasluz_app", "prepare"]],
    }
    if not words or words[0] not in commands:
        print(__doc__)
        return 0 if words[:1] in (["-h"], ["--help"]) else 2
    extras = {"test": "[dev]", "lint": "[dev]", "build": "[build]"}.get(words[0], "")
    tools = {"test": TEST_PACKAGES, "build": BUILD_PACKAGES}.get(words[0], ())
    install_system_packages(QT_PACKAGES + tools)
    install_python_packages(extras)
    for command in commands[words[0]]:
        if status := subprocess.run(command, cwd=ROOT if extras else None).returncode:
            return status
    return 0


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Trasluz needs Python 3.11 or newer.")
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
