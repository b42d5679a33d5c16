"""`trasluz channels`: write a photograph's three channels in a colour space."""

import argparse
import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from trasluz.colour.channels import (
    SPACE,
    filter_channel,
    merge_channels,
    split_channels,
    statistics,
)
from trasluz.colour.spaces import Channel, Space, space_named
from trasluz.errors import ParameterError, WriteError
from trasluz.image import Image
from trasluz.io import check_target, load, save
from trasluz.io.sniff import stem_of
from trasluz.metadata import DisplayHints, Note
from trasluz.outputs import check_output
from trasluz_app.cli import common


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="a colour photograph")
    parser.add_argument(
        "--space", required=True, help=f"one of {', '.join(SPACE.options)}; hsb means hsv"
    )
    common.add_output(parser, "the folder for the channels")
    parser.add_argument(
        "--format",
        choices=("png", "tif"),
        default="png",
        help="png maps each channel's range to 0 to 255; tif keeps its values (default: png)",
    )
    parser.add_argument(
        "--smooth",
        nargs="+",
        default=[],
        metavar="CHANNEL",
        help="filter these channels (names, or all), and also write the result in RGB",
    )
    common.add_parameters(parser, filter_channel)
    common.add_json(parser)


def run(args: argparse.Namespace) -> None:
    space = space_named(args.space)
    options = common.given_parameters(args, filter_channel)
    chosen = _chosen(args.smooth or (["all"] if options else []), space)
    names = [channel.key for channel in space.channels] + (["filtered"] if chosen else [])
    stem = f"{stem_of(args.input)}_{space.key}"
    paths = [args.output / f"{stem}_{name}.{args.format}" for name in names]
    notes: list[Note] = []
    with output_folder(args.output), common.terminal_progress() as progress:
        for path in paths:
            check_target(path, force=args.force, inputs=[args.input])
        image = load(args.input, progress=progress)
        parts = [
            filter_channel(part, progress=progress, **options) if channel.key in chosen else part
            for part, channel in zip(
                split_channels(image, space=space.key), space.channels, strict=True
            )
        ]
        results = parts
        if args.format == "png":
            results = [_as_bytes(*pair) for pair in zip(parts, space.channels, strict=True)]
            notes.append(Note("Each channel's range became 0 to 255; --format tif keeps values."))
        if chosen:
            results = [*results, merge_channels(image, parts, space=space.key)]
        for result, path in zip(results, paths, strict=True):
            notes += save(result, path, force=args.force, progress=progress)
    common.print_notes([*image.notes, *notes])

    if not args.json:
        print("\n".join(common.printable(str(path)) for path in paths))
        return
    listed = [
        {"channel": c.key, "file": path, "unit": c.unit, "range": (c.low, c.high)}
        | statistics(part, c)
        for part, c, path in zip(parts, space.channels, paths, strict=False)
    ]
    filtered = paths[3] if chosen else None
    common.print_json({"space": space.key, "channels": listed, "filtered": filtered})


@contextlib.contextmanager
def output_folder(folder: Path) -> Iterator[None]:
    """Make a folder for results if there is none, and take it away again if it stays empty."""
    check_output(folder, force=True)
    made = not folder.is_dir()
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise WriteError(f"{folder} cannot be a folder ({error.strerror}); rename it.") from error
    try:
        yield
    finally:
        if made:
            with contextlib.suppress(OSError):
                folder.rmdir()


def _chosen(words: list[str], space: Space) -> set[str]:
    keys = [channel.key for channel in space.channels]
    for word in words:
        if word not in ("all", *keys):
            raise ParameterError(
                f"{space.label} has no channel {word!r}; choose {', '.join(keys)} or all."
            )
    return set(keys if "all" in words else words)


def _as_bytes(image: Image, channel: Channel) -> Image:
    levels = (image.data - channel.low) * (255 / (channel.high - channel.low))
    data = np.rint(np.nan_to_num(levels)).clip(0, 255).astype(np.uint8)
    return replace(image, data=data, unit="", white=255.0, hints=DisplayHints())
