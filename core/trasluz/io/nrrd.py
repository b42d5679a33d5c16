"""NRRD, with its voxels attached or beside it."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from trasluz._shared.outputs import atomic_file
from trasluz.errors import ReadError
from trasluz.geometry import LPS_TO_RAS, Geometry, Orientation
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.io import record, text_header
from trasluz.io.packing import packed
from trasluz.io.pictures.pixels import white_of
from trasluz.io.sniff import NRRD
from trasluz.io.text_header import Storage, next_line, numbers
from trasluz.io.voxels import damaged, write_voxels
from trasluz.metadata import Note, Source
from trasluz.progress import Progress

#: Each type's spellings; the first is the one that is written.
_TYPES = {
    "i1": "int8|signed char|int8_t",
    "u1": "uint8|uchar|unsigned char|uint8_t",
    "i2": "int16|short|short int|signed short|signed short int|int16_t",
    "u2": "uint16|ushort|unsigned short|unsigned short int|uint16_t",
    "i4": "int32|int|signed int|int32_t",
    "u4": "uint32|uint|unsigned int|uint32_t",
    "i8": "int64|longlong|long long|long long int|signed long long|signed long long int|int64_t",
    "u8": "uint64|ulonglong|unsigned long long|unsigned long long int|uint64_t",
    "f4": "float",
    "f8": "double",
}
_PACKINGS = {
    "raw": "", "gzip": "gzip", "gz": "gzip", "bzip2": "bzip2", "bz2": "bzip2",
    "ascii": "text", "text": "text", "txt": "text", "hex": "hex",
}  # fmt: skip
#: Each anatomical space's names, without their hyphens, and the signs that take it to LPS+.
_SPACES = {
    name: signs
    for short, long, signs in (
        ("ras", "rightanteriorsuperior", (-1, -1, 1)),
        ("las", "leftanteriorsuperior", (1, -1, 1)),
        ("lps", "leftposteriorsuperior", (1, 1, 1)),
    )
    for name in (short, short + "t", long, long + "time")
}
_COLOURS = ("rgb-color", "rgba-color", "3-color", "4-color")
_DOMAINS = ("domain", "space", "???", "none")
#: Fields whose names the format lets be written without the space.
_JOINED = {
    name.replace(" ", ""): name
    for name in (
        *("data file", "line skip", "byte skip", "sample units"),
        *("space directions", "space origin", "space units"),
    )
}


def read_nrrd(path: Path, progress: Progress) -> Image:
    fields, keys, storage = read_header(path)
    notes: list[Note] = []
    sizes, kinds, colours = _axes(path, fields, storage, notes)
    grid, geometry = _grid(fields, sizes, kinds, notes)
    voxels = text_header.read_stored(path, storage, sizes, progress)
    data = text_header.arranged(voxels, grid, colours[0] if colours else None, notes)
    text = keys.pop(record.KEY, None)
    image = Image(
        data,
        geometry,
        colour=bool(colours),
        white=white_of(data) if colours else 255.0,
        unit=fields.get("sample units", "").strip('"'),
        notes=tuple(notes),
        source=Source(path, NRRD),
        files=tuple(dict.fromkeys([path, *storage.files])),
        header=fields | keys,
    )
    return record.restore(image, text)


def peek(path: Path) -> tuple[list[int], list[Path]]:
    """The grid's sizes and those of the frames, and the files that hold the voxels."""
    fields, _, storage = read_header(path)
    sizes, kinds, colours = _axes(path, fields, storage, [])
    grid, geometry = _grid(fields, sizes, kinds, [])
    frames = [size for axis, size in enumerate(sizes) if axis not in grid + colours]
    return [*geometry.shape, *frames], list(storage.files)


def read_header(path: Path) -> tuple[dict[str, str], dict[str, str], Storage]:
    """The format's own fields, the free keys, and where the voxels are."""
    fields: dict[str, str] = {}
    keys: dict[str, str] = {}
    files = [path]
    with text_header.open_header(path) as stream:
        while (line := next_line(path, stream)) is not None and not line.strip():
            pass
        while line := next_line(path, stream):
            entry = re.match(r"([^#].*?)(:=|: )(.*)", line)
            if entry and entry[2] == ":=":
                keys[entry[1]] = re.sub(r"\\([n\\])", lambda m: m[1].replace("n", "\n"), entry[3])
            elif entry:
                name = _JOINED.get(entry[1].lower(), entry[1].lower())
                fields[name] = entry[3].strip()
                if name == "data file":
                    files = text_header.data_files(path, fields[name], stream)
        start = 0 if "data file" in fields else text_header.attached_at(path, stream)
    for name in ("type", "dimension", "sizes", "encoding"):
        if name not in fields:
            raise damaged(path, msg("its header has no {field}", field=name))
    code = next(
        (c for c, names in _TYPES.items() if fields["type"].lower() in names.split("|")), ""
    )
    packing = _PACKINGS.get(fields["encoding"].lower())
    if not code or packing is None:
        raise ReadError(
            msg(
                "{path} has a type or an encoding that cannot be read; export it as raw or gzip.",
                path=path,
            )
        )
    order = {"little": "<", "big": ">"}.get(fields.get("endian", "").lower())
    if order is None and code[1] != "1" and packing != "text":
        raise damaged(path, msg("its header gives no byte order"))
    lines, skip = (int(fields.get(name, 0)) for name in ("line skip", "byte skip"))
    return (
        fields,
        keys,
        Storage(files, np.dtype((order or "=") + code), packing, start, lines, skip),
    )


