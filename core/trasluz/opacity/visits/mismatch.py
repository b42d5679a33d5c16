"""Whether two photographs can be two visits of one patient."""

from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Note


def mismatches(first: Image, second: Image) -> tuple[Note, ...]:
    ids = {first.study.patient_id, second.study.patient_id} - {""}
    dates = first.study.date, second.study.date
    wrong = {
        msg(
            "The two visits are of different patients.", code="opacity-visits-different-patients"
        ): len(ids) > 1,
        msg("The two visits are in reverse order of date.", code="opacity-visits-reversed"): all(
            dates
        )
        and dates[0] > dates[1],
    }
    return tuple(Note(text, warning=True) for text, applies in wrong.items() if applies)
