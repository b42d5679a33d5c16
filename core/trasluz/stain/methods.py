"""One source matched to one reference: the choice of method, its fallbacks and its warnings."""

from dataclasses import dataclass, field

import numpy as np

from trasluz.i18n import msg
from trasluz.metadata import Note
from trasluz.progress import Progress
from trasluz.stain import curves, faithful, kernels, transfer
from trasluz.stain.choices import CUT_OUT, DENSE, KEEP_CONTRAST, MASKED_METHODS, THICK, THIN
from trasluz.stain.pixels import Array, Pixels
from trasluz.stain.segment import Film
from trasluz.stain.smear import Smear

#: A method without a mask recolours background as cells, or cells as background, once the shares
#: of the two fields that cells cover differ by this much.
_COVER_GAP = 0.15
#: Cells are overstained if some channel must be brightened by more than this.
_OVERSTAINED = 2.0
#: Such a method takes shade for stain once the lighting varies by this share of the contrast.
_SHADING = 0.6
#: Cells that stay darker than the reference's by this much L* are remarked on, and so is a
#: background that stays this far from its colour.
_DARKER, _TINTED = 8.0, 6.0
_BY_RANK = msg(
    "Specification gives the darkest pixels the colours of the reference's darkest, whatever they"
    " are; check any inclusion in the original.",
    code="stain-specification-by-rank",
)
_CAUTIONS = {
    "histogram": _BY_RANK,
    "histogram-apart": _BY_RANK,
    "macenko": msg(
        "Macenko's method is for H&E; on a blood film it can erase nuclei and parasites.",
        code="stain-macenko-for-sections",
    ),
}


def film_notes(smear: Smear, kind: str = THIN) -> list[Note]:
    """What to know about the mask of a picture of this kind."""
    if kind == THICK:
        text = msg(
            "{image} is a thick film, which has no red cells to outline, so its mask is empty.",
            code="stain-thick-film-no-mask",
            image=smear.image.label,
        )
        return [Note(text, warning=True)]
    if kind == CUT_OUT or (kind == THIN and smear.survey().film is not Film.DENSE):
        return []
    text = msg(
        "{image} is too dense to show bare slide, so the whole field was taken as cells and its"
        " lighting was not corrected.",
        code="stain-dense-film",
        image=smear.image.label,
    )
    return [Note(text, warning=True)]


