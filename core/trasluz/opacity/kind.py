"""What a photograph shows, and how it was lit."""

from trasluz.image import Image
from trasluz.opacity.pupil import find_pupil
from trasluz.progress import Progress


def picture_kind(image: Image, progress: Progress | None = None) -> str:
    """One of "red-reflex", "diffuse", "slit-section" and "other"."""
    found = find_pupil(image, progress)
    if found.outline is None:
        return "other"
    return "red-reflex" if found.lighting == "retro" else "diffuse"
