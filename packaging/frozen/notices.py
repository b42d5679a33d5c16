"""Third-party notices, written from the list of the files that are really in the build."""

import platform
import re
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from collections import defaultdict
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path, PurePath

from contents import ROOT, Entry, is_installed, is_python, runtime_distributions
from supplements import SUPPLEMENTS, Supplement

TEXTS = Path(__file__).with_name("licences")

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|^notice|^patents|legal code", re.I)
#: Under the GPL, and known to arrive inside other packages.
_GPL_FILE = re.compile(r"(lib)?(readline|gdbm|x26[45]|xvidcore|postproc|rubberband|DarkGarden)")

#: What the notices call a library that a wheel brings, where that is not in its file's name.
_KNOWN_AS = {
    "brotli": "brotli", "icu": "ICU", "qt6": "Qt", "jxl": "libjxl", "jpegxr": "jxrlib",
    "jxrglue": "jxrlib", "openjp2": "OpenJPEG", "png": "libpng", "webp": "libwebp",
    "sharpyuv": "libwebp", "scipy_openblas": "OpenBLAS", "pyside6": "PySide6",
    "shiboken6": "Qt for Python",
}  # fmt: skip


@dataclass(frozen=True)
class Component:
    name: str
    version: str
    licence: str
    texts: tuple[Path, ...]
    note: str = ""
    #: Its files that are in the build.
    files: frozenset[Path] = frozenset()


def write_notices(entries: list[Entry], work: Path, output: Path) -> None:
    """Stop the build if it holds anything under the GPL, a package that is not a dependency, or a
    binary that has no notice."""
    for place, _, kind in entries:
        if kind != "PYMODULE" and _GPL_FILE.match(PurePath(place).name):
            raise SystemExit(f"{place} is under the GPL, and cannot go into the build.")
    sources = {
        Path(source)
        for _, source, kind in entries
        if kind != "SYMLINK" and source and Path(source).is_file()
    }
    installed = {path for path in sources if is_installed(str(path))}
    system = {
        path
        for path in sources - installed
        if not (is_python(str(path)) or path.is_relative_to(ROOT) or path.is_relative_to(work))
    }
    python = {path for path in sources if is_python(str(path))}
    parts = [_python(python), *_packages(installed), *_system_libraries(system)]
    binaries = {Path(source) for _, source, kind in entries if kind in ("BINARY", "EXTENSION")}
    covered = _covered(binaries, parts)
    for part in parts:
        if not part.texts:
            print(f"WARNING: no licence text was found for {part.name}.", file=sys.stderr)
    lines = ["Trasluz includes the following software. The terms of each follow this list.", ""]
    lines += [f"  {part.name:<26} {part.version:<22} {part.licence}".rstrip() for part in parts]
    for part in parts:
        lines += ["", "=" * 100, f"{part.name} {part.version}", "=" * 100, part.note]
        if names := covered[part]:
            lines += ["", textwrap.fill(f"Binary files: {', '.join(names)}", 100)]
        headings = defaultdict(list)
        for text in part.texts:
            headings[text.read_text("utf-8", "replace")].append(f"--- {_title(text)} ---")
        for words, titles in headings.items():
            lines += ["", *titles, "", words] if words.strip() else []
    output.write_text("\n".join(lines), encoding="utf-8")


def _title(text: Path) -> str:
    """Many are called LICENSE, so only its place in a package says what one is for."""
    _, *place = re.split(r"/(?:site|dist)-packages/", text.as_posix())
    return place[-1] if place else text.name


def _covered(binaries: set[Path], parts: list[Component]) -> dict[Component, list[str]]:
    """The names of each part's binaries. Another project's library that a wheel brings along must
    be named in that wheel's notices."""
    covered: dict[Component, list[str]] = {part: [] for part in parts}
    for file in sorted(binaries):
        part = next((part for part in parts if {file, file.resolve()} & part.files), None)
        if part is None or not part.texts:
            raise SystemExit(f"{file} has no licence notice, and cannot go into the build.")
        library = re.match(r"lib([a-z0-9_]+)", file.name.lower())
        if library and is_installed(str(file)) and "plugins" not in file.parts:
            aliases = (name for start, name in _KNOWN_AS.items() if library[1].startswith(start))
            name = next(aliases, library[1]).lower()
            texts = (f"{text.name} {text.read_text('utf-8', 'replace')}" for text in part.texts)
            if not any(name in text.lower() for text in (part.note, *texts)):
                raise SystemExit(f"The notices of {part.name} do not name {file.name}.")
        covered[part].append(file.name)
    return covered