def _axes(
    path: Path, fields: dict[str, str], storage: Storage, notes: list[Note]
) -> tuple[list[int], list[str], list[int]]:
    """Each axis's size and kind, and the axes that hold colour."""
    sizes = text_header.sizes_of(path, fields["sizes"], fields["dimension"])
    kinds = fields.get("kinds", "").lower().split() or ["domain"] * len(sizes)
    colours = [a for a, kind in enumerate(kinds) if kind in _COLOURS and sizes[a] in (3, 4)]
    if kinds[0] == "vector" and sizes[0] in (3, 4) and storage.dtype == np.uint8:
        colours = [0]
        notes.append(text_header.AS_COLOUR)
    return sizes, kinds, colours


def _grid(
    fields: dict[str, str], sizes: list[int], kinds: list[str], notes: list[Note]
) -> tuple[list[int], Geometry]:
    """The axes that lie in space, and their grid."""
    directions = re.findall(r"\([^)]*\)|none", fields.get("space directions", ""))
    signs = _SPACES.get(re.sub(r"[-_ ]", "", fields.get("space", "").lower()))
    steps: Any
    if directions:
        grid = [a for a, text in enumerate(directions) if text != "none" and any(numbers(text)[:3])]
        grid = grid[:3]
        steps = [numbers(directions[axis]) for axis in grid]
        units = re.findall(r'"([^"]*)"', fields.get("space units", ""))
        calibrated = True
    else:
        grid = [axis for axis, kind in enumerate(kinds) if kind in _DOMAINS][:3]
        stated = numbers(fields.get("spacings", "")) or [np.nan] * len(sizes)
        spacings = np.array([stated[axis] for axis in grid])
        calibrated, signs = bool((np.abs(spacings) > 0).all()), None
        steps = np.diag(spacings if calibrated else np.ones(len(grid)))
        units = re.findall(r'"([^"]*)"', fields.get("units", ""))
        units = [units[axis] for axis in grid if units]
    if len(grid) < 2:
        raise ValueError("An image has at least two axes in space.")
    scales = [text_header.MILLIMETRES.get(unit.lower() or "mm") for unit in units[:3]]
    if not calibrated or None in scales:
        calibrated, scales = False, []
        notes.append(text_header.UNCALIBRATED)
    elif any(scale != 1 for scale in scales):
        text = msg(
            "Lengths were converted from {unit} to millimetres.",
            unit=units[0],
            code="read-lengths-converted",
        )
        notes.append(Note(text))
    if signs is None:
        notes.append(text_header.UNPLACED)
    affine = text_header.affine_of(steps, numbers(fields.get("space origin", "")))
    factors = np.multiply(signs or 1, np.array([*scales, 1, 1, 1][:3], np.float64))
    columns, rows, slices = [*(sizes[axis] for axis in grid), 1][:3]
    orientation = Orientation.KNOWN if signs else Orientation.UNKNOWN
    affine = np.diag([*factors, 1]) @ affine
    return grid, Geometry((columns, rows, slices), affine, orientation, calibrated)


def write_nrrd(image: Image, path: Path, force: bool, progress: Progress) -> list[Note]:
    geometry, voxels = image.geometry, image.data
    vectors = [
        "({!r},{!r},{!r})".format(*column) for column in (LPS_TO_RAS @ image.affine)[:3].T.tolist()
    ]
    axes = [("domain", vector) for vector in vectors[:3]]
    if image.frames > 1:
        axes.append(("list", "none"))
    if image.colour:
        axes.insert(0, ("RGB-color", "none"))
        voxels = np.moveaxis(voxels, -1, 0)
    placed = geometry.orientation is not Orientation.UNKNOWN
    lines = [
        "NRRD0004",
        f"type: {_TYPES[voxels.dtype.str[1:]].split('|')[0]}",
        f"dimension: {voxels.ndim}",
        "space: left-posterior-superior" if placed else "space dimension: 3",
        f"sizes: {' '.join(map(str, voxels.shape))}",
        f"space directions: {' '.join(vector for _, vector in axes)}",
        f"kinds: {' '.join(kind for kind, _ in axes)}",
        "endian: little",
        "encoding: gzip",
        'space units: "{0}" "{0}" "{0}"'.format("mm" if geometry.calibrated else "pixel"),
        f"space origin: {vectors[3]}",
        f"{record.KEY}:=" + record.encode(image).replace("\\", "\\\\"),
    ]
    with atomic_file(path, force=force, inputs=image.files) as draft, draft.open("wb") as file:
        file.write("\n".join([*lines, "", ""]).encode("ascii"))
        with packed(file, True) as stream:
            write_voxels(stream, voxels, voxels.dtype.newbyteorder("<"), progress)
    return []
