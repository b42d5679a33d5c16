"""Making the build smaller without making it slower. Nothing here is compressed."""

import hashlib
import json
import platform
import re
import shutil
import struct
import subprocess
import sys
from collections import defaultdict
from pathlib import Path, PurePath

import elf
from contents import Entry

#: OpenCV is linked to these for video and AVIF files, which Trasluz never gives it.
_UNUSED_BY_OPENCV = re.compile(r"lib(av(codec|format|util|if)|swscale)-")
#: Qt needs ICU's data for sorting and for case. These hold names of currencies, languages, regions,
#: units and time zones, rules that Qt has its own of, and old character sets, which Python decodes.
_UNUSED_OF_ICU = re.compile(
    r"icudt\w+/((brkitr|curr|lang|rbnf|region|translit|unit|zone)/|.*\.cnv)"
)
#: Those under the LGPL, and OpenCV with Intel's IPP in it, stay exactly as they were built.
_UNTOUCHED = ("cv2/", "PySide6", "shiboken6", "pi_heif.libs")
_PACK_FROM = 50 * 2**20


def slim(entries: list[Entry], work: Path) -> tuple[list[Entry], list[Entry]]:
    """The entries to collect, and the same with their first sources, for the notices.

    A library that was made here is not among the second.
    """
    shutil.rmtree(work, ignore_errors=True)
    files = {place: Path(source) for place, source, kind in entries if kind != "SYMLINK"}

    def new(place: str) -> Path:
        (work / place).parent.mkdir(parents=True, exist_ok=True)
        return work / place

    for place in files:
        if PurePath(place).match("highdicom/_standard/*.json"):
            table = json.loads(files[place].read_bytes())
            files[place] = new(place)
            files[place].write_text(json.dumps(table, separators=(",", ":")))
    made: set[str] = set()
    if sys.platform == "linux" and platform.machine() == "x86_64":
        for place, code in _for_opencv(files).items():
            files[place] = _link(new(place), *code)
            made.add(place)
        for place in files:
            if PurePath(place).name.startswith("libicudata.") and "PySide6" in place:
                files[place] = _lesser_icu(files[place], new(place))
        files = _without_orphans(files)
        for place, source in files.items():
            if elf.is_elf(source) and not place.startswith(_UNTOUCHED) and place not in made:
                files[place] = _stripped(source, new(place))
    kept = [
        (place, source, kind)
        for place, source, kind in entries
        if place in files or (kind == "SYMLINK" and _target(place, source) in files)
    ]
    return (
        _shared([(place, str(files.get(place, source)), kind) for place, source, kind in kept]),
        [entry for entry in kept if entry[0] not in made],
    )


def _target(place: str, link: str) -> str:
    return (PurePath(place).parent / link).as_posix()


def _symbols(library: Path, which: str) -> list[tuple[str, str, str]]:
    """Each one's kind, name and version."""
    listing = subprocess.check_output(["nm", "-D", f"--{which}-only", library], text=True)
    rows = (line.split()[-2:] for line in listing.splitlines())
    return [
        (kind, name.partition("@")[0], name.partition("@")[2].lstrip("@")) for kind, name in rows
    ]


def _link(output: Path, assembly: str, versions: str = "", *flags: str | Path) -> Path:
    source, script = output.with_suffix(".s"), output.with_suffix(".map")
    source.write_text(assembly + '\n.section .note.GNU-stack,"",@progbits\n')
    script.write_text(versions or "{ global: *; };")
    naming = f"-Wl,-soname,{output.name},--version-script,{script}"
    subprocess.run(["gcc", "-shared", "-s", naming, "-o", output, source, *flags], check=True)
    return output


