"""Checking a result for structure that was lost or invented.

The check sees only the two pictures. It knows neither the method nor the mask of the cells.
"""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from trasluz.colour.spaces import from_rgb
from trasluz.i18n import msg
from trasluz.metadata import Note
from trasluz.stain.kernels import BACKGROUND
from trasluz.stain.pixels import Array, Pixels, reduced, resized

#: The share of its contrast that every small object should keep.
ENOUGH = 0.9
#: Objects are looked for with about this many pixels along the field, and then with half as many.
_SIDE, _SCALES = 1280, 2
#: Edges are compared with this many.
_EDGE_SIDE = 320
#: An object is darker than its surroundings by this many of 255 levels, and is narrower than this.
_DEPTH, _WIDTH = 8, 9
#: Twelve places around an object, and the nine of its middle.
_RING = np.rint(5.6 * np.array([f(np.arange(12) * np.pi / 6) for f in (np.sin, np.cos)])).astype(
    int
)
_MIDDLE = np.mgrid[-1:2, -1:2].reshape(2, -1)
_MARGIN = 7
_MOST = 2500
#: The ΔE of what is barely seen, of what is seen, and of what is plain.
_FAINT, _SEEN, _PLAIN = 2.5, 5.0, 10.0
#: A plain edge with less than this share of its ΔE is lost.
_ERASED = 0.3
#: Fewer places than this are the grain of compression.
_FEW = 3

Place = tuple[int, int]


@dataclass(frozen=True)
class StructureCheck:
    """What `check_structure` finds. Places are (x, y) in pixels, from the top left.

    Attributes
    ----------
    objects : int
        How many small dark objects of the source were measured: parasites, platelets, granules.
    kept : float
        The least share of its ΔE against its surroundings that any of them keeps; NaN if there
        are none. It is over 1 if all have gained.
    typical : float
        The median of the same shares.
    lost : tuple of (int, int)
        Where an object keeps under 90% of its contrast, or a plain edge under 30%; worst first.
    invented : tuple of (int, int)
        Where the result has a plain object or edge that is barely seen in the source; worst first.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> found = trasluz.stain.check_structure(film, film)
    >>> found.kept, found.lost, found.invented
    (1.0, (), ())
    """

    objects: int = 0
    kept: float = np.nan
    typical: float = np.nan
    lost: tuple[Place, ...] = ()
    invented: tuple[Place, ...] = ()

    @property
    def summary(self) -> str:
        """The kept contrast in a sentence."""
        if not self.objects:
            return msg("There are no small objects whose contrast could be checked.")
        return msg("Small objects keep at least {kept:.0%} of their contrast.", kept=self.least)

    @property
    def least(self) -> float:
        """`kept`, rounded down to a whole percentage."""
        return float(np.floor(100 * self.kept + 1e-6) / 100)

    def columns(self) -> dict[str, Any]:
        """The numbers, under the names that tables give them."""
        return {
            "contrast_kept": self.kept,
            "contrast_kept_median": self.typical,
            "objects_checked": self.objects,
            "places_lost": len(self.lost),
            "places_invented": len(self.invented),
        }

    def warnings(self, image: str) -> list[Note]:
        """A warning each for lost and for invented structure in the result of the named image."""
        texts = []
        if self.lost:
            texts.append(
                msg(
                    "Detail of {image} has faded in {count} place(s), most at x {x}, y {y}; a"
                    " parasite may be hidden, so check the original.",
                    code="stain-structure-lost",
                    image=image,
                    count=len(self.lost),
                    x=self.lost[0][0],
                    y=self.lost[0][1],
                )
            )
        if self.invented:
            texts.append(
                msg(
                    "The result shows edges or specks that {image} barely has in {count} place(s),"
                    " most at x {x}, y {y}; check them in the original.",
                    code="stain-structure-invented",
                    image=image,
                    count=len(self.invented),
                    x=self.invented[0][0],
                    y=self.invented[0][1],
                )
            )
        return [Note(text, warning=True) for text in texts]


def compare(
    source: Pixels, result: Pixels, labels: Array, box: tuple[slice, slice]
) -> StructureCheck:
    """Compare two pictures where `labels` mark the measured field."""
    shape = labels[box].shape
    views = _Views.of(source, result, labels, box)
    objects, made = [], []
    for _ in range(_SCALES):
        objects.append(views.objects(views.before, shape))
        made.append(views.objects(views.after, shape))
        views = views.halved()
    while max(views.clear.shape) > 1.5 * _EDGE_SIDE:
        views = views.halved()
    found, edges = np.concatenate(objects), views.edges(shape)
    found = found[found[:, 2] >= _SEEN]
    shares = found[:, 3] / found[:, 2]
    erased = edges[(edges[:, 2] >= _PLAIN) & (edges[:, 3] < _ERASED * edges[:, 2])]
    lost = np.concatenate([found[shares < ENOUGH], erased if len(erased) >= _FEW else erased[:0]])
    # More light makes everything plainer, and invents nothing.
    new = np.concatenate([*made, edges]) * (1, 1, views.brightening(), 1)
    new = new[(new[:, 2] < _FAINT) & (new[:, 3] >= _PLAIN)]
    corner, apart = (box[1].start, box[0].start), max(max(shape) / 40, 12)
    return StructureCheck(
        len(found),
        float(shares.min()) if len(found) else np.nan,
        float(np.median(shares)) if len(found) else np.nan,
        _places(lost, lost[:, 3] / lost[:, 2], corner, apart),
        _places(new, -new[:, 3], corner, apart) if len(new) >= _FEW else (),
    )


