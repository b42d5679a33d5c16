"""Two slit sections of one eye, and the change in its nucleus."""

from dataclasses import dataclass
from typing import Any

from trasluz.i18n import joined, msg
from trasluz.metadata import Note
from trasluz.opacity.scoring import NOT_VALIDATED, flat_row
from trasluz.opacity.section.nucleus import NO_GRADE, Section
from trasluz.opacity.visits.mismatch import mismatches


@dataclass(frozen=True, eq=False)
class SectionVisits:
    """What `Visits` is to opaque areas."""

    first: Section
    second: Section

    @property
    def change(self) -> dict[str, Any]:
        before, after = self.first.nucleus, self.second.nucleus
        return {"nucleus": {name: after[name] - before[name] for name in before}}

    @property
    def verdict(self) -> str:
        old, new = self.first, self.second
        change = msg(
            "The nucleus's brightness (L*) went from {old:.0f} to {new:.0f}, and its yellow (b*)"
            " from {old_b:.0f} to {new_b:.0f}.",
            old=old.nucleus["lightness"],
            new=new.nucleus["lightness"],
            old_b=old.nucleus["b"],
            new_b=new.nucleus["b"],
        )
        spans = ((old.ranges[name], new.ranges[name]) for name in ("lightness", "a", "b"))
        if all(one[0] <= other[1] and other[0] <= one[1] for one, other in spans):
            return joined((change, msg("Taking the photograph again can change it as much.")))
        return change

    @property
    def notes(self) -> tuple[Note, ...]:
        return mismatches(self.first.image, self.second.image)

    def summary(self) -> dict[str, Any]:
        return {
            "first": self.first.summary(),
            "second": self.second.summary(),
            "change": self.change,
            "verdict": self.verdict,
            "notes": [note.text for note in self.notes],
            "validation": NOT_VALIDATED,
        }

    def rows(self) -> list[dict[str, Any]]:
        notes = joined([self.verdict, *(note.text for note in self.notes), NO_GRADE])
        change = {"image": "change", **flat_row(self.change), "notes": notes}
        return [self.first.row(), self.second.row(), change | {"validation": NOT_VALIDATED}]
