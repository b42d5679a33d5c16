"""The brightness and colour of the nucleus in a slit section, and the profile along the axis."""

from dataclasses import dataclass, field, replace
from typing import Any

import cv2
import numpy as np

from trasluz.colour.spaces import from_rgb
from trasluz.geometry import Floats
from trasluz.i18n import joined, msg
from trasluz.image import Image
from trasluz.metadata import Note, Step
from trasluz.opacity import ranges
from trasluz.opacity.adjustments import Adjustments, Circle, FreehandOutline, Point
from trasluz.opacity.figures import Figures
from trasluz.opacity.ranges import Range
from trasluz.opacity.refusals import NoPupil, UnusablePicture
from trasluz.opacity.resampled_view import (
    Plane,
    ResampledView,
    check_photograph,
    mask_image,
    view_around,
)
from trasluz.opacity.scoring import NOT_VALIDATED, flat_row
from trasluz.opacity.section.lens import FoundLens, LensAxis, find_lens
from trasluz.progress import Progress

NO_GRADE = msg(
    "This is no clinical grade. Brightness and colour follow the lamp, the exposure and the white"
    " balance, so compare only photographs taken with the same settings.",
    code="section-no-grade",
)

#: The side of the view that is measured, which reaches this many lens sizes from its middle.
SIZE, REACH = 320, 0.9
#: The nucleus is sampled in a disc at the lens's middle. Its radius is at most these shares of the
#: lens's thickness and of its lit height.
OF_THICKNESS, OF_HEIGHT = 0.22, 0.3
#: The profile has this many points, each the median over this share of the thickness across.
POINTS, BAND = 101, 0.3
#: A thinner lens, in the photograph's pixels, shows too little.
THINNEST = 20
#: For the range, the disc moves along the axis by this share of the thickness.
SHIFT = 0.04
#: The nucleus's place is unsure if such small changes move its colour by this much (Delta E).
WIDE = 10.0
#: A level above this has met the top of the camera's range.
CLIPPED = 0.98


@dataclass(frozen=True, eq=False)
class Section:
    """The result of `measure_section`. Colours are CIE L*a*b*, taking the photograph as sRGB.

    Attributes
    ----------
    image : Image
        The photograph.
    adjustments : Adjustments
        Only their `axis` matters.
    axis : (point, point)
        The front and the back of the lens, in the world.
    outline : FreehandOutline or None
        The lit part of the lens; None if the axis was drawn.
    sample : Circle
        The part of the nucleus that is measured.
    nucleus : dict of float
        Its "lightness" (L*, which stands for opalescence), "a" and "b" (yellow), and the last two
        again as "chroma" and "hue" in degrees.
    ranges : dict of (float, float)
        The least and the greatest of each, under small changes of exposure and outline.
    profile : dict of ndarray
        "lightness", "a" and "b" at each "depth_percent" from the front to the back.
    notes : tuple of Note
        Warnings.
    view : ResampledView
        The square round the lens on which it is measured.

    Examples
    --------
    >>> from trasluz.opacity import measure_section
    >>> from trasluz.phantoms.slit import slit_section
    >>> section = measure_section(slit_section())
    >>> list(section.profile), len(section.profile["lightness"])
    (['depth_percent', 'lightness', 'a', 'b'], 101)
    """

    image: Image = field(repr=False)
    adjustments: Adjustments
    axis: tuple[Point, ...]
    outline: FreehandOutline | None = field(repr=False)
    sample: Circle
    nucleus: dict[str, float]
    ranges: dict[str, Range]
    profile: dict[str, Floats] = field(repr=False)
    notes: tuple[Note, ...]
    view: ResampledView = field(repr=False)

    def rim(self) -> Image:
        """The edge of `sample` as an image of 0 and 1 that lies over the photograph."""
        away = (
            self.view.distance_from(self.sample.centre) - self.sample.radius / self.view.pixel_size
        )
        return mask_image(np.abs(away) < 1, self.view, self.image, "nucleus", self.step)

    @property
    def step(self) -> Step:
        """The measurement as an entry of an image's history."""
        return Step("slit-section", {}, (self.image.label,))

    def summary(self) -> dict[str, Any]:
        """All of the result, for JSON. The figures of an opaque area are there, as None."""
        front, back = self.image.geometry.to_index(self.axis)[:, :2].tolist()
        return {
            "image": self.image.label,
            "kind": "slit-section",
            "lighting": "slit",
            **dict.fromkeys(Figures.__annotations__),
            "nucleus": self.nucleus,
            "range": {"nucleus": self.ranges},
            "axis": {"front": front, "back": back, "drawn": self.adjustments.axis is not None},
            "profile": {name: values.round(2).tolist() for name, values in self.profile.items()},
            "notes": [note.text for note in self.notes],
            "warned": any(note.warning for note in self.notes),
            "validation": NOT_VALIDATED,
            "adjustments": self.adjustments.to_json(),
        }

    def row(self) -> dict[str, Any]:
        """The same as one flat row of a table, with the profile at every tenth of the depth."""
        summary = self.summary()
        summary["notes"] = joined([*summary["notes"], NO_GRADE])
        summary["profile"] = {
            name: {str(depth): values[depth] for depth in range(0, POINTS, 10)}
            for name, values in summary["profile"].items()
            if name != "depth_percent"
        }
        del summary["axis"], summary["adjustments"]
        return flat_row(summary)


