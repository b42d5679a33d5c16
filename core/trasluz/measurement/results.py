"""What a measurement finds. A figure that does not apply, or cannot be had, is None."""

from dataclasses import dataclass, field

from trasluz.geometry import Floats
from trasluz.image import Image
from trasluz.measurement.regions import Point, Region
from trasluz.metadata import Note


@dataclass(frozen=True, eq=False)
class Reading:
    """A region's figures on one source, or on one channel of a colour source."""

    #: The source's position in the list of images measured, and its label.
    source: int
    label: str
    unit: str
    length_unit: str
    #: "red", "green" or "blue" for a colour source.
    channel: str = ""
    voxels: int = 0
    #: Voxels of the region that are NaN, infinite or padding. They count in no other figure.
    left_out: int = 0
    min: float | None = None
    max: float | None = None
    mean: float | None = None
    #: Of the population: the divisor is the number of voxels.
    sd: float | None = None
    max_at: Point | None = None
    #: Of the voxels counted. An uncalibrated volume has none.
    volume_ml: float | None = None
    #: Of the voxels counted, in `length_unit` squared, where the region or the source is flat.
    area: float | None = None
    #: The highest mean in 1 ml, for PET and SPECT. It is SUVpeak only if `is_suv`.
    peak: float | None = None
    metabolic_volume_ml: float | None = None
    #: Mean SUV times metabolic volume.
    total_lesion_glycolysis: float | None = None
    #: For a profile: how far along the line each voxel is, and its value (NaN if left out).
    distances: Floats | None = field(default=None, repr=False)
    values: Floats | None = field(default=None, repr=False)
    notes: tuple[Note, ...] = ()

    @property
    def is_suv(self) -> bool:
        return self.unit.startswith("SUV")


@dataclass(frozen=True, eq=False)
class Measurement:
    """A region's own size, and its reading on every source."""

    region: Region | Image
    #: "mm", or "px" if the first image is not calibrated.
    length_unit: str
    readings: tuple[Reading, ...] = ()
    length: float | None = None
    degrees: float | None = None
    #: Inside the outline as drawn, in `length_unit` squared.
    area: float | None = None
    diameter: float | None = None
    #: For a threshold: the level that was applied, and its unit.
    level: float | None = None
    level_unit: str = ""
    #: For a threshold or a mask: ones and zeros, cropped to the region. None if it is empty.
    mask: Image | None = None
    #: About the region itself; each reading has its own too.
    notes: tuple[Note, ...] = ()

    @property
    def kind(self) -> str:
        return "mask" if isinstance(self.region, Image) else self.region.kind

    @property
    def all_notes(self) -> tuple[Note, ...]:
        own = (note for reading in self.readings for note in reading.notes)
        return tuple(dict.fromkeys((*self.notes, *own)))
