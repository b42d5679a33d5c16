"""What a scene gives to be saved."""

from dataclasses import replace
from pathlib import Path

from trasluz.display.coats import coats_for
from trasluz.errors import ParameterError
from trasluz.image import Image
from trasluz.metadata import WindowPreset
from trasluz.pairing import no_overlap, overlaps
from trasluz.progress import Progress
from trasluz.scene.content import Tableau

#: In place of a layer's id: the visible layers together, in colour, as the panes show them.
AS_SHOWN = "as shown"


def files_of(tableau: Tableau) -> tuple[Path, ...]:
    """Everything that is open, none of which may be written over."""
    return tuple(file for content in tableau.contents.values() for file in content.image.files)


def image_to_save(tableau: Tableau, what: str, grid: str, progress: Progress) -> Image:
    """A layer where it has been moved to, resampled only if `grid` names another layer."""
    from trasluz.display.compose import capture
    from trasluz.resample import resample

    if {what, grid} - {"", AS_SHOWN, *tableau.ready}:
        raise ParameterError("That layer has been closed; choose another.")
    if what == AS_SHOWN:
        visible = [shown for shown in tableau.members if shown.layer.visible]
        if not visible or tableau.reference is None:
            raise ParameterError("No layer is visible; show one first.")
        style = tableau.scene.blend(tableau.group)
        base = tableau.ready[grid] if grid else tableau.reference
        return capture(coats_for(tableau, visible, style.mode), base.image, style, progress)
    shown = tableau.ready[what]
    image = shown.series
    if shown.layer.window is not None:
        chosen = WindowPreset("As shown", *shown.window, shown.curve)
        image = replace(image, hints=replace(image.hints, windows=(chosen, *image.hints.windows)))
    if grid in ("", what):
        return image
    onto = tableau.ready[grid]
    if not overlaps(image.geometry, onto.geometry):
        raise no_overlap(image, onto.image)
    # Outside its field the image gets its lowest value, since not every format can hold NaN.
    lowest = float(shown.content.histogram[0][0]) + 0.5 * (image.data.dtype.kind != "f")
    target = replace(onto.geometry, orientation=image.geometry.orientation)
    return resample(image, target, nearest=shown.layer.mask, outside=lowest, progress=progress)