def measure_section(
    image: Image, adjustments: Adjustments | None = None, *, progress: Progress | None = None
) -> Section:
    """Find the lens in a slit section, and measure its nucleus. No clinical grade is given.

    Parameters
    ----------
    image : Image
        One photograph of an eye cut by a slit beam.
    adjustments : Adjustments, optional
        With an `axis`, that is used and the lens is not looked for.
    progress : Progress, optional
        Reports progress, and can cancel.

    Returns
    -------
    Section
        The nucleus's brightness and colour, and their profile along the axis.

    Raises
    ------
    UnusablePicture
        If the lens is not found, or is too small, too dark or outside the picture.
    ParameterError
        If the image is a volume or a run.

    Examples
    --------
    >>> from trasluz.opacity import measure_section
    >>> from trasluz.phantoms.slit import slit_section
    >>> nucleus = measure_section(slit_section(nucleus=(150, 130, 50))).nucleus
    >>> round(nucleus["lightness"]), round(nucleus["b"])
    (55, 45)
    """
    check_photograph(image)
    return section_of(image, adjustments or Adjustments(), None, progress or Progress())


def section_of(
    image: Image, adjustments: Adjustments, lens: FoundLens | None, progress: Progress
) -> Section:
    """As `measure_section`, given the `lens` if it has been found already."""
    axes, outline = _axes(image, adjustments, lens, progress)
    if axes[0].thickness < THINNEST:
        raise UnusablePicture(
            msg(
                "The lens in {image} is under {thinnest} pixels thick, so no figure is given.",
                image=image.label,
                thinnest=THINNEST,
            )
        )
    reach = REACH * max(axes[0].thickness, axes[0].height)
    view = view_around(image, axes[0].middle, reach, SIZE)
    axis, *others = (a.moved(_between(image.geometry.affine, view)) for a in axes)
    disc = _disc(axis)
    if not (view.covered[disc].all() and disc.sum() > 9):
        raise UnusablePicture(
            msg("The lens's middle lies outside {image}; draw its axis again.", image=image.label)
        )
    colours = view.rgb[disc]
    nucleus = _colour(colours)
    if nucleus["lightness"] < 2:
        raise UnusablePicture(
            msg("{image} is too dark, so no figure is given; take it again.", image=image.label)
        )
    for shift in np.outer((-SHIFT, SHIFT), axis.back - axis.front):
        others.append(replace(axis, front=axis.front + shift, back=axis.back + shift))
    moved = [_colour(view.rgb[_disc(other)]) for other in others]
    lit = [_colour(np.minimum(colours * gain, 1)) for gain in ranges.EXPOSURES]
    front, back, middle = view.to_world(np.array([axis.front, axis.back, axis.middle])).tolist()
    progress.report(1)
    return Section(
        image,
        adjustments,
        (tuple(front), tuple(back)),
        outline,
        Circle(middle, _radius(axis) * view.pixel_size),
        nucleus,
        ranges.spans([nucleus, *moved, *lit]),
        _profile(view, axis),
        _warnings(view, colours, nucleus, moved),
        view,
    )


