"""A photograph together with what has been worked out about it."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.stain import kernels, kinds, segment
from trasluz.stain.choices import CUT_OUT, THICK, THIN
from trasluz.stain.field import Field, find_field
from trasluz.stain.kernels import BACKGROUND, CELLS
from trasluz.stain.pixels import Array, Pixels, StainError, grey_error, is_grey
from trasluz.stain.segment import Film, FilmSurvey, Segmentation

T = TypeVar("T")

#: About how many pixels a colour statistic is taken from.
_SAMPLE = 100_000
#: Evening the light brightens or dims no place by more than this factor.
_MAX_GAIN = 4.0
_REGIONS = {"field": BACKGROUND, "background": BACKGROUND, "cells": CELLS}


class Smear:
    """A photograph that remembers its segmentation and histograms.

    Pass one in place of its image to the functions of `trasluz.stain`, and nothing is computed
    twice. Each part is worked out when it is first needed. Threads may share it.

    Parameters
    ----------
    image : Image
        A colour photograph of a stained film.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> smear = trasluz.stain.Smear(film)
    >>> result, mask = trasluz.normalise(smear), trasluz.stain.cell_mask(smear)
    >>> print(smear.kind())
    thin
    """

    def __init__(self, image: Image) -> None:
        self.image = image
        self._known: dict[Hashable, Any] = {}

    @classmethod
    def of(cls, image: "Image | Smear") -> "Smear":
        """A new `Smear` of an image; a `Smear` is returned as it is."""
        return image if isinstance(image, Smear) else cls(image)

    @property
    def pixels(self) -> Pixels:
        """The picture as whole-number levels, in 8 or 16 bits."""
        return self.remember("pixels", lambda: Pixels.of(self.image))

    @property
    def field(self) -> Field:
        """The lit field of view, without an eyepiece's black surround."""
        return self.remember("field", lambda: find_field(self.pixels.levels))

    @property
    def field_labels(self) -> Array:
        """Labels that tell the field from its surround, and know no cells."""
        return self.remember("labels", lambda: self.field.labels(self.pixels.levels.shape))

    def survey(self, progress: Progress | None = None) -> FilmSurvey:
        """Whether the film is thin, blank or dense; its cells' radius; its lighting."""
        return self.remember(
            "survey", lambda: segment.survey(self.pixels, self.field, progress or Progress())
        )

    def kind(self, film: str = "auto", progress: Progress | None = None) -> str:
        """ "thin", "thick", "cut-out" or "dense": `film`, or for "auto" what the picture shows.

        A grey image and a blank field are refused.
        """
        if film == THIN:
            self.check(progress)
            return film
        if film == "auto":
            found = self.survey(progress)
            told = self.remember("kind", lambda: kinds.tell(self.pixels, self.field, found))
            if told is None:
                raise self._blank_error()
            film = told
        self._check_colour()
        return film

    def outline(self, kind: str) -> Array:
        """`field_labels`, which for a cut-out follow its edge to the pixel."""
        if kind == CUT_OUT:
            return self.remember("body", lambda: kinds.body(self.pixels))
        return self.field_labels

    def labels(self, kind: str, segmentation: str, progress: Progress | None = None) -> Array:
        """Each pixel's label. A thick film has no cells; a cut-out and tissue have nothing else."""
        if kind == THIN:
            return self.segmentation(segmentation, progress).labels
        outline = self.outline(kind)
        if kind == THICK:
            return outline
        return self.remember(
            ("labels", kind), lambda: np.where(outline == BACKGROUND, np.uint8(CELLS), outline)
        )

    def check(self, progress: Progress | None = None) -> None:
        """Refuse a grey image, and a field with no cells to segment."""
        if self._glance is None:
            self._filled_survey(progress)
        self._check_colour()

    def rough_survey(self) -> FilmSurvey:
        """The film's cover and shading, which a glance is mostly enough for."""
        return self._glance or self.survey()

    def segmentation(self, method: str, progress: Progress | None = None) -> Segmentation:
        """Each pixel's label, by the `method` "double-threshold" or "otsu"."""
        token = progress or Progress()

        def work() -> Segmentation:
            self.check(token.part(0, 0.5))
            found = self._filled_survey(token.part(0, 0.5))
            stage = token.part(0.5, 1, msg("Finding the cells"))
            return segment.segment(self.pixels, self.field, found, method, stage)

        return self.remember(("segmentation", method), work)

    def lit(self, even: bool, progress: Progress | None = None) -> Pixels:
        """The pixels; with `even`, as if the mean light of the field fell everywhere."""
        light = self.survey(progress).lighting if even else None
        if light is None:
            return self.pixels

        def work() -> Pixels:
            clear = self.field.clear_in_box(self.pixels.levels.shape, light.shape)
            gain = (light[clear].mean(axis=0) / light).clip(1 / _MAX_GAIN, _MAX_GAIN)
            box, token = self.field.box, progress or Progress()
            return kernels.scale(self.pixels, self.field_labels, box, gain, token)

        return self.remember("even", work)

    def counts(self, region: str, segmentation: str, even: bool = False, kind: str = THIN) -> Array:
        """The (channel, level) histogram of the "field", its "cells" or its "background"."""
        key = ("counts", None if region == "field" else (segmentation, kind), even)
        labels = self._labels(region, segmentation, kind)
        counts = self.remember(key, lambda: kernels.count(self.lit(even), labels))
        return np.asarray(counts[_REGIONS[region]])

    def counts_in(self, other: Pixels, region: str, segmentation: str, kind: str = THIN) -> Array:
        """The same for another picture on this grid, inside this one's masks."""
        labels = self._labels(region, segmentation, kind)
        return np.asarray(kernels.count(other, labels)[_REGIONS[region]])

    def sample(self, pixels: Pixels, size: int = _SAMPLE) -> Array:
        """The (n, 3) colours, from 0 to 1, of a regular sample of the measured field."""
        box = self.field.box
        step = max(int((self.field_labels[box].size / size) ** 0.5), 1)
        labels = self.field_labels[box][::step, ::step]
        chosen = pixels.levels[box][::step, ::step][labels == BACKGROUND]
        return np.asarray(chosen * np.float32(1 / pixels.top))

    def _filled_survey(self, progress: Progress | None) -> FilmSurvey:
        found = self.survey(progress)
        if found.film is Film.BLANK:
            raise self._blank_error()
        return found

    def _blank_error(self) -> StainError:
        return StainError(
            msg(
                "{image} is a blank field, with no cells to take colours from; use a field"
                " that shows the film.",
                image=self.image.label,
            )
        )

    def _check_colour(self) -> None:
        if is_grey(self.sample(self.pixels, _SAMPLE // 40)):
            raise grey_error(self.image)

    def _labels(self, region: str, segmentation: str, kind: str) -> Array:
        return self.field_labels if region == "field" else self.labels(kind, segmentation)

    @property
    def _glance(self) -> FilmSurvey | None:
        return self.remember("glance", lambda: segment.glance(self.pixels, self.field))

    def remember(self, key: Hashable, work: Callable[[], T]) -> T:
        """What `work` gives, which is called only the first time that `key` is asked for."""
        # Two threads may both do the work; neither waits, and their answers are the same.
        if key not in self._known:
            self._known[key] = work()
        known: T = self._known[key]
        return known
