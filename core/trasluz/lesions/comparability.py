"""Whether two scans can be compared, by the conditions of PERCIST 1.0."""

import re
from collections.abc import Callable
from datetime import datetime

from trasluz._shared.windows import SUV_UNITS
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.lesions.courses import ComparabilityCheck
from trasluz.lesions.results import LesionList
from trasluz.suv import SuvError, report

#: The liver may differ by this share of the larger mean, and by this much SUL.
LIVER_SHARE, LIVER_SUL = 0.2, 0.3
#: Uptake times may differ by this many minutes.
UPTAKE_MINUTES = 15
#: Aligned scans of one body correlate at least this well.
LEAST_AGREEMENT = 0.75


def checks(
    before: LesionList, after: LesionList, factors: tuple[float, float], agreement: float
) -> tuple[ComparabilityCheck, ...]:
    """`factors` turn each scan's values into the unit of the response."""
    pair = before.image, after.image
    return (
        _unit(*pair),
        _liver(before, after, factors),
        _uptake_time(*pair),
        _tracer(*pair),
        _same(
            "scanner",
            pair,
            _scanner,
            msg("The scanner is of the same model."),
            msg("The scanners differ."),
            msg("The files do not name both scanners."),
        ),
        _same(
            "reconstruction",
            pair,
            _reconstruction,
            msg("The reconstruction is the same, as far as the files say."),
            msg("The reconstructions differ in method, filter or corrections."),
            msg("The files do not describe both reconstructions."),
        ),
        _alignment(agreement),
    )


def scan_times(image: Image) -> tuple[datetime | None, datetime | None]:
    """When it was injected and when it was scanned, with any corrections."""
    try:
        given = {each.name: each.value for each in report(image).inputs}
    except SuvError:
        return None, None
    times = (given.get(name) for name in ("injection_time", "scan_time"))
    injected, scanned = (datetime.fromisoformat(x) if isinstance(x, str) else None for x in times)
    timing = image.uptake.timing
    if timing and (scanned is None or scanned == injected):
        scanned = timing.zero
    return injected, scanned


def uptake_minutes(image: Image) -> float | None:
    injected, scanned = scan_times(image)
    if injected is None or scanned is None:
        return None
    return (scanned.replace(tzinfo=None) - injected.replace(tzinfo=None)).total_seconds() / 60


def _unit(before: Image, after: Image) -> ComparabilityCheck:
    if before.unit not in SUV_UNITS or after.unit not in SUV_UNITS:
        text = msg("Without SUV, uptake cannot be compared between scans.")
    elif before.unit != after.unit:
        text = msg(
            "One scan is in {one} and the other in {other}.", one=before.unit, other=after.unit
        )
    else:
        return ComparabilityCheck("unit", True, msg("Both scans are in {unit}.", unit=before.unit))
    return ComparabilityCheck("unit", False, text)


def _liver(
    before: LesionList, after: LesionList, factors: tuple[float, float]
) -> ComparabilityCheck:
    if not (before.liver and after.liver):
        text = msg("The liver is needed in both scans; if it is in view, place its sphere by hand.")
        return ComparabilityCheck("liver", False, text)
    one, other = before.liver.mean * factors[0], after.liver.mean * factors[1]
    apart = abs(other - one)
    text = msg(
        "The liver's mean is {one:.2f} and then {other:.2f}, {percent:.0f}% apart; the limits are"
        " 20% and 0.3.",
        one=one,
        other=other,
        percent=100 * apart / max(one, other),
    )
    return ComparabilityCheck("liver", apart <= min(LIVER_SUL, LIVER_SHARE * max(one, other)), text)


def _uptake_time(before: Image, after: Image) -> ComparabilityCheck:
    one, other = uptake_minutes(before), uptake_minutes(after)
    if one is None or other is None:
        text = msg("The files do not give both uptake times.")
        return ComparabilityCheck("uptake_time", None, text)
    text = msg(
        "The uptake time is {one:.0f} and then {other:.0f} min; they may differ by 15.",
        one=one,
        other=other,
    )
    return ComparabilityCheck("uptake_time", abs(other - one) <= UPTAKE_MINUTES, text)


def _tracer(*pair: Image) -> ComparabilityCheck:
    def is_fdg(image: Image) -> bool | None:
        if image.uptake is None:
            return False if image.modality == "NM" else None
        tracer = image.uptake.tracer
        words = f"{tracer.name} {tracer.drug.meaning if tracer.drug else ''}".strip()
        if any(isotope.name != "F-18" for isotope in tracer.isotopes):
            return False
        return bool(re.search(r"(?i)FDG|d[eé]s?ox[iy].?(d.)?glu[ck]os", words)) if words else None

    found = set(map(is_fdg, pair))
    if False in found:
        return ComparabilityCheck("tracer", False, msg("PERCIST needs FDG in both scans."))
    if None in found:
        return ComparabilityCheck("tracer", None, msg("The files do not name both tracers."))
    return ComparabilityCheck("tracer", True, msg("Both scans are of FDG."))


def _same(
    name: str,
    pair: tuple[Image, Image],
    facts: Callable[[Image], list[str]],
    same: str,
    different: str,
    unknown: str,
) -> ComparabilityCheck:
    """The first of the facts must be known. The rest count where both files give them."""
    one, other = map(facts, pair)
    if any(a and b and a != b for a, b in zip(one, other, strict=True)):
        return ComparabilityCheck(name, False, different)
    known = one[0] and other[0]
    return ComparabilityCheck(name, True if known else None, same if known else unknown)


def _attributes(image: Image, *keywords: str) -> list[str]:
    values = (getattr(image.header, keyword, None) or "" for keyword in keywords)
    return [" ".join(str(value).casefold().split()) for value in values]


def _scanner(image: Image) -> list[str]:
    # What Trasluz has written names Trasluz as its maker.
    facts = _attributes(image, "ManufacturerModelName", "Manufacturer", "DeviceSerialNumber")
    return [""] * len(facts) if "trasluz" in " ".join(facts) else facts


def _reconstruction(image: Image) -> list[str]:
    done = image.uptake.corrected_for if image.uptake else ()
    corrections = " ".join(code for code in ("ATTN", "SCAT") if code in done) or "none"
    facts = _attributes(image, "ReconstructionMethod", "ConvolutionKernel")
    return [*facts, corrections if done else ""]


def _alignment(agreement: float) -> ComparabilityCheck:
    if agreement >= LEAST_AGREEMENT:
        return ComparabilityCheck("alignment", True, msg("The scans line up."))
    text = msg("The scans do not line up; check that they show the same patient and region.")
    return ComparabilityCheck("alignment", False, text)