def _axes(
    image: Image, adjustments: Adjustments, lens: FoundLens | None, progress: Progress
) -> tuple[list[LensAxis], FreehandOutline | None]:
    """In the photograph's pixels: the axis, and any that are nearly as likely."""
    if adjustments.axis is not None:
        front, back = image.geometry.to_index(adjustments.axis)[:, :2]
        return [LensAxis(front, back, float(np.linalg.norm(back - front)))], None
    found = lens or find_lens(image, progress.part(0, 0.9))
    if found is None:
        raise NoPupil(
            msg(
                "No lens was found in the slit section {image}; draw its axis from front to back.",
                image=image.label,
            )
        )
    placing = (image.geometry.inverse @ found.view.geometry.affine)[:2, [0, 1, 3]]
    outline = FreehandOutline(found.view.to_world(found.outline).tolist())
    return [axis.moved(placing) for axis in (found.axis, *found.others)], outline


def _between(affine: Floats, view: ResampledView) -> Floats:
    return (view.geometry.inverse @ affine)[:2, [0, 1, 3]]


def _radius(axis: LensAxis) -> float:
    return min(OF_THICKNESS * axis.thickness, OF_HEIGHT * axis.height)


def _disc(axis: LensAxis) -> Plane:
    y, x = np.ogrid[:SIZE, :SIZE]
    return np.hypot(x - axis.middle[0], y - axis.middle[1]) <= max(_radius(axis), 1)


def _colour(colours: Plane) -> dict[str, float]:
    """The mean, without the lamp's reflection or a glint, which are far brighter than the rest."""
    lab = from_rgb(colours[None], "lab", white=1)[0]
    middle, upper = np.percentile(lab[:, 0], (50, 75))
    light, a, b = lab[lab[:, 0] <= upper + 3 * (upper - middle) + 5].mean(axis=0).tolist()
    # Measured from -90 degrees, so that no range of a lens's hue straddles the cut.
    hue = (float(np.degrees(np.arctan2(b, a))) + 90) % 360 - 90
    return {"lightness": light, "a": a, "b": b, "chroma": float(np.hypot(a, b)), "hue": hue}


def _profile(view: ResampledView, axis: LensAxis) -> dict[str, Floats]:
    depth = np.linspace(0, 100, POINTS)
    across = np.linspace(-1, 1, 41) * min(BAND / 2 * axis.thickness, _radius(axis))
    points = axis.front + np.outer(depth / 100, axis.back - axis.front)
    places = (points + across[:, None, None] * axis.across).astype(np.float32)
    band = cv2.remap(view.rgb, places[..., 0], places[..., 1], cv2.INTER_LINEAR)
    light, a, b = np.median(from_rgb(band, "lab", white=1), axis=0).T.astype(float)
    return {"depth_percent": depth, "lightness": light, "a": a, "b": b}


def _warnings(
    view: ResampledView, colours: Plane, nucleus: dict[str, float], moved: list[dict[str, float]]
) -> tuple[Note, ...]:
    own, *others = np.array([[c["lightness"], c["a"], c["b"]] for c in (nucleus, *moved)])
    doubts = {
        msg(
            "The nucleus is overexposed, so it reads too dark and too pale; use less flash.",
            code="section-overexposed",
        ): np.mean(colours.max(axis=1) > CLIPPED) > 0.15,
        msg(
            "The nucleus is nearly black, so its colour is mostly noise.", code="section-dark"
        ): nucleus["lightness"] < 8,
        msg(
            "The photograph has no colour, so only the brightness means anything.",
            code="section-grey",
        ): np.ptp(view.rgb, axis=2).max() < 0.01,
        msg(
            "The figures depend much on where the lens is taken to end; check the axis.",
            code="section-wide-range",
        ): np.linalg.norm(others - own, axis=1).max() > WIDE,
    }
    return tuple(Note(text, warning=True) for text, applies in doubts.items() if applies)
