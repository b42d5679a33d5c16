"""Small real operations that between them run every kernel of everyday work.

Nothing is read from or written to the user's files. Importing this imports nothing heavy.
"""

import hashlib
import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import trasluz
from trasluz._shared.kernels import SHIPPED
from trasluz.image import Image

#: What CT, PET, MR, films and photographs are held as.
_VOXEL_TYPES = (np.int16, np.float32, np.uint16, np.uint8)


def _volume(dtype: Any, side: int = 24, voxel: float = 4.0, **fields: Any) -> Image:
    from scipy.ndimage import gaussian_filter

    texture = gaussian_filter(np.random.default_rng(0).random((side,) * 3), side / 16)
    values = np.interp(texture, (texture.min(), texture.max()), (0, 255))
    affine = np.diag([voxel, voxel, voxel, 1])
    return Image.from_array(np.asfortranarray(values.astype(dtype)), affine, **fields)


def _film() -> Image:
    return Image.from_picture(
        trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    )


def draw_slices() -> None:
    from trasluz.display import blend
    from trasluz.display.mip import Projector
    from trasluz.display.thumbnail import thumbnail

    for dtype in _VOXEL_TYPES:
        thumbnail(_volume(dtype), 32)
    blend.prepare()
    Projector(_volume(np.float32)).project(np.eye(3), 30)


def fuse_pet_and_ct() -> None:
    trasluz.fuse(_volume(np.int16, modality="CT"), _volume(np.float32, 12, 8.0, modality="PT"))


def fuse_volumes() -> None:
    fuse_pet_and_ct()
    pet = _volume(np.float32, 12, 8.0, modality="PT")
    turned = pet.moved(trasluz.registration.from_numbers((20, 0, 0, 0, 0, 20), (0, 0, 0)))
    trasluz.fuse(_volume(np.int16, modality="CT"), turned)
    for dtype in _VOXEL_TYPES:
        trasluz.fuse(_volume(dtype, modality="MR"), pet)
        trasluz.fuse(_volume(dtype, modality="MR"), _volume(dtype, 20, modality="CT"))


def fuse_visible_planes() -> None:
    from trasluz.fusion.operations import FUSE, fusion_recipe
    from trasluz.progress import Progress
    from trasluz.scene.model import Layer, Recipe
    from trasluz.scene.operation import Task
    from trasluz.scene.state import LayerData, LoadedLayer
    from trasluz.scene.view import View

    # Its window clips little, as a real one's does.
    pet = Image.from_array(np.ones((12,) * 3, np.float32), np.diag([8, 8, 8, 1]), modality="PT")
    for dtype in _VOXEL_TYPES[:3]:
        pair = _volume(dtype, modality="CT"), pet
        inputs = tuple(LoadedLayer(Layer("", Recipe("open")), LayerData.of(x)) for x in pair)
        task = Task(FUSE, inputs, {**fusion_recipe("", "", {}).settings, "window_b": (0, 5)})
        task.run_planes([(0, 9, 10), (2, 9, 10)], View(), Progress())


def draw_obliquely() -> None:
    from trasluz.display.compose import prepare

    for dtype in _VOXEL_TYPES:
        prepare(_volume(dtype))


def adjust_photographs() -> None:
    from PIL import Image as Picture

    from trasluz.io.jpeg import damage_in

    film, stream = _film(), io.BytesIO()
    Picture.fromarray(film.picture()).save(stream, "JPEG", progressive=True)
    damage_in(stream.getvalue())
    trasluz.enhance.warm_up()
    stack = trasluz.enhance.Stack().added("equalise").added("clahe").added("gamma")
    for image in (film, *map(_volume, _VOXEL_TYPES)):
        trasluz.enhance.Preview(image).render(stack)
    trasluz.colour.to_rgb(trasluz.colour.from_rgb(film.picture(), "hsv"), "hsv", dtype=np.uint8)


def align_volumes() -> None:
    fixed = _volume(np.float32, 32)
    moving = fixed.moved(trasluz.registration.from_numbers((4, -3, 0, 0, 0, 0), (0, 0, 0)))
    warp = trasluz.register(fixed, moving, model="deformable").warp
    if warp is not None:
        warp.jacobian(warp.to_fixed(warp.to_moving((0, 0, 0))))
        for dtype in _VOXEL_TYPES[:2]:
            warp.resample(_volume(dtype), fixed.geometry)


def fuse_otherwise() -> None:
    a, b = _volume(np.float32, modality="MR"), _volume(np.float32, 20, modality="CT")
    trasluz.fuse(a, b, denoise="adaptive")
    for rule in ("linear-dependence", "max-abs", "consistency", "salience-match"):
        trasluz.fuse(a, b, rule=rule)
    grey = Image.from_picture(np.ascontiguousarray(_film().picture()[:64, :64, 1]))
    trasluz.fuse(grey, Image.from_picture(grey.picture()[::-1]))


def measure_photographs() -> None:
    trasluz.normalise(_film())
    trasluz.opacity.measure_eye(trasluz.phantoms.red_reflex(opaque=0.16))


#: The most needed first.
STAGES: dict[str, Callable[[], None]] = {
    "Drawing": draw_slices,
    "Fusion": fuse_volumes,
    "Live fusion": fuse_visible_planes,
    "Oblique planes and slabs": draw_obliquely,
    "Contrast and colour": adjust_photographs,
    "Registration": align_volumes,
    "Other fusions": fuse_otherwise,
    "Smears and eyes": measure_photographs,
}


def is_shipped() -> bool:
    """Whether this is a standalone build that brings kernels for this processor."""
    from trasluz._shared.kernel_cache import runnable_levels

    return any((SHIPPED / level).is_dir() for level in runnable_levels())


def done_mark(folder: Path) -> Path:
    """The file which says that `STAGES` have been run, by this installation on this processor."""
    from trasluz._shared.kernel_cache import TOOLS, target_name

    files = [Path(sys.executable), *sorted(Path(trasluz.__file__).parent.rglob("*.py"))]
    stamps = [(str(file), file.stat().st_mtime_ns) for file in files]
    digest = hashlib.sha256(repr((stamps, TOOLS)).encode()).hexdigest()[:16]
    return folder / target_name() / f"prepared-{digest}"