@dataclass
class Match:
    source: Smear
    reference: Smear
    method: str
    segmentation: str
    lighting: str
    film: str = "auto"
    notes: list[Note] = field(default_factory=list)

    @property
    def even(self) -> bool:
        by_default = self.masked or self.method == KEEP_CONTRAST
        return self.lighting == "even" or (self.lighting == "auto" and by_default)

    @property
    def masked(self) -> bool:
        return self.method in MASKED_METHODS

    def prepare(self, progress: Progress) -> None:
        """Check both pictures, and segment them if the method needs it."""
        if self.method == KEEP_CONTRAST:
            self._prepare_by_kind(progress)
            return
        for smear, start in ((self.source, 0.0), (self.reference, 0.5)):
            stage = progress.part(start, start + 0.5)
            stage.report(0, msg("Looking at the film"))
            smear.check(stage.part(0, 0.2))
            if self.masked:
                smear.segmentation(self.segmentation, stage.part(0.2, 1))
            if self.masked or self.even:
                smear.survey(stage.part(0.2, 1))
                self.notes += film_notes(smear)
        self._note_surround()
        if self.masked:
            self._warn_unless_thin()
        if self.method in _CAUTIONS:
            self.notes.append(Note(_CAUTIONS[self.method]))
        if not self.masked:
            self._warn_without_mask()

    def result(self, progress: Progress) -> Pixels:
        source, reference = self.source, self.reference
        if self.method == KEEP_CONTRAST:
            return self._keeping_contrast(progress)
        pixels = source.lit(self.even, progress.part(0, 0.3))
        stage = progress.part(0.3, 1)
        if self.masked:
            tables = self._diagonal() if self.method == "diagonal" else self._apart()
            found = source.segmentation(self.segmentation)
            return kernels.look_up(pixels, found.labels, found.weight, tables, stage)
        if self.method == "histogram":
            tables = self._specification("field")[np.newaxis]
            return kernels.look_up(pixels, source.field_labels, None, tables, stage)
        have, want = source.sample(pixels), reference.sample(reference.lit(self.even))
        if self.method == "reinhard":
            colours = transfer.reinhard(have, want)
        else:
            colours = transfer.macenko(
                transfer.find_stains(have, source.image.label),
                transfer.find_stains(want, reference.image.label),
            )
        return transfer.apply(colours, pixels, source.field_labels, stage)

    def whitened(self, progress: Progress) -> Pixels:
        """The diagonal model's first half."""
        pixels, labels = self.source.lit(self.even), self.source.field_labels
        return kernels.look_up(pixels, labels, None, self._diagonal(), progress)

    def _prepare_by_kind(self, progress: Progress) -> None:
        kinds = []
        for smear, film, start in ((self.source, self.film, 0.0), (self.reference, "auto", 0.5)):
            stage = progress.part(start, start + 0.5)
            stage.report(0, msg("Looking at the film"))
            kinds.append(smear.kind(film, stage.part(0, 0.5)))
            smear.labels(kinds[-1], self.segmentation, stage.part(0.5, 1))
            if kinds[-1] in (THIN, DENSE):
                self.notes += film_notes(smear, kinds[-1])
        if kinds[0] == THICK:
            text = msg(
                "{image} was treated as a thick film: only the colour of its ground and its"
                " lighting were corrected.",
                code="stain-thick-film",
                image=self.source.image.label,
            )
            self.notes.append(Note(text))
        elif kinds[1] == THICK:
            self._warn(
                msg(
                    "The reference is a thick film, so it has no red cells whose colour could be"
                    " matched; use a thin film as the reference.",
                    code="stain-thick-reference",
                )
            )
        self._note_surround()

    def _keeping_contrast(self, progress: Progress) -> Pixels:
        kind = self.source.kind(self.film)
        found = faithful.recolour(
            self.source, kind, self.reference, self.segmentation, self.even, progress
        )
        if found.darker > _DARKER:
            text = msg(
                "The cells of {image} stay darker than the reference's, because lightening them"
                " further would fade small objects.",
                code="stain-cells-stay-darker",
                image=self.source.image.label,
            )
            self.notes.append(Note(text))
        if found.tint > _TINTED:
            text = msg(
                "The background of {image} keeps some of its tint, because removing it would fade"
                " small objects.",
                code="stain-tint-stays",
                image=self.source.image.label,
            )
            self.notes.append(Note(text))
        return found.pixels

    def _note_surround(self) -> None:
        if not self.source.field.whole:
            text = msg(
                "The black surround was left out, and is unchanged.",
                code="stain-surround-unchanged",
            )
            self.notes.append(Note(text))

    def _warn_unless_thin(self) -> None:
        if self.source.kind(self.film) in (THICK, CUT_OUT):
            self._warn(
                msg(
                    "{image} is not a thin film, so this method may turn mottle into islands or"
                    " bleach a cell; use the method that keeps contrast.",
                    code="stain-not-thin-film",
                    image=self.source.image.label,
                )
            )

    def _warn_without_mask(self) -> None:
        have, want = self.source.rough_survey(), self.reference.rough_survey()
        label = self.source.image.label
        if self.method != "macenko" and abs(have.cover - want.cover) > _COVER_GAP:
            self._warn(
                msg(
                    "Stain covers about {cover:.0%} of {image} and {reference_cover:.0%} of the"
                    " reference, so this method may paint background as cells or cells as"
                    " background; for a smear, the method that keeps contrast is safer.",
                    code="stain-cover-differs",
                    cover=have.cover,
                    image=label,
                    reference_cover=want.cover,
                )
            )
        if not self.even and have.shading > _SHADING:
            self._warn(
                msg(
                    "{image} is unevenly lit, and this method takes shade for stain; set lighting"
                    " to even.",
                    code="stain-uneven-lighting",
                    image=label,
                )
            )

    def _diagonal(self) -> Array:
        cells, background = (self._counts(self.source, part) for part in ("cells", "background"))
        white = (
            curves.mean_colour(background) if background.any() else curves.brightest_colour(cells)
        )
        wanted = curves.mean_colour(self.reference.counts("cells", self.segmentation))
        if (wanted * white > _OVERSTAINED * curves.mean_colour(cells)).any():
            self._warn(
                msg(
                    "The cells of {image} are much darker than the reference's, so detail inside"
                    " them may fade; check it in the original, or use a darker reference.",
                    code="stain-overstained",
                    image=self.source.image.label,
                )
            )
        return curves.diagonal(cells, white, wanted)

    def _apart(self) -> Array:
        cells = self._specification("cells")
        if self.source.survey().film is Film.DENSE:
            return np.array([cells, cells])
        if self.reference.survey().film is Film.DENSE:
            self._warn(
                msg(
                    "The reference has no background to match, so the background was made white.",
                    code="stain-reference-without-background",
                )
            )
            return np.array([self._diagonal()[0], cells])
        return np.array([self._specification("background"), cells])

    def _specification(self, region: str) -> Array:
        have, want = (self._counts(smear, region) for smear in (self.source, self.reference))
        return curves.specification(have, want)

    def _counts(self, smear: Smear, region: str) -> Array:
        return smear.counts(region, self.segmentation, self.even)

    def _warn(self, text: str) -> None:
        self.notes.append(Note(text, warning=True))