def _python(files: set[Path]) -> Component:
    folders = (sysconfig.get_path("stdlib"), sys.base_prefix)
    texts = tuple(file for folder in folders for file in Path(folder).glob("LICENSE*.txt"))
    texts += (TEXTS / "Python-third-party.txt",)
    return Component("Python", platform.python_version(), "PSF-2.0", texts, "", frozenset(files))


def _packages(files: set[Path]) -> list[Component]:
    allowed = runtime_distributions() | {
        name: metadata.distribution(name) for name in ("pyinstaller", "pyinstaller-hooks-contrib")
    }
    unclaimed, parts = {file.resolve() for file in files}, []
    for name, package in sorted(allowed.items()):
        own = {Path(str(file.locate())).resolve() for file in package.files or ()}
        if own.isdisjoint(unclaimed):
            continue
        unclaimed -= own
        licence = _licence(package)
        if name.startswith("pyinstaller"):
            licence = "Apache-2.0 (hooks); GPL-2.0-or-later with the launcher's exception"
        elif all(re.search(r"(?<!L)GPL", choice) for choice in licence.split(" OR ")):
            raise SystemExit(f"{name} is under the GPL ({licence}), and cannot go into the build.")
        reviewed, note, more = SUPPLEMENTS.get(name, Supplement(package.version, ""))
        if reviewed != package.version:
            caveat = f"The notices of {name} were reviewed for {reviewed}, not {package.version}."
            print(f"WARNING: {caveat}", file=sys.stderr)
            note += f"\n{caveat}"
        texts = [file for file in sorted(own) if _is_licence(file)]
        texts += [TEXTS / f"{text}.txt" for text in more]
        named = package.name, package.version, licence
        parts.append(Component(*named, tuple(texts), note, frozenset(own)))
    if unclaimed:
        raise SystemExit(
            f"{min(unclaimed)} belongs to no dependency, and cannot go into the build."
        )
    return parts


def _is_licence(file: Path) -> bool:
    return (
        bool(_LICENCE_FILE.search(file.name))
        and file.suffix not in (".py", ".pyc", ".pyi")
        and not _GPL_FILE.match(file.name)
        and "tests" not in file.parts[-4:]
    )


def _licence(package: metadata.Distribution) -> str:
    fields = package.metadata
    for key in ("License-Expression", "License"):
        for stated in fields.get_all(key) or ():
            if 0 < len(stated) < 80 and "\n" not in stated:
                return str(stated)
    classes = [line for line in fields.get_all("Classifier") or () if line.startswith("License")]
    return " OR ".join(line.split(" :: ")[-1] for line in classes) or "see its text"


def _system_libraries(files: set[Path]) -> list[Component]:
    """dpkg and rpm know a library's terms. Elsewhere they are `TEXTS`/FILE.txt, added by hand."""
    found: defaultdict[tuple[str, str, tuple[Path, ...]], list[Path]] = defaultdict(list)
    for file in sorted(files):
        real = file.resolve()
        if owner := _ask("dpkg-query", "--search", f"*/{real.parent.name}/{real.name}"):
            package = owner.split(": ")[0]
            name, version = package.split(":")[0], _ask("dpkg-query", "-Wf${Version}", package)
            texts = [f"/usr/share/doc/{name}/copyright"]
            if Path(texts[0]).is_file():
                # Debian's notices refer to the common licences, and do not repeat them.
                notice = Path(texts[0]).read_text("utf-8", "replace")
                texts += sorted(set(re.findall(r"/usr/share/common-licenses/[\w.-]*\w", notice)))
        else:
            name = _ask("rpm", "-qf", "--queryformat=%{NAME}", str(real)) or file.name
            version = _ask("rpm", "-qf", "--queryformat=%{VERSION}", str(real))
            texts = _ask("rpm", "-qf", "--licensefiles", str(real)).splitlines()
        texts.append(str(TEXTS / f"{file.name}.txt"))
        found[name, version, tuple(filter(Path.is_file, map(Path, texts)))].append(file)
    return [
        Component(name, version, "see its text", texts, "", frozenset(own))
        for (name, version, texts), own in found.items()
    ]


def _ask(*command: str) -> str:
    if not shutil.which(command[0]):
        return ""
    answer = subprocess.run(command, capture_output=True, text=True)
    return "" if answer.returncode else answer.stdout.strip()