@dataclass(frozen=True, eq=False)
class _Views:
    """Both pictures at one scale. Its measures are rows of x, y, ΔE before and ΔE after."""

    before: Array
    after: Array
    tops: tuple[int, int]
    clear: Array

    @classmethod
    def of(
        cls, source: Pixels, result: Pixels, labels: Array, box: tuple[slice, slice]
    ) -> "_Views":
        clear = (labels[box] == BACKGROUND).view(np.uint8)
        views = cls(source.levels[box], result.levels[box], (source.top, result.top), clear)
        while max(views.clear.shape) > 1.5 * _SIDE:
            views = views.halved()
        # What outshines the slide is a glint or the lettering of a scale bar, and not the film.
        grey = cv2.cvtColor(views.before, cv2.COLOR_RGB2GRAY)
        views.clear[grey > 1.06 * np.percentile(grey[::5, ::5], 99.5)] = 0
        return views

    def halved(self) -> "_Views":
        rows, columns = (max(side // 2, 1) for side in self.clear.shape)
        before, after, clear = (
            resized(each[: 2 * rows, : 2 * columns], (rows, columns), cv2.INTER_AREA)
            for each in (self.before, self.after, self.clear)
        )
        return _Views(before, after, self.tops, clear)

    def objects(self, picture: Array, shape: tuple[int, ...]) -> Array:
        """The small dark objects of one of the pictures, each against the ring around it."""
        top = self.tops[picture is self.after]
        grey = cv2.convertScaleAbs(cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY), alpha=255 / top)
        grey = cv2.blur(grey, (3, 3))
        square = np.ones((_WIDTH, _WIDTH), np.uint8)
        depth = cv2.morphologyEx(grey, cv2.MORPH_BLACKHAT, square)
        peaks = (depth >= _DEPTH) & (depth == cv2.dilate(depth, square)) & self._inside(_MARGIN)
        y, x = np.divmod(np.flatnonzero(peaks), grey.shape[1])
        # A flat top gives several peaks.
        single = np.unique(y // _WIDTH * grey.shape[1] + x // _WIDTH, return_index=True)[1]
        chosen = single[np.argsort(depth[y[single], x[single]], kind="stable")[-_MOST:]]
        y, x = y[chosen, np.newaxis], x[chosen, np.newaxis]
        # The middle half of the ring by brightness: neither a neighbour nor the gap beside a cell.
        order = np.argsort(grey[y + _RING[0], x + _RING[1]], axis=1)[:, 3:9]
        ring = y + _RING[0][order], x + _RING[1][order]
        darker = (grey[ring][:, 0].astype(int) - grey[y, x][:, 0]) >= _DEPTH / 2
        contrasts = []
        for each, white in zip((self.before, self.after), self.tops, strict=True):
            colours = [each[y + _MIDDLE[0], x + _MIDDLE[1]].mean(axis=1), each[ring].mean(axis=1)]
            middle, around = from_rgb(np.array(colours), "lab", white=white)
            contrasts.append(np.linalg.norm(middle - around, axis=1))
        return self._rows(x[:, 0], y[:, 0], contrasts, shape)[darker]

    def edges(self, shape: tuple[int, ...]) -> Array:
        """The places where either picture changes plainly from one side to the other."""
        steps = []
        for each, white in zip((self.before, self.after), self.tops, strict=True):
            lab = from_rgb(each, "lab", white=white)
            across, down = (cv2.Sobel(lab, -1, *way, scale=0.25) for way in ((1, 0), (0, 1)))
            squares = cv2.transform(across * across + down * down, np.ones((1, 3), np.float32))
            # An edge that is only sharper, or a pixel to one side, is the same edge.
            steps.append(cv2.dilate(np.sqrt(squares), np.ones((3, 3), np.uint8)))
        y, x = np.nonzero((np.maximum(*steps) >= _PLAIN) & self._inside(3))
        return self._rows(x, y, [step[y, x] for step in steps], shape)

    def brightening(self) -> float:
        grid = reduced(self.clear.shape, 4)
        clear = resized(self.clear, grid, cv2.INTER_NEAREST) > 0
        if not clear.any():
            return 1.0
        before, after = (
            np.percentile(resized(each, grid)[clear].mean(axis=1), 90) / white
            for each, white in zip((self.before, self.after), self.tops, strict=True)
        )
        return float(max(after / max(before, 0.02), 1))

    def _inside(self, margin: int) -> Array:
        square = np.ones((2 * margin + 1,) * 2, np.uint8)
        return cv2.erode(self.clear, square, borderValue=(0,)).view(bool)

    def _rows(self, x: Array, y: Array, contrasts: list[Array], shape: tuple[int, ...]) -> Array:
        down, across = np.divide(shape[:2], self.clear.shape)
        return np.column_stack([(x + 0.5) * across, (y + 0.5) * down, *contrasts])


def _places(rows: Array, rank: Array, corner: Place, apart: float) -> tuple[Place, ...]:
    """The places of the rows by rising `rank`, one from each square of side `apart`."""
    points = rows[np.argsort(rank, kind="stable"), :2]
    first = np.sort(np.unique((points // apart) @ (1, 1e6), return_index=True)[1])
    return tuple((int(x), int(y)) for x, y in points[first] + corner)
