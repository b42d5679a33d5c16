"""All that SUV is computed from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from trasluz.errors import TrasluzError
from trasluz.geometry import Floats
from trasluz.metadata import DisplayHints, Note

#: The unit of each kind of SUV.
KINDS = {"bw": "SUVbw", "lbm": "SUVlbm", "bsa": "SUVbsa"}
#: A scan may start this many seconds before its injection, as dynamic ones do.
EARLY_START = 600
#: After this many half-lives a thousandth is left, so the times must be wrong.
MAX_HALF_LIVES = 10

#: The kind that each of DICOM's SUV Types belongs to.
KIND_OF_TYPE = {"BW": "bw", "LBM": "lbm", "LBMJAMES128": "lbm", "LBMJANMA": "lbm", "BSA": "bsa"}


class SuvError(TrasluzError):
    """SUV cannot be computed. The image can still be shown in its stored unit."""


@dataclass(frozen=True)
class Fact:
    """One input: a number in the unit that its name gives, "M" or "F", or a `datetime`."""

    value: Any = field(repr=False)
    origin: str
    #: What had to be assumed to arrive at it.
    doubt: str = ""


@dataclass(frozen=True, eq=False)
class Uptake:
    """The file's own statements, which never change, and what has been applied to the voxels.

    Arrays have the axes (slice, frame), or hold a single value for all.
    """

    #: DICOM's Units ("BQML", "GML", "CM2ML", "CNTS", ...) and SUV Type.
    units: str
    stored_type: str = ""
    #: "START", "ADMIN", "NONE", or empty when unknown.
    decay: str = ""
    #: By the keyword that corrects each; what the file lacks is absent.
    facts: Mapping[str, Fact] = field(default_factory=dict)
    attenuation_corrected: bool | None = None
    #: Philips' factors from counts to SUVbw and to Bq/ml.
    suv_scales: Floats | None = None
    activity_scales: Floats | None = None
    #: Without decay correction: the seconds after `scan_time` at which each slice was measured.
    delays: Floats | None = None
    file_notes: tuple[Note, ...] = ()
    stored_hints: DisplayHints = field(default_factory=DisplayHints)

    #: The kind that the voxels were converted to, or None while they are as stored.
    kind: str | None = None
    corrections: Mapping[str, Any] = field(default_factory=dict, repr=False)
    #: What the stored values were multiplied by, and the notes that this added to the image.
    applied: Floats | None = None
    applied_notes: tuple[Note, ...] = ()

    @property
    def stored_formula(self) -> str:
        """The SUV Type of the stored values, or empty if they are not SUV."""
        return {"GML": self.stored_type or "BW", "CM2ML": "BSA"}.get(self.units, "")

    @property
    def stored_unit(self) -> str:
        plain = {"BQML": "Bq/ml", "CNTS": "counts"}.get(self.units, "")
        return KINDS.get(KIND_OF_TYPE.get(self.stored_formula, ""), plain)

    @property
    def unit(self) -> str:
        return KINDS[self.kind] if self.kind else self.stored_unit

    @property
    def suv_type(self) -> str:
        """DICOM's SUV Type of the voxels as they are now, or empty if they are not SUV."""
        return self.formula(self.kind) if self.kind else self.stored_formula

    def formula(self, kind: str) -> str:
        """The SUV Type that a kind means here: a series stored by lean mass keeps its formula."""
        if KIND_OF_TYPE.get(self.stored_formula) == kind:
            return self.stored_formula
        return {"bw": "BW", "lbm": "LBMJAMES128", "bsa": "BSA"}[kind]