def _for_opencv(files: dict[str, Path]) -> dict[str, tuple[str, ...]]:
    """What `_link` needs to make each of the small libraries that take the place of OpenCV's own.

    Its video libraries become functions that abort. Its OpenBLAS passes each call on to SciPy's,
    which is the same library with a prefix to its names.
    """
    opencv = next(source for place, source in files.items() if re.match(r"cv2/cv2\..*so$", place))
    blas = next(place for place in files if place.startswith("scipy.libs/libscipy_openblas"))
    called = {name for _, name, _ in _symbols(opencv, "undefined")}
    libraries: dict[str, tuple[str, ...]] = {}
    for place, source in files.items():
        folder, _, name = place.rpartition("/")
        is_blas = name.startswith("libopenblas")
        if not (folder.startswith("opencv") and (is_blas or _UNUSED_BY_OPENCV.match(name))):
            continue
        assembly, by_version = ".text\n", defaultdict(list)
        for kind, symbol, version in _symbols(source, "defined"):
            if symbol in called:
                if kind != "T":
                    raise SystemExit(f"OpenCV reads {symbol} of {name}, which cannot be left out.")
                target = f"scipy_{symbol}" if is_blas else "abort"
                assembly += (
                    f".globl {symbol}\n.type {symbol},@function\n{symbol}: jmp {target}@PLT\n"
                )
                by_version[version].append(f"{symbol};")
        script = "".join(f"{v} {{ {' '.join(names)} }};" for v, names in by_version.items() if v)
        flags = [str(files[blas]), "-Wl,-rpath,$ORIGIN/../scipy.libs"] if is_blas else []
        libraries[place] = (assembly, script, "-Wl,--no-undefined", *flags)
    return libraries


def _lesser_icu(library: Path, output: Path) -> Path:
    """ICU's data is a header, a sorted table of names and offsets, and the items (udata.h)."""
    symbol = next(name for _, name, _ in _symbols(library, "defined") if name.startswith("icudt"))
    whole = library.read_bytes()
    start = whole.index(b"CmnD") - 12
    table = start + int.from_bytes(whole[start : start + 2], "little")
    (count,) = struct.unpack_from("<I", whole, table)
    rows = list(struct.iter_unpack("<II", whole[table + 4 : table + 4 + 8 * count]))
    ends = [table + at for _, at in rows[1:]] + [len(whole)]
    items = {
        whole[table + name : whole.index(0, table + name) + 1]: whole[table + at : end]
        for (name, at), end in zip(rows, ends, strict=True)
    }
    items = {name: item for name, item in items.items() if not _UNUSED_OF_ICU.match(name.decode())}
    name_at = 4 + 8 * len(items)
    item_at = first = -(-(name_at + sum(map(len, items))) // 16) * 16
    index = struct.pack("<I", len(items))
    for name, item in items.items():
        index += struct.pack("<II", name_at, item_at)
        name_at, item_at = name_at + len(name), item_at + len(item)
    index = (index + b"".join(items)).ljust(first, b"\0")
    data = output.with_suffix(".dat")
    data.write_bytes(whole[start:table] + index + b"".join(items.values()))
    return _link(
        output, f'.section .rodata\n.balign 16\n.globl {symbol}\n{symbol}: .incbin "{data}"'
    )


def _without_orphans(files: dict[str, Path]) -> dict[str, Path]:
    """A wheel's folder of libraries comes whole, even if what loaded some was left out."""
    spare = {place for place in files if PurePath(place).parent.name.endswith(".libs")}
    waiting = [source for place, source in files.items() if place not in spare]
    while waiting:
        if elf.is_elf(source := waiting.pop()):
            names = elf.needed(source)
            found = {place for place in spare if PurePath(place).name in names}
            spare -= found
            waiting += [files[place] for place in found]
    return {place: source for place, source in files.items() if place not in spare}


def _stripped(source: Path, output: Path) -> Path:
    data, glibc = source.read_bytes(), re.findall(r"\d+", platform.libc_ver()[1])
    if len(data) > _PACK_FROM and tuple(map(int, glibc)) >= (2, 36):
        data = elf.packed(data)
    output.write_bytes(elf.stripped(data))
    return output


def _shared(entries: list[Entry]) -> list[Entry]:
    """Of the copies of a library that several wheels bring, all but one become links."""
    first: dict[tuple[str, bytes], str] = {}
    result = []
    for place, source, kind in entries:
        path = PurePath(place)
        if kind != "SYMLINK" and path.parent.name.endswith(".libs") and sys.platform == "linux":
            digest = hashlib.sha256(Path(source).read_bytes()).digest()
            if (original := first.setdefault((path.name, digest), place)) != place:
                source, kind = f"../{original}", "SYMLINK"
        result.append((place, source, kind))
    return result
